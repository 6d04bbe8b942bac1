"""One equilibrium from each solver that is installed, with the solver's own options.

Downward, Philpott and Ruddell, section 3.2: each firm of the symmetric duopoly offers p / 8 and earns 2/3.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt

figure = Figure(layout="constrained")
ax = figure.subplots()
ax.plot([0, 0.5], [0, 4], "k", label="Closed form")

rows = []
solvers = sfe_opt.available_solvers()
usable = [name for name, row in solvers.iterrows() if row.works and "complementarity" in row.uses]
for number, name in enumerate(usable, 1):
    options = {"limits/time": 30} if name == "scip" else {"tol": 1e-10}
    result = sfe_opt.solve("symmetric-duopoly", solver=name, solver_options=options)
    rows.append(Row(f"Duopoly profit, by {name}", 2 / 3, result.firms.loc["G1", "profit"], 1e-4))
    prices = np.arange(4) + number / (len(usable) + 1)
    ax.plot(result.offers["G1"].quantity_at(prices), prices, "o", label=name)

ax.set(title="The same offer from each solver", xlabel="Quantity", ylabel="Price")
ax.legend()
report("Downward", rows, figure)
