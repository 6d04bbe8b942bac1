"""What is left of an equilibrium when each unit may submit only a few segments or steps.

The market is Holmberg's three firms with rising costs (paper III), whose largest firm holds 0.2541 until the cap.
"""

from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt

result, counts = sfe_opt.solve("three-rising-costs"), [2, 4, 8]
figure = Figure(layout="constrained")
ax = figure.subplots()
for kind in ("steps", "segments"):
    reduced = [sfe_opt.reduce_offers(result, **{kind: count}) for count in counts]
    ax.loglog(counts, [each.certificate.worst_regret for each in reduced], "o-", label=kind)
ax.axhline(result.certificate.tolerance, linestyle=":", color="grey", label="tolerance")
ax.set(title="Regret of reduced offers", xlabel="Most pieces a unit", ylabel="Worst regret")
ax.legend()

largest = reduced[-1].offers["G3"]
held = largest.quantity[-1] - float(largest.quantity_at(3.99))
report("Holmberg III", [Row("Held at a price of 3.99, with 8 segments a unit", 0.2541, held, 3e-3)], figure)
