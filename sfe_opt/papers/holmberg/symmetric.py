"""Equal firms facing inelastic demand: Holmberg (2005), papers I and IV.

Under either settlement a firm's first-order condition is `dp = (p - c) d log W` for some function W of its
quantity. So each price is an average, with weights that W sets, of the cap and the dearer marginal costs.
"""

from collections.abc import Callable

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, along, points

LogWeight = Callable[[Array], Array]

_EVEN = np.linspace(0, 1, 257)
_NEAR_ZERO = np.geomspace(1e-7, 0.1, 200)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def shared_offer(island: Island, price: Array, quantity: Array) -> dict[str, Offer]:
    """Every unit's offer when each firm follows the points as far as its capacity allows."""
    offers: dict[str, Offer] = {}
    for plant in island.plants:
        parts = plant.cost.split(price, quantity, island.cap)
        offers |= {island.units[index].name: part for index, part in zip(plant.units, parts, strict=True)}
    return {unit.name: offers[unit.name] for unit in island.units}


def uniform_price_curve(island: Island) -> tuple[Array, Array]:
    """One firm's prices and quantities. Decrements mirror increments, with the floor in place of the cap."""
    rivals = len(island.plants) - 1
    cost, output = points(island.plants[0].cost.curve)

    def log_weight(quantity: Array) -> Array:
        return rivals * np.log(np.maximum(quantity, np.finfo(float).tiny))

    halves = []
    if output[0] < 0:
        price, quantity = bid_curve(-cost[::-1], -output[::-1], -island.floor, log_weight)
        halves.append(-np.array([price, quantity])[:, ::-1])
    if output[-1] > 0:
        halves.append(np.array(bid_curve(cost, output, island.cap, log_weight)))
    price, quantity = np.hstack(halves)
    return price, quantity


def bid_curve(cost: Array, output: Array, cap: float, log_weight: LogWeight) -> tuple[Array, Array]:
    """Prices and quantities from zero to capacity, for the marginal cost through the given points."""
    quantity = np.unique(np.concatenate([output[-1] * _EVEN, output[-1] * _NEAR_ZERO, output[output > 0]]))
    price = bids(cost, output, cap, log_weight, quantity)
    # A second pass adds knots where the price climbs fast.
    quantity = np.union1d(quantity, np.interp(price[0] + (cap - price[0]) * _EVEN[1:-1], price, quantity))
    return bids(cost, output, cap, log_weight, quantity), quantity


def bids(cost: Array, output: Array, cap: float, log_weight: LogWeight, quantity: Array) -> Array:
    """The price of each quantity. They rise to capacity, and marginal cost is straight between them."""
    start, end = quantity[:-1], quantity[1:]
    first, last = along(output, cost, start, "right"), along(output, cost, end, "left")
    inside = start[:, None] + (end - start)[:, None] * (1 + _NODES) / 2
    mean_ratio = np.exp(log_weight(start)[:, None] - log_weight(inside)) @ _WEIGHTS / 2
    ratio = np.exp(log_weight(start) - log_weight(end))
    price = np.full(len(quantity), cap, dtype=float)
    for cell in reversed(range(len(start))):
        rise = (last[cell] - first[cell]) * mean_ratio[cell]
        price[cell] = first[cell] + rise + ratio[cell] * (price[cell + 1] - last[cell])
    return price
