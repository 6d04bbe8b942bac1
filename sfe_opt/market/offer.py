"""Offers: monotone polylines in price and quantity."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sfe_opt.common import Array, InputError


@dataclass(frozen=True, init=False)
class Offer:
    """Quantity against price, joined by straight lines.

    Neither list decreases. A repeated price is a block offered at that price.
    """

    price: tuple[float, ...]
    quantity: tuple[float, ...]

    def __init__(self, price: Sequence[float] | Array, quantity: Sequence[float] | Array) -> None:
        object.__setattr__(self, "price", _rising(price, "price"))
        object.__setattr__(self, "quantity", _rising(quantity, "quantity"))
        if len(self.price) != len(self.quantity):
            raise InputError(
                f"there are {len(self.price)} prices and {len(self.quantity)} quantities. "
                "Give one quantity for each price."
            )

    @cached_property
    def _points(self) -> Array:
        points = np.array([self.price, self.quantity])
        points.flags.writeable = False
        return points

    def quantity_at(self, price: float | Array, side: Literal["left", "right"] = "right") -> Array:
        """The quantity offered at each price: with any block at that price, or without it for "left"."""
        return along(self._points[0], self._points[1], price, side)


def points(offer: Offer) -> Array:
    """The offer's prices and quantities as two rows."""
    return offer._points


def _rising(values: Sequence[float] | Array, key: str) -> tuple[float, ...]:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0)
    numbers = array.astype(float).tolist() if array.ndim == 1 and array.dtype.kind in "fiu" else []
    if not numbers or not all(map(math.isfinite, numbers)):
        raise InputError("this must be a list of finite numbers, such as [10, 25, 40].", key)
    if numbers != sorted(numbers):
        at = np.argmax(array[1:] < array[:-1])
        raise InputError(
            f"it falls from {array[at]:g} to {array[at + 1]:g} at point {at + 2}. "
            "List the points so that neither price nor quantity decreases.",
            key,
        )
    return tuple(numbers)


def along(xs: Array, ys: Array, x: float | Array, side: Literal["left", "right"] = "right") -> Array:
    """Interpolate a polyline whose `xs` may repeat, taking the limit from `side`, and level at the ends."""
    upper = np.searchsorted(xs, x, side)
    lower, upper = np.maximum(upper - 1, 0), np.minimum(upper, len(xs) - 1)
    width = xs[upper] - xs[lower]
    share = (x - xs[lower]) / np.where(width > 0, width, np.inf)
    return np.where(share < 1, ys[lower] + share * (ys[upper] - ys[lower]), ys[upper])


def quantities_at(offer: Offer, prices: Array, opens_block: Array) -> Array:
    """The offer's quantity at sorted prices, without the block at each price that is marked."""
    row = offer.quantity_at(prices)
    if opens_block.any():
        row[opens_block] = offer.quantity_at(prices[opens_block], "left")
    return np.maximum.accumulate(row)


def tabulate(offers: Iterable[Offer], prices: Array) -> Array:
    """Each offer's quantity (rows) at sorted prices (columns); a repeated price spans its blocks."""
    opens_block = np.append(prices[1:] == prices[:-1], False)
    return np.array([quantities_at(offer, prices, opens_block) for offer in offers]).reshape(-1, len(prices))


def area_under(offer: Offer, quantity: Array) -> Array:
    """The integral of price over quantity, from the offer's start to each quantity within its range."""
    prices, quantities = points(offer)
    sizes = np.diff(quantities)
    areas = np.append(0, np.cumsum(sizes * (prices[1:] + prices[:-1]) / 2))
    halved_slopes = np.append(np.diff(prices) / np.where(sizes > 0, 2 * sizes, np.inf), 0)
    piece = quantities[1:].searchsorted(quantity, "right")
    beyond = quantity - quantities[piece]
    return np.asarray(areas[piece] + beyond * (prices[piece] + beyond * halved_slopes[piece]))


def within(offer: Offer, floor: float, cap: float) -> Offer:
    """What the operator sees: anything below the floor joins the block at the floor, and the rest ends at the cap."""
    if floor <= offer.price[0] and offer.price[-1] <= cap:
        return offer
    price, quantity = points(offer)
    inside = (price > floor) & (price < cap)
    top = [offer.quantity_at(cap, "left"), offer.quantity_at(cap)]
    quantity = np.hstack([quantity[0], offer.quantity_at(floor), quantity[inside], *top])
    return simplified(np.concatenate([[floor] * 2, price[inside], [cap] * 2]), quantity)


def up_to(offer: Offer, most: float) -> Offer:
    """The offer without what lies beyond a quantity."""
    if offer.quantity[-1] <= most:
        return offer
    price, quantity = points(offer)
    kept = quantity < most
    return Offer(np.append(price[kept], along(quantity, price, most, "left")), np.append(quantity[kept], most))


def shared_knots(offers: Iterable[Offer]) -> Array:
    """Every price at which an offer bends, listed twice where one has a block."""
    knots, blocks = [np.empty(0)], [np.empty(0)]
    for price, quantity in map(points, offers):
        knots.append(price)
        blocks.append(price[1:][(np.diff(price) == 0) & (np.diff(quantity) > 0)])
    return np.sort(np.concatenate([np.unique(np.concatenate(knots)), np.unique(np.concatenate(blocks))]))


def knots_between(offers: Iterable[Offer], low: float, high: float) -> Array:
    """The shared knots within a range of prices, with its ends."""
    knots = shared_knots([*offers, Offer([low, high], [0, 0])])
    return knots[(knots >= low) & (knots <= high)]


def total(offers: Sequence[Offer]) -> Offer:
    """The horizontal sum of offers."""
    if len(offers) == 1:
        return offers[0]
    knots = shared_knots(offers)
    return Offer(knots, tabulate(offers, knots).sum(axis=0))


def simplified(price: Array, quantity: Array) -> Offer:
    """An offer through points that rise up to rounding, less those that add nothing to its shape."""
    price, quantity = np.maximum.accumulate(price), np.maximum.accumulate(quantity)
    moves = np.append(True, (np.diff(price) > 0) | (np.diff(quantity) > 0))
    price, quantity = price[moves], quantity[moves]
    keep = np.ones(len(price), dtype=bool)
    keep[1:-1] = (quantity[2:] > quantity[:-2]) & (price[2:] > price[:-2])
    if keep.sum() > 2:
        keep[0], keep[-1] = quantity[1] > quantity[0], quantity[-1] > quantity[-2]
    return Offer(price[keep], quantity[keep])


Offers = Mapping[str, Offer]
