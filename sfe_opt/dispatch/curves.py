"""All offers and demand responses of an island, tabulated on one price axis."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, shared_knots, tabulate


class Curves:
    """Quantities at the knots `prices`, which start with the floor twice and end with the cap twice.

    A repeated price spans the blocks offered there, which are therefore shared pro rata. Anything offered
    below the floor joins the blocks at the floor, and anything above the cap is never taken. A *position*
    is a fractional knot number: below zero the market spills, and beyond the last knot it sheds load.
    """

    def __init__(self, island: Island, offers: Sequence[Offer]) -> None:
        floor, cap = island.floor, island.cap
        # Most loads are linear over the whole price range, and are tabulated together.
        self.straight = straight = np.array(
            [response.price == (floor, cap) for response in island.responses], dtype=bool
        )
        bent = list(compress(island.responses, ~straight))
        knots = shared_knots([*offers, *bent])
        self.prices = np.concatenate([[floor, floor], knots[(knots > floor) & (knots < cap)], [cap, cap]])
        self.output = tabulate(offers, self.prices)
        self.output[:, 0] = [offer.quantity[0] for offer in offers]
        self.response = np.empty((len(straight), len(self.prices)))
        self.response[~straight] = tabulate(bent, self.prices)
        ends = np.reshape([response.quantity for response in compress(island.responses, straight)], (-1, 2))
        self.response[straight] = ends[:, :1] + np.diff(ends) * ((self.prices - floor) / (cap - floor))
        self.net = self.output.sum(axis=0) + self.response.sum(axis=0)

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
