"""Downward, Philpott and Ruddell (2014), section 4.2: a tax on the benefit of a larger line.

The paper's curve is reproduced, but it is not an equilibrium. The last row values the better offer that the
certificate finds with the paper's own payoff.
"""

import numpy as np
from comparison import Row, report
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

import sfe_opt
from sfe_opt.papers import downward

COST, CAP, RATE, SMALL_LINE, LARGE_LINE, PEAK = 1, 6, 0.25, 2, 8, 10

market = sfe_opt.load("taxed-line-expansion")
offers = downward.line_expansion_offers(market)
curve = offers["G1"]
third = downward.line_expansion_offers(market.replace(tax_rate=1 / 3))["G1"]
result = sfe_opt.verify(market, offers)


def payoff(offer):
    """The mean of R(q, price) of section 4.1, against a rival on the paper's curve."""
    price, demand = np.linspace(COST, CAP, 200_001), np.linspace(0, PEAK, 200_001)
    quantity = offer.quantity_at(price)
    supply, observed = quantity + curve.quantity_at(price), cumulative_trapezoid(quantity, price, initial=0)
    large, small = np.minimum(demand, LARGE_LINE), np.minimum(demand, SMALL_LINE)
    benefit = np.interp(large, supply, observed) - np.interp(small, supply, observed)
    return np.mean(np.interp(large, supply, (price - COST) * quantity) - RATE * benefit)


gain = payoff(result.certificate.better_offers["G1"]["G1"]) / payoff(curve) - 1
rows = [
    Row("line: slope below the kink, 38416/73205", 38416 / 73205, curve.quantity_at(2), 1e-9),
    Row("line: offer at a price of 4.5, by its formula", 14 * 0.7**0.25 - 10, curve.quantity_at(4.5), 1e-5),
    Row("line: the same at a tax of 1/3", 4 + 10 / 3 * np.log(0.7), third.quantity_at(4.5), 1e-5),
    Row("line: regret, by the payoff of section 4.1 (the paper claims 0)", gain, result.certificate.regret["G1"], 1e-4),
]
figure = Figure(figsize=(12, 4.5), layout="constrained")
left, right = figure.subplots(1, 2)
result.plot(left)
downward.plot_z(market, right)
report("Downward et al.", rows, figure)
