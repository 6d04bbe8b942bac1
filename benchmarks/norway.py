"""The general solver against Holmberg's closed form, for 153 firms."""

import numpy as np

import sfe_opt
from sfe_opt.papers import holmberg

if __name__ == "__main__":
    market = sfe_opt.load("norway")
    result, closed_form = sfe_opt.solve(market), holmberg.unequal_capacity_offers(market)
    # Offers start as the 152nd root of the mark-up, which no grid resolves, so begin 0.1% above cost.
    cost = market.units[0].marginal_cost[0]
    prices = cost + np.geomspace(0.001 * cost, (market.price_cap - cost) * (1 - 1e-9), 5000)
    gaps = [np.abs(result.offers[name].quantity_at(prices) - o.quantity_at(prices)) for name, o in closed_form.items()]
    second = sorted(unit.capacity for unit in market.units)[-2]
    print(f"{result.status}; the largest gap is {np.max(gaps) / second:.3%} of the second firm's capacity")
