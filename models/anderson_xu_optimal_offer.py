"""Anderson and Xu, example 3.1: one firm with a contract, against the residual demand `log(1 + p) / 2 - p + shock`."""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt.papers import anderson_xu

market = sfe_opt.Market(
    price_cap=5,
    units=[sfe_opt.Unit(name="G", capacity=5, marginal_cost=[0, 1])],
    loads=[
        sfe_opt.Load(
            shock=sfe_opt.Distribution("uniform", low=0.5, high=4),
            curve=[[price, np.log1p(price) / 2 - price] for price in np.linspace(0, 5, 2001)],
        )
    ],
    contracts=[sfe_opt.Contract(firm="G", quantity=1, strike=1)],
)
offer = anderson_xu.optimal_offer(market, "G")["G"]
prices = np.array([0, 0.5, 1, 2, 3, 4])
printed = 1 + (prices - 1) * (1 + 2 * prices) / (3 + 4 * prices)
rows = [
    Row(f"Example 3.1, printed formula: quantity at a price of {price:g}", quantity, offer.quantity_at(price), 5e-4)
    for price, quantity in zip(prices, printed, strict=True)
]

figure = Figure(layout="constrained")
ax = figure.subplots()
ax.plot(offer.quantity, offer.price, label="Optimal offer")
ax.plot(printed, prices, "o", label="Printed formula")
ax.plot([0, 5], [0, 5], ":", label="Marginal cost")
ax.set(title="Example 3.1", xlabel="Quantity", ylabel="Price")
ax.legend()
report("Anderson and Xu", rows, figure)
