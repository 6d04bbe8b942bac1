"""Holmberg (2005), paper I, section 6: equal firms in a balancing market, with increments and decrements.

The paper gives equation (23) and a picture but no numbers, so the market here is synthetic.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

from sfe_opt import Distribution, Load, Market, Unit
from sfe_opt.papers import holmberg

FLOOR, CAP, COST, RISE, DOWN, UP = 0, 100, 20, 1 / 3, -30, 60


def equation_23(firms, demand):
    limit, share = (CAP, demand / UP) if demand > 0 else (FLOOR, demand / DOWN)
    dearer = RISE * (firms - 1) / (firms - 2) * demand * (1 - share ** (firms - 2))
    return COST + (limit - COST) * share ** (firms - 1) + dearer


figure = Figure(layout="constrained")
axes = figure.subplots()
rows = []
for firms in (3, 10, 100):
    limits = {"capacity": UP / firms, "min_output": DOWN / firms}
    units = [Unit(name=f"G{i}", marginal_cost=[COST, RISE * firms], **limits) for i in range(firms)]
    load = Load(shock=Distribution("uniform", low=-35, high=65))
    offer = holmberg.symmetric_offers(Market(price_cap=CAP, price_floor=FLOOR, units=units, loads=[load]))["G0"]
    supply = firms * np.array(offer.quantity)
    axes.plot(supply, offer.price, label=f"{firms} firms")
    for demand in (-25, 50):
        what = f"price by equation (23), {firms} firms, demand {demand}"
        rows.append(Row(what, equation_23(firms, demand), np.interp(demand, supply, offer.price), 1e-3))
axes.plot([DOWN, UP], [COST + RISE * DOWN, COST + RISE * UP], "k--", label="marginal cost")
axes.set(xlabel="Demand", ylabel="Price", title="Equal firms in a balancing market")
axes.legend()
report("Holmberg I", rows, figure)
