"""One firm's optimal offer against a known residual demand: Anderson and Xu (2005), section 3.

Residual demand is a shock less `others(p)`, which adds up everyone else's offers and the response of demand. The
best output at each price solves equation (3): `q - contract = (p - c(q)) * others'(p)`.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, points, total

# A smooth curve given as a table makes small falls at its points. This is a share of the highest output.
_SMALL_FALL = 5e-3


@dataclass(frozen=True, eq=False)
class Path:
    """Points in order of price: one firm's quantity, and the total shock that clears there."""

    price: Array
    quantity: Array
    shock: Array


def others_of(island: Island, offers: list[Offer]) -> Offer:
    """The offers and the response of demand, added up, from the floor to the cap."""
    summed = total([*offers, *island.responses, Offer([island.floor, island.cap], [0, 0])])
    price, quantity = points(summed)
    inside = (price >= island.floor) & (price <= island.cap)
    return Offer(price[inside], quantity[inside])


def contract_of(island: Island, plant: Plant) -> float:
    return float(island.contracted[plant.firm].sum())


def shock_range(island: Island) -> Array:
    return total_shock(island).quantile(np.array([0.0, 1.0]))


def stationary_path(cost: Offer, contract: float, others: Offer, firms: int = 1) -> Path:
    """The exact solution of (3) on each straight part of `others`, when `firms` firms all follow it."""
    marginal, output = points(cost)
    parts = []
    for start, end in pairwise(points(others).T):
        width, rise = end - start
        if not (width or rise):
            continue
        # Multiplied by the width, so that it also holds on a block: there the firm takes the price as given.
        balance = width * (output - contract) + rise * (marginal - start[0])
        bends = balance[(balance > 0) & (balance < rise * width)]
        share = np.concatenate([[0], bends / (rise * width or 1), [1]])
        price = np.minimum(start[0] + share * width, end[0])
        parts.append([price, np.interp(share * rise * width, balance, output), start[1] + share * rise])
    price, quantity, supplied = np.hstack(parts)
    return Path(price, quantity, firms * quantity + supplied)


def rising(path: Path, shocks: Array, problem: str) -> tuple[Array, Array]:
    """The path as an offer. It is refused if it falls where the shocks reach, and levelled elsewhere."""
    count = len(path.price)
    first = max(np.flatnonzero(path.shock >= shocks[0]).min(initial=count) - 1, 0)
    last = max(np.flatnonzero(path.shock <= shocks[1]).max(initial=-1) + 1, first)
    onward = np.maximum.accumulate(path.quantity[first:])
    fall = (onward - path.quantity[first:])[: last - first + 1]
    too_far = fall > _SMALL_FALL * np.abs(onward[: len(fall)]).max()
    if too_far.any():
        raise InputError(problem.format(price=path.price[first + np.argmax(too_far)]), "loads")
    before = np.minimum.accumulate(path.quantity[first::-1])[:0:-1]
    return path.price, np.append(before, onward)
