"""Net supply at each bus, scaled and made strictly increasing for Newton's method."""

from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.axis import BLOCK_WIDTH, Axis
from sfe_opt.dispatch.curves import Curves, running_integral
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island

__all__ = ["BLOCK_WIDTH", "LEAST_SLOPE", "NodalSupply", "WatchedSupply", "summed_by_bus"]

LEAST_SLOPE = 1e-6  # Of the island's size over the price range, shared among the buses.

Stopping = tuple[int, Array, Array]  # A load that stops at zero: its bus, response and shocks.


def summed_by_bus(island: Island, buses: Array, rows: Array) -> Array:
    """Add up the rows that share a bus."""
    totals = np.zeros((len(island.buses), rows.shape[1]))
    for bus, row in zip(buses.tolist(), rows, strict=True):
        totals[bus] += row
    return totals


class NodalSupply:
    """Every bus's net supply, as a share of the island's size.

    Unless it `bends`, a bus supplies `level + (rise + least_slope) * price` within the price range.
    """

    def __init__(self, island: Island, curves: Curves, scenarios: Scenarios) -> None:
        self.curves, self.axis, self.least_slope = curves, Axis(curves.prices), LEAST_SLOPE / len(island.buses)
        buses, rows = np.append(island.unit_bus, island.load_bus), np.vstack([curves.output, curves.response])
        self._net = summed_by_bus(island, buses, rows) / island.size
        self.level, self.rise = self._net[:, 0], self._net[:, -1] - self._net[:, 0]
        self.linear_slope = self.rise + self.least_slope
        straight = self.level[:, None] + self.rise[:, None] * self.axis.unspread
        self.bends = np.abs(self._net - straight).max(axis=1) > 1e-12
        self._stopping = [
            (island.load_bus[index], curves.response[index] / island.size, scenarios.shock[:, index] / island.size)
            for index, load in enumerate(island.loads)
            if load.stop_at_zero
        ]
        self.bends[[bus for bus, _, _ in self._stopping]] = True
        self._last: tuple[bytes, WatchedSupply] | None = None

    def only(self, buses: Array) -> "WatchedSupply":
        """The full curves of the buses of a mask, which must include those that bend."""
        if self._last is None or self._last[0] != buses.tobytes():
            place = buses.cumsum() - 1
            stopping = [(place[bus], response, shock) for bus, response, shock in self._stopping]
            self._last = buses.tobytes(), WatchedSupply(self.axis, self._net[buses], self.least_slope, stopping)
        return self._last[1]

    def single_price(self, demand: Array) -> Array:
        """The price that would clear each total demand with no line limits."""
        total = _extended(self._net.sum(axis=0, keepdims=True), len(self._net))[0]
        return np.interp(demand, total + LEAST_SLOPE * self.axis.knots, self.axis.knots)


def _extended(net: Array, amount: float) -> Array:
    """The table with a cell of spill before it and one of shedding after it."""
    return np.column_stack([net[:, 0] - amount, net, net[:, -1] + amount])


class WatchedSupply:
    """The net supply of some buses, for prices that are buses by scenarios.

    A bus's *pieces* are its runs of cells with one slope, and are numbered on from those of the bus before.
    """

    def __init__(self, axis: Axis, net: Array, least_slope: float, stopping: list[Stopping]) -> None:
        self._axis, self._least_slope, self._stopping = axis, least_slope, stopping
        table = _extended(net, 1)
        slopes = np.diff(table) / np.diff(axis.knots)
        self._slopes = slopes + least_slope
        self._intercepts = table[:, :-1] - slopes * axis.knots[:-1]
        self._table = table + least_slope * axis.knots
        self._offsets = np.arange(len(net))[:, None] * slopes.shape[1]

        opens = np.ones(slopes.shape, dtype=bool)
        opens[:, 1:] = np.abs(np.diff(slopes)) > 1e-9 * self._slopes[:, 1:]
        opens[[bus for bus, _, _ in stopping]] = True
        self._pieces = opens.cumsum() - 1
        self.piece_starts = axis.knots[opens.nonzero()[1]]

    def pieces(self, price: Array) -> Array:
        return self._pieces.take(self._axis.cells(price) + self._offsets, mode="clip")

    def at(self, price: Array, scenarios: Array) -> tuple[Array, Array]:
        """Net supply and its slope."""
        index = self._axis.cells(price)
        index += self._offsets
        slope, quantity = self._slopes.take(index, mode="clip"), self._intercepts.take(index, mode="clip")
        quantity += slope * price
        for bus, response, shock in self._stopping:
            excess = np.maximum(self._axis.read(response, price[bus]) - shock[scenarios], 0)
            rates = np.concatenate([[0], np.diff(response) / np.diff(self._axis.spread), [0]])
            quantity[bus] -= excess
            slope[bus] -= rates[index[bus] - self._offsets[bus]] * (excess > 0)
            slope[bus] = np.maximum(slope[bus], self._least_slope)
        return quantity, slope

    @cached_property
    def _areas(self) -> Array:
        return running_integral(self._axis.knots, self._table)

    def surplus(self, price: Array) -> Array:
        """The integral of net supply over price, summed over the buses, as if no load stopped at zero."""
        cell, bus = self._axis.cells(price), np.arange(len(price))[:, None]
        width = price - self._axis.knots[cell]
        return (self._areas[bus, cell] + width * (self._table[bus, cell] + self._slopes[bus, cell] * width / 2)).sum(0)
