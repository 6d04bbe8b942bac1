"""Anderson and Xu, section 4: the two bounding curves and the most profitable equilibrium, as in figure 2.

The paper gives formulas and no numbers, so the market is synthetic: marginal cost is `1 + q`, each firm has sold 2
forward, and demand is `shock - p`. By equation (11), the monopoly offer is then `(p + 1) / 2`.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt.papers import anderson_xu

LOW, HIGH = 4, 20
market = sfe_opt.Market(
    price_cap=30,
    units=[sfe_opt.Unit(name=name, capacity=12, marginal_cost=[1, 1]) for name in "AB"],
    loads=[sfe_opt.Load(shock=sfe_opt.Distribution("uniform", low=LOW, high=HIGH), slope=1)],
    contracts=[sfe_opt.Contract(firm=name, quantity=2, strike=3) for name in "AB"],
)
bounds, offers = anderson_xu.bounding_curves(market), anderson_xu.most_profitable_offers(market)
ends = sfe_opt.clear_scenarios(market, [[LOW], [HIGH]], offers)
lowest, highest = ends.price.iloc[:, 0]
below, at, above = offers["A"].quantity_at(np.array([2.99, 3, 3.01]))
slope = (-1 + np.sqrt(1 + 4)) / 2
rows = [
    Row("Formula (11), synthetic market: monopoly offer at 7", (7 + 1) / 2, bounds.monopoly.quantity_at(7), 1e-9),
    Row("Formula (14), synthetic market: slope below the contract", slope, (at - below) / 0.01, 1e-4),
    Row("Formula (14), synthetic market: slope above the contract", slope, (above - at) / 0.01, 1e-4),
    Row("Formula of theorem 4.2, synthetic market: lowest price", (LOW - 1) / 2, lowest, 1e-6),
    Row("Formula of theorem 4.2, synthetic market: highest price", (HIGH - 1) / 2, highest, 1e-6),
]

result = sfe_opt.verify(market, offers)
figure = Figure(layout="constrained")
ax = figure.subplots()
ax.plot(offers["A"].quantity, offers["A"].price, label=f"Theorem 4.2 (status: {result.status})")
ax.plot(bounds.monopoly.quantity, bounds.monopoly.price, "--", label="Monopoly offer")
ax.plot(bounds.marginal_cost.quantity, bounds.marginal_cost.price, ":", label="Marginal cost")
ax.plot(ends.output["A"], [lowest, highest], "o", label="Lowest and highest demand")
ax.set(title="A synthetic duopoly with contracts", xlabel="Quantity", ylabel="Price", xlim=(0, 7), ylim=(0, 11))
ax.legend()
report("Anderson and Xu", rows, figure)
