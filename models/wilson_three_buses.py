"""Wilson, section 1.1: the determinant that links shocks to prices on a triangle with one full line.

The paper prints `(4 s1 s2 + s3) / 9` for offers with slopes s. The product of its matrices gives
`(4 s1 s2 + s1 s3 + s2 s3) / 9`, so the two agree only if `s1 + s2 = 1`. The slopes and costs here are synthetic.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt


def multipliers(slopes, demand, limit):
    """The price of energy and of the line from bus 1 to bus 2."""
    units = [
        sfe_opt.Unit(name=f"G{bus}", bus=bus, capacity=500, marginal_cost=[cost, 1 / slope])
        for bus, cost, slope in zip("123", [0, 60, 10], slopes, strict=True)
    ]
    lines = [
        {"from": start, "to": end, "reactance": 1, "capacity": capacity}
        for start, end, capacity in [("1", "2", limit), ("1", "3", None), ("2", "3", None)]
    ]
    market = sfe_opt.Market(price_cap=900, units=units, loads=[sfe_opt.Load(bus="3", shock=demand)], lines=lines)
    price = sfe_opt.clear_scenarios(market, [[demand]]).price.iloc[0]
    return np.array([price["3"], 1.5 * (price["1"] - price["2"])])


def determinant(slopes):
    """The inverse of the determinant of the prices' derivatives by demand and by the line's limit."""
    changes = np.array([multipliers(slopes, 151, 1), multipliers(slopes, 150, 2)]) - multipliers(slopes, 150, 1)
    return 1 / abs(np.linalg.det(changes))


S2, S3 = 0.5, 2
s1 = np.array([0.5, 1, 1.5, 2])
ours = [determinant([slope, S2, S3]) for slope in s1]
printed, corrected = (4 * s1 * S2 + S3) / 9, (4 * s1 * S2 + s1 * S3 + S2 * S3) / 9
rows = [Row("Determinant, printed formula: slopes 0.5, 0.5, 2", printed[0], ours[0], 1e-6)]
rows += [
    Row(f"Determinant, corrected formula: slopes {s1[case]:g}, 0.5, 2", corrected[case], ours[case], 1e-6)
    for case in range(1, len(s1))
]

figure = Figure(layout="constrained")
ax = figure.subplots()
ax.plot(s1, corrected, label="Corrected formula")
ax.plot(s1, printed, ":", label="Printed formula")
ax.plot(s1, ours, "o", label="From nodal prices")
ax.set(title="Wilson's three buses", xlabel="Slope of the offer at bus 1", ylabel="Determinant")
ax.legend()
report("Wilson", rows, figure)
