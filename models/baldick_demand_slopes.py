"""Baldick, Grant and Kahn, tables 4 and 8: other slopes of demand.

Table 8's demand curves all pass through one point for each period, which the paper does not print. The peak's point
follows from table 10b and one cell of table 8: five firms, zero intercepts and a slope of 500. The rest are predicted.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from comparison import Row, report
from matplotlib.figure import Figure
from scipy.optimize import brentq

import sfe_opt
from sfe_opt.papers import baldick

# Table 4, in GW: the slope of demand, the mean price and the mean demand, of which price takers supply 15.
DUOPOLY = [(0.1, 66.6, 38.3), (0.25, 40.5, 34.9), (0.5, 27.1, 31.5)]
# Table 8: the highest price at slopes of 100 and 500 MW per pound.
PEAK_PRICES = {"9a": (51.7, 38.3), "9b": (27.3, 34.4), "10a": (51.1, 38.6), "10b": (28.1, 34.9)}
costs = pd.read_csv(Path(__file__).parent / "data/baldick_zero_intercept_costs.csv", comment="#", index_col="unit")

rows = []
duopoly = [sfe_opt.Unit(name=name, capacity=100, marginal_cost=[0, c]) for name, c in [("NP", 1.667), ("PG", 2.5)]]
for slope, price, demand in DUOPOLY:
    market = sfe_opt.Market(price_cap=150, units=duopoly, loads=[sfe_opt.Load(shock=30, slope=slope)])
    supply = 15 + price * baldick.affine_slopes(market).loc[price].sum()
    rows.append(Row(f"Table 4: mean GW at the printed mean price, slope {slope}", demand, supply, 0.1))


def peak_price(case, slope, shock):
    market = sfe_opt.load("england-wales-1998" if case.endswith("a") else "england-wales-1999")
    if case in costs:
        market = market.replace(units=[u.replace(marginal_cost=[0, costs[case][u.name]]) for u in market.units])
    return baldick.unpasted_dispatch(market.replace(loads=[sfe_opt.Load(shock=shock, slope=slope)]), [shock])[0][0]


at_250 = sfe_opt.load("england-wales-1999").loads[0].shock.quantile(np.ones(1))[0]
at_500 = brentq(lambda shock: peak_price("9b", 500, shock) - PEAK_PRICES["9b"][1], at_250, 1.5 * at_250, xtol=1)
slopes = [100, 150, 200, 250, 300, 400, 500]
figure = Figure(layout="constrained")
ax = figure.subplots()
for case, printed in PEAK_PRICES.items():
    ours = [peak_price(case, slope, at_250 + (at_500 - at_250) * (slope / 250 - 1)) for slope in slopes]
    label = f"{3 if case.endswith('a') else 5} firms, {'zero' if case in costs else 'positive'} intercepts"
    (curve,) = ax.plot(slopes, ours, label=label)
    ax.plot([100, 500], printed, "o", color=curve.get_color())
    for slope, published, price in zip([100, 500], printed, [ours[0], ours[-1]], strict=True):
        if (case, slope) != ("9b", 500):
            # Rounding the fitted cell by 0.05 moves the others by up to 0.1, and they are rounded too.
            rows.append(Row(f"Table 8 (predicted): peak price, {label}, slope {slope}", published, price, 0.15))
ax.set(title="Table 8 (dots) and the affine pieces", xlabel="Slope of demand, MW per pound", ylabel="Peak price")
ax.legend()
report("Baldick, Grant and Kahn", rows, figure)
