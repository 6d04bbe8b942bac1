"""Holmberg (2005), paper IV, section 5: a duopoly under pay-as-bid and under uniform pricing."""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

from sfe_opt import Distribution, Load, Market, Unit
from sfe_opt.papers import holmberg

RISE, CAP, CAPACITY = 0.02, 1e3, 1e4

units = [Unit(name=name, capacity=CAPACITY / 2, marginal_cost=[0, RISE]) for name in ("G1", "G2")]
market = Market(price_cap=CAP, units=units, loads=[Load(shock=Distribution("lomax", c=1, scale=1))])
offers = {
    "pay-as-bid": holmberg.pay_as_bid_offers(market.replace(settlement="pay-as-bid"))["G1"],
    "uniform": holmberg.symmetric_offers(market)["G1"],
}
printed = {
    "pay-as-bid": lambda d: (CAP + RISE * (CAPACITY / 2 + 1)) * np.sqrt((d + 1) / (CAPACITY + 1)) - RISE * (d / 2 + 1),
    "uniform": lambda d: CAP * d / CAPACITY + RISE * d / 2 * np.log(CAPACITY / d),
}
figure = Figure(layout="constrained")
axes = figure.subplots()
rows = []
for name, offer in offers.items():
    supply = 2 * np.array(offer.quantity)
    axes.plot(supply, offer.price, label=name)
    for demand in (10, 1000, 8000):
        what = f"{name} marginal bid at demand {demand}, by the formula of section 5"
        rows.append(Row(what, printed[name](demand), np.interp(demand, supply, offer.price), 1e-5 * CAP))
axes.set(xlabel="Demand", ylabel="Marginal bid", title="A duopoly with Pareto demand")
axes.legend()
report("Holmberg IV", rows, figure)
