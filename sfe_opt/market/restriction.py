"""What a user's additions allow one plant to offer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.offer import Offer, along, knots_between, points, shared_knots, simplified, tabulate

JUST_ABOVE = 1e-6  # Of the price range: how far past its price a bound at one price ends.


@dataclass(frozen=True, eq=False)
class Restriction:
    """Below the cap, the plant's offer lies between `least` and `most`, and no expression in `slacks` is negative.

    The slacks are Pyomo expressions in the variables of `offered`, each the quantity at its price.
    """

    least: Offer
    most: Offer
    offered: tuple[tuple[float, Any], ...] = ()
    slacks: tuple[Any, ...] = ()

    def held(self, price: Array, quantity: Array, floor: float, cap: float) -> Array:
        """The nearest points within the bounds, as a row of prices and one of quantities."""
        path = Offer(np.maximum.accumulate(price), np.maximum.accumulate(quantity))
        path = envelope(envelope(path, self.most, np.minimum), self.least, np.maximum)
        knots = knots_between([path], floor, cap)
        return np.array([knots, tabulate([path], knots)[0]])


def envelope(first: Offer, second: Offer, pick: Callable[[Array, Array], Array]) -> Offer:
    """The larger or the smaller quantity of two offers at each price."""
    knots = shared_knots([first, second])
    gap = np.subtract(*tabulate([first, second], knots))
    crosses = np.flatnonzero((gap[:-1] * gap[1:] < 0) & (np.diff(knots) > 0))
    crossings = knots[crosses] - gap[crosses] * np.diff(knots)[crosses] / np.diff(gap)[crosses]
    knots = np.sort(np.concatenate([knots, np.setdiff1d(crossings, knots)]))
    return simplified(knots, pick(*tabulate([first, second], knots)))


def price_beyond(offer: Offer, quantity: float | Array) -> float:
    """The price from which more than the quantity is offered, if it ever is."""
    prices, quantities = points(offer)
    if quantity < quantities[0]:
        return -np.inf
    return float(along(quantities, prices, quantity)) if quantity < quantities[-1] else np.inf
