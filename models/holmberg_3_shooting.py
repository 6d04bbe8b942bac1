"""Holmberg (2005), paper III, section 4: three firms with rising costs, and the waste in their dispatch."""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure

import sfe_opt
from sfe_opt.papers import holmberg

market = sfe_opt.load("three-rising-costs")
shot = holmberg.shoot(market)

# Marginal cost is 1 + q / capacity, and total capacity is 1, so the cheapest dispatch costs d + d^2 / 2.
prices = np.linspace(1.01, 4, 2991)
outputs = {unit: shot.offers[unit.name].quantity_at(prices, "left") for unit in market.units}
demand = sum(outputs.values())
cost_ratio = sum(q + q**2 / (2 * unit.capacity) for unit, q in outputs.items()) / (demand + demand**2 / 2)

rows = [
    Row("price at which firm 1 is full", 3.117, shot.full_at["G1"], 5e-4),
    Row("what firm 3 offers only at the cap", 0.2541, shot.withheld, 5e-5),
    Row("price at which shooting ends (1 in theory)", 1.005, shot.last_price, 5e-3),
    Row("price at which production is least efficient", 3.117, prices[cost_ratio.argmax()], 1.5e-3),
]
figure = Figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.subplots(1, 2)
sfe_opt.verify(market, shot.offers).plot(left)
right.plot(demand, cost_ratio)
right.set(xlabel="Demand cleared below the cap", ylabel="Cost over the cheapest cost", title="Production inefficiency")
report("Holmberg III", rows, figure)
