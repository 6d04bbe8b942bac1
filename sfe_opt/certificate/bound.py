"""An upper bound on a firm's profit at one price: its best point in every scenario, taken separately."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.residual import output_range
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import along, points


def has_bound(island: Island, plant: Plant) -> bool:
    """The bound needs profit to depend on the plant's own price and quantity alone."""
    owned = sum(unit.firm == plant.firm for unit in island.units)
    return island.is_pool and not island.surplus_share and owned == len(plant.units)


def best_points(island: Island, rivals: Curves, plant: Plant, shocks: Array) -> tuple[Array, Array, Array]:
    """The best price, quantity and profit (before contract strikes) for each of the rising shocks."""
    hedged = island.contracted[plant.firm].sum()
    cost_price, cost_quantity = points(plant.cost.curve)
    least, most = output_range(island, plant)
    # The rivals' curve, extended by spill at the floor and shedding at the cap.
    reach = np.abs(shocks).max() + abs(least) + abs(most) + np.abs(rivals.net).max()
    net = np.concatenate([[-reach], rivals.net, [reach]])
    prices = np.concatenate([[island.floor], rivals.prices, [island.cap]])

    best = np.full((3, len(shocks)), -np.inf)
    firsts = np.searchsorted(shocks, net[:-1] + least, "left")
    # The operator spills only once every offer is at its minimum.
    lasts = np.searchsorted(shocks, net[1:] + np.where(np.arange(len(net) - 1), most, least), "right")
    for k in np.flatnonzero((np.diff(net) > 0) & (lasts > firsts)):
        rows = slice(firsts[k], lasts[k])
        room, steepness = shocks[rows] - net[k], (prices[k + 1] - prices[k]) / (net[k + 1] - net[k])
        # Profit is concave along a segment, so marginal revenue meets marginal cost or an end is best.
        quantity = along(
            cost_price + 2 * steepness * cost_quantity, cost_quantity, prices[k] + steepness * (room + hedged)
        )
        quantity = np.clip(np.clip(quantity, room - (net[k + 1] - net[k]), room), least, most if k else least)
        price = np.clip(prices[k] + steepness * (room - quantity), prices[k], prices[k + 1])
        profit = price * (quantity - hedged) - plant.cost(quantity)
        best[:, rows] = np.where(profit > best[2, rows], [price, quantity, profit], best[:, rows])
    return best[0], best[1], best[2]
