"""All offers and demand responses of an island, tabulated on one price axis."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, quantities_at, shared_knots


class Curves:
    """Quantities at the knots `prices`, which start with the floor twice and end with the cap twice.

    A repeated price spans the blocks offered there, which are therefore shared pro rata. Anything offered
    below the floor joins the blocks at the floor, and anything above the cap is never taken. A *position*
    is a fractional knot number: below zero the market spills, and beyond the last knot it sheds load.
    """

    def __init__(self, island: Island, offers: Sequence[Offer]) -> None:
        self.island, self.offers = island, offers
        floor, cap = island.floor, island.cap
        bent = list(compress(island.responses, ~island.is_linear))
        knots = shared_knots([*offers, *bent])
        self.prices = np.concatenate([[floor, floor], knots[(knots > floor) & (knots < cap)], [cap, cap]])
        self._opens_block = np.append(np.diff(self.prices) == 0, False)
        level, slope = island.linear_demand
        self.net = np.zeros(len(self.prices))
        for curve in (*offers, *bent):
            self.net += self.column(curve)
        self.net += level.sum() + slope.sum() * self.prices

    def column(self, curve: Offer) -> Array:
        """The quantity of one of the curves at every knot."""
        first, last = self.prices.searchsorted(curve.price[0]), self.prices.searchsorted(curve.price[-1], "right")
        quantity = np.full(len(self.prices), curve.quantity[-1])
        quantity[first:last] = quantities_at(curve, self.prices[first:last], self._opens_block[first:last])
        quantity[: max(first, 1)] = curve.quantity[0]
        return quantity

    @cached_property
    def output(self) -> Array:
        return np.array([self.column(offer) for offer in self.offers]).reshape(-1, len(self.prices))

    @cached_property
    def response(self) -> Array:
        return np.array([self.column(curve) for curve in self.island.responses]).reshape(-1, len(self.prices))

    def read(self, curves: Sequence[Offer], position: Array) -> Array:
        """Some of the curves' quantities (first axis) at each position."""
        cell = np.minimum(position.astype(int), len(self.prices) - 2)
        share, quantities = position - cell, np.empty((len(curves), *position.shape))
        for quantity, column in zip(quantities, map(self.column, curves), strict=True):
            quantity[:] = column[cell] + share * np.diff(column)[cell]
        return quantities

    def position_of(self, shock: Array) -> Array:
        """Where one price clears each total shock. Of several prices that would, this is the lowest."""
        return first_position(self.net, shock)

    def price_at(self, position: Array) -> Array:
        return read(self.prices[None], position)


def first_position(rising: Array, value: Array) -> Array:
    """The first position at which a rising table reaches each value, held within the table."""
    upper = np.clip(np.searchsorted(rising, value), 1, len(rising) - 1)
    rise = rising[upper] - rising[upper - 1]
    share = (value - rising[upper - 1]) / np.where(rise > 0, rise, np.finfo(float).tiny ** 0.5)
    return upper - 1 + np.clip(share, 0, 1)


def read(table: Array, position: Array) -> Array:
    """Interpolate each row of a table at its own column of positions (scenarios by rows)."""
    knots = table.shape[1]
    position = np.clip(position, 0, knots - 1)
    cell = np.minimum(position.astype(int), knots - 2)
    flat, index = table.ravel(), cell + knots * np.arange(len(table))
    low = flat[index]
    return low + (position - cell) * (flat[index + 1] - low)


def running_integral(prices: Array, table: Array) -> Array:
    """The integral over price of each row, from the floor to each knot."""
    areas = np.diff(prices) * (table[:, 1:] + table[:, :-1]) / 2
    return np.concatenate([np.zeros((len(table), 1)), np.cumsum(areas, axis=1)], axis=1)


def integral(prices: Array, table: Array, position: Array) -> Array:
    """The integral over price of each row, from the floor to its own column of positions."""
    position = np.clip(position, 0, len(prices) - 1)
    cell, rows = np.minimum(position.astype(int), len(prices) - 2), np.arange(len(table))
    width = (position - cell) * np.diff(prices)[cell]
    return running_integral(prices, table)[rows, cell] + width * (table[rows, cell] + read(table, position)) / 2
