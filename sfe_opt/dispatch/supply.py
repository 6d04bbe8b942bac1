"""Net supply at each bus, scaled and made strictly increasing for Newton's method."""

from copy import copy

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island

BLOCK_WIDTH = 1e-6  # Of the price range: the width over which a block is spread.
LEAST_SLOPE = 1e-6  # Of the island's size over the price range, shared among the buses.
_BUCKETS = 2**14


class NodalSupply:
    """Prices run from 0 at the floor to 1 at the cap, and quantities are shares of the island's size.

    Two cells are added to those of the curves: spill below the first knot and shedding beyond the last.
    """

    def __init__(self, island: Island, curves: Curves, scenarios: Scenarios) -> None:
        buses = len(island.buses)
        scaled = (curves.prices - island.floor) / (island.cap - island.floor)
        room = np.arange(len(scaled)) * BLOCK_WIDTH
        spread = np.maximum.accumulate(scaled - room) + room
        self.knots = np.concatenate([[spread[0] - BLOCK_WIDTH], spread, [spread[-1] + BLOCK_WIDTH]])
        self.least_slope = LEAST_SLOPE / buses

        net = np.zeros((buses, len(scaled)))
        np.add.at(net, island.unit_bus, curves.output / island.size)
        np.add.at(net, island.load_bus, curves.response / island.size)
        self.table = np.column_stack([net[:, 0] - 1, net, net[:, -1] + 1]) + self.least_slope * self.knots
        slopes = np.diff(self.table, axis=1) / np.diff(self.knots)
        self._slopes, self._starts = slopes.ravel(), self.table[:, :-1].ravel()
        self._offsets = np.arange(buses)[:, None] * slopes.shape[1]
        # Most prices fall in a bucket that holds no knot, and need no search.
        edges = np.searchsorted(spread, (np.arange(_BUCKETS + 1) + np.array([[-1e-6], [1e-6]])) / _BUCKETS)
        self._bucket_cell = np.where(edges[0, :-1] == edges[1, 1:], edges[0, :-1], -1)
        self._bucket_cell[[0, -1]] = -1

        # A bus with no unit and linear demand supplies `level + linear_slope * price` within the price range.
        self.level, rise = net[:, 0], net[:, -1] - net[:, 0]
        self.linear_slope = rise + self.least_slope
        self.bends = np.abs(net - self.level[:, None] - rise[:, None] * scaled).max(axis=1) > 1e-12
        self.bends[[island.load_bus[index] for index, load in enumerate(island.loads) if load.stop_at_zero]] = True

        self._stopping = [
            (island.load_bus[index], curves.response[index] / island.size, shock / island.size)
            for index, (load, shock) in enumerate(zip(island.loads, scenarios.shock.T, strict=True))
            if load.stop_at_zero
        ]

    def only(self, buses: Array) -> "NodalSupply":
        """The same for the buses of a mask, for use with `at`."""
        part, place = copy(self), buses.cumsum() - 1
        part._offsets = self._offsets[buses]
        part._stopping = [(place[bus], response, shock) for bus, response, shock in self._stopping]
        return part

    def cells(self, price: Array) -> Array:
        cell = self._bucket_cell.take((price * _BUCKETS).astype(int), mode="clip")
        unsure = cell < 0
        cell[unsure] = np.searchsorted(self.knots[1:-1], price[unsure], "right")
        return cell

    def at(self, price: Array, scenarios: Array) -> tuple[Array, Array]:
        """Net supply and its slope, for prices that are buses by scenarios."""
        cell = self.cells(price)
        index = cell + self._offsets
        slope = self._slopes.take(index)
        quantity = self._starts.take(index) + slope * (price - self.knots.take(cell))
        for bus, response, shock in self._stopping:
            excess = np.maximum(np.interp(price[bus], self.knots[1:-1], response) - shock[scenarios], 0)
            rate = np.concatenate([[0], np.diff(response) / np.diff(self.knots[1:-1]), [0]])[cell[bus]]
            quantity[bus] -= excess
            slope[bus] = np.maximum(slope[bus] - rate * (excess > 0), self.least_slope)
        return quantity, slope

    def positions(self, price: Array) -> Array:
        """Prices as positions on the curves."""
        cell = self.cells(price)
        position = cell - 1 + (price - self.knots.take(cell)) / np.diff(self.knots).take(cell)
        return np.clip(position, 0, len(self.knots) - 3)

    def single_price(self, demand: Array) -> Array:
        """The price that would clear each scenario with no line limits."""
        return np.interp(demand.sum(axis=0), self.table.sum(axis=0), self.knots)
