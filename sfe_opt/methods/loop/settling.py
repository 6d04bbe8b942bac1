"""How far a method's mean price may be from that of the equilibrium which it seeks."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from sfe_opt.dispatch.expected.mean_price import PriceMeter
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_SETTLED = 0.01  # Of the price: with a larger error, a method goes on although the regret is small.
_LEAST = 1e-4  # Of the price: solvers' tolerances and the weights' tails leave about this, which no grid shows.


class Track:
    """The mean price at the start and after each round, by the grid that it was played on."""

    def __init__(self, island: Island) -> None:
        self._island, self.meter = island, PriceMeter(island)
        self._marks: tuple[tuple[int, float], ...] = ()

    def begin(self, offers: Sequence[Offer]) -> float:
        self._marks = ()
        return self.add(0, offers)

    def add(self, grid: int, offers: Sequence[Offer]) -> float:
        self._marks += ((grid, self.meter(offers)),)
        return self.price

    @property
    def price(self) -> float:
        return self._marks[-1][1]

    @property
    def scale(self) -> float:
        """What an error is a share of, since prices may be near zero."""
        return max(abs(self.price), self._island.typical_price)

    @property
    def is_settled(self) -> bool:
        return self.error <= _SETTLED * self.scale

    @property
    def error(self) -> float:
        """The move since the grid before, and the spread of the later rounds on this one."""
        grids = [[price for _, price in marks] for _, marks in groupby(self._marks, key=lambda mark: mark[0])]
        if len(grids) == 1:
            return 0.0
        later = grids[-1][(len(grids[-1]) - 1) // 2 :]
        before = grids[-2][len(grids[-2]) // 2 :]
        return float(np.hypot(np.mean(later) - np.mean(before), np.ptp(later) / 2)) + _LEAST * self.scale
