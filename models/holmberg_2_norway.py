"""Holmberg (2005), paper II, example 2: Norway's 153 hydro producers, beside 8 equal firms.

The 143 smallest capacities are synthetic; `instances/norway.toml` says how they were fitted.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt.papers import holmberg

COST = 50

norway = sfe_opt.load("norway")
eight = norway.replace(units=[sfe_opt.Unit(name=i, capacity=12.5, marginal_cost=[COST]) for i in range(8)])
offers = holmberg.unequal_capacity_offers(norway)


def supply(offers, price):
    return sum(offer.quantity_at(price) for offer in offers.values())


rows = [
    Row("Norway: HHI (an input to the synthetic tail)", 1222, sum(unit.capacity**2 for unit in norway.units), 0.5),
    Row("Norway: percent of capacity with a mark-up below 10%", 44, supply(offers, 1.1 * COST), 0.5),
    Row("Norway: percent of capacity with a mark-up above 100%", 52, 100 - supply(offers, 2 * COST), 0.5),
]
figure = Figure(layout="constrained")
axes = figure.subplots()
prices = COST + np.geomspace(1e-4, norway.price_cap - COST, 500)
for label, each in {"153 firms (143 synthetic)": offers, "8 equal firms": holmberg.symmetric_offers(eight)}.items():
    axes.semilogy([0, *supply(each, prices[:-1]), 100], [COST, *prices], label=label)
axes.set(xlabel="Demand, percent of capacity", ylabel="Price, NOK per MWh", title="Norway")
axes.legend()
report("Holmberg II", rows, figure)
