"""The scaled price axis of the Newton method, on which every block has a small width."""

from functools import cached_property

import numpy as np

from sfe_opt.common import Array

BLOCK_WIDTH = 1e-6  # Of the price range: the width over which a block is spread.
CACHED_VALUES = 2**15  # Large tables are worked through in blocks of about this many numbers, which stay in the cache.
_BUCKETS = 2**20  # In the price range. Each is narrower than a block, so it holds at most one knot.
_FEW_PRICES = 512  # Up to here a binary search is faster than the buckets.


class Axis:
    """Prices run from 0 at the floor to 1 at the cap.

    Two cells are added to those of the curves: spill below the first knot and shedding beyond the last.
    """

    def __init__(self, prices: Array) -> None:
        self.unspread = (prices - prices[0]) / (prices[-1] - prices[0])
        room = np.arange(len(prices)) * BLOCK_WIDTH
        self.spread = np.maximum.accumulate(self.unspread - room) + room
        self.knots = np.concatenate([[self.spread[0] - BLOCK_WIDTH], self.spread, [self.spread[-1] + BLOCK_WIDTH]])
        self._cell_ends = np.append(self.spread, np.inf)

    @cached_property
    def _first_cell(self) -> Array:
        """The cell in which each bucket starts."""
        counts = np.diff((self.spread * _BUCKETS).astype(int), prepend=-1)
        return np.arange(len(counts), dtype=np.min_scalar_type(len(counts))).repeat(counts)

    def cells(self, price: Array) -> Array:
        if price.size <= _FEW_PRICES:
            return self.spread.searchsorted(price, "right")
        cell = (price * _BUCKETS).astype(np.intp)
        cell[...] = self._first_cell.take(cell, mode="clip")
        cell += price >= self._cell_ends.take(cell, mode="clip")
        return cell

    def read(self, values: Array, price: Array) -> Array:
        """Interpolate values given at the knots of the curves. They are level beyond the ends."""
        starts = np.append(values[0], values)
        slopes = np.concatenate([[0], np.diff(values) / np.diff(self.spread), [0]])
        flat, result = price.ravel(), np.empty(price.size)
        for first in range(0, price.size, CACHED_VALUES):
            block, out = flat[first : first + CACHED_VALUES], result[first : first + CACHED_VALUES]
            cell = self.cells(block)
            np.subtract(block, self.knots.take(cell, mode="clip"), out=out)
            out *= slopes.take(cell, mode="clip")
            out += starts.take(cell, mode="clip")
        return result.reshape(price.shape)
