"""Holmberg (2005), papers IV and V: pay-as-bid lowers the expected mark-up when demand is Pareto.

With no costs, and a cap and total capacity of 1, expected revenues are the papers' functions g_U and g_P.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure
from scipy.integrate import quad

from sfe_opt import Distribution, Load, Market, Unit
from sfe_opt.papers import holmberg


def g_uniform(alpha, firms, x):
    return firms / x**firms * quad(lambda t: (1 + t) ** (-1 / alpha) * t ** (firms - 1), 0, x)[0]


def g_pay_as_bid(alpha, firms, x):
    power = 1 - 1 / (alpha * firms)
    return ((1 + x) ** power - 1) / (power * x * (1 + x) ** ((firms - 1) / (alpha * firms)))


def revenue(alpha, firms, x):
    units = [Unit(name=i, capacity=1 / firms, marginal_cost=[0]) for i in range(firms)]
    load = Load(shock=Distribution("lomax", c=1 / alpha, scale=1 / x))
    return holmberg.compare_revenue(Market(price_cap=1, units=units, loads=[load]))["revenue"]


rows = []
for case in [(0.25, 2, 3), (1, 2, 100), (0.25, 10, 3)]:
    ours, label = revenue(*case), "alpha = {}, {} firms, x = {}".format(*case)
    for name, formula in {"uniform": g_uniform, "pay-as-bid": g_pay_as_bid}.items():
        what = f"{name} revenue by the formula for g, {label}"
        rows.append(Row(what, formula(*case), ours[name], 1e-3 * formula(*case)))

figure = Figure(layout="constrained")
axes = figure.subplots()
risks = np.geomspace(1e-6, 0.1, 6)
for alpha in (0.1, 0.3, 1):
    revenues = [revenue(alpha, 2, risk**-alpha - 1) for risk in risks]
    axes.semilogx(risks, [1 - each["pay-as-bid"] / each["uniform"] for each in revenues], label=f"alpha = {alpha}")
axes.set(xlabel="Risk of shortage", ylabel="Share of the mark-up that pay-as-bid removes", title="Two firms")
axes.legend()
report("Holmberg IV and V", rows, figure)
