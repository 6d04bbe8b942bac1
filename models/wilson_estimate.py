"""Wilson, section 6: a firm behind a congested line estimates its best offer from its own prices and outputs.

The paper gives no numbers, so the outcomes are synthetic. In the two-bus market, the formula of theorem 2.2 is solved
by `((p - 1) / 4) ** 0.6` for every firm. The rivals make that offer, while the firm tries five other mark-ups.
"""

import numpy as np
import pandas as pd
from comparison import Row, report
from matplotlib.figure import Figure
from scipy.stats import qmc

import sfe_opt
from sfe_opt.papers import wilson

market = sfe_opt.load("two-bus")
quantity = np.linspace(0, 1, 200)
markup = 4 * quantity ** (1 / 0.6)
rivals = {unit.name: sfe_opt.Offer(1 + markup, quantity) for unit in market.units}

figure = Figure(layout="constrained")
ax = figure.subplots()
demands, tables = qmc.Sobol(2, rng=0), []
for factor in [0.5, 0.7, 0.9, 1.2, 1.6]:
    trial = sfe_opt.Offer(1 + factor * markup, quantity)
    seen = sfe_opt.clear_scenarios(market, 3 * demands.random(8192) - 0.5, rivals | {"G1": trial})
    tables.append(pd.DataFrame({"trial": factor, "price": seen.price["west"], "quantity": seen.output["G1"]}))
    ax.plot(trial.quantity, trial.price, color="0.8")
offer = wilson.estimate_offer(pd.concat(tables), market.units[0]).offer

what = "Formula of theorem 2.2 against an estimate from synthetic outcomes: quantity at a price of"
rows = [Row(f"{what} {price}", ((price - 1) / 4) ** 0.6, offer.quantity_at(price), 0.01) for price in [1.5, 2, 3, 4]]
ax.plot(quantity, 1 + markup, label="Theorem 2.2")
ax.plot(offer.quantity, offer.price, label="Estimate")
ax.set(title="A best offer estimated from five trials (grey)", xlabel="Quantity", ylabel="Price", ylim=(0, 5.2))
ax.legend()
report("Wilson", rows, figure)
