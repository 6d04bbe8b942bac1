"""The search for the smallest sale that serves, on as few trials as it can."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from sfe_opt.common import Array

Sale = tuple[bool, ...]  # Whether each unit is sold.
MOST_TRIALS = 10
_TRIMS = 3  # Trials kept for shrinking the sale that the ranking gives.
_HOPES = (1.0, 0.98)  # Of the relief needed. The guesses are rough, so a sale that falls just short may serve.
_LISTED_UNITS = 12  # Up to this many, it is quick to list every sale.


class SaleSearch:
    """Sales below the size `limit`. One serves if its `excess`, a costly trial, is at most zero.

    `relief` is a cheap guess at the fall in excess, in any units. `start` is the excess with nothing sold.
    """

    def __init__(
        self,
        sizes: Array,
        limit: float,
        relief: Callable[[Array], Array],
        excess: Callable[[Sale], float],
        start: float,
    ) -> None:
        self._sizes, self._limit, self._relief, self._excess, self._start = sizes, limit, relief, excess, start
        self.tried: dict[Sale, float] = {}
        every = self._every_sale()
        self.is_exhaustive = every is not None
        if every is not None:
            any(map(self._serves, every))
        elif (chain := list(self._ranked())) and self._serves(chain[-1]):
            self._trim(self._shortest(chain))

    @property
    def serving(self) -> list[Sale]:
        """The sales that served in their trials, smallest first."""
        return sorted((sale for sale, excess in self.tried.items() if excess <= 0), key=self._size)

    def _size(self, sale: Sale) -> float:
        return float(self._sizes @ sale)

    def _guess(self, sale: Sale) -> float:
        return float(self._relief(np.array([sale]))[0])

    def _serves(self, sale: Sale) -> bool:
        if sale not in self.tried:
            self.tried[sale] = self._excess(sale)
        return self.tried[sale] <= 0

    def _every_sale(self) -> list[Sale] | None:
        """Smallest first, if there are few enough to try them all."""
        if len(self._sizes) > _LISTED_UNITS:
            return None
        sales = [s for s in product((True, False), repeat=len(self._sizes)) if 0 < self._size(s) < self._limit]
        return sorted(sales, key=self._size) if len(sales) <= MOST_TRIALS else None

    def _ranked(self) -> Iterator[Sale]:
        """Ever larger sales, each adding the unit that gives the most relief for its size."""
        sold, reached = np.zeros(len(self._sizes), bool), 0.0
        while (free := np.flatnonzero(~sold & (self._sizes @ sold + self._sizes < self._limit))).size:
            options = sold | np.eye(len(sold), dtype=bool)[free]
            relief = self._relief(options)
            best = int(np.argmax((relief - reached) / self._sizes[free]))
            if relief[best] <= reached and sold.any():
                return
            sold, reached = options[best], float(relief[best])
            yield tuple(sold.tolist())

    def _needed(self, served: Sale) -> float:
        """The relief at which the excess is zero, between a sale that served and the nearest that did not."""
        high = self._guess(served)
        failed = [(guess, gap) for sale, gap in self.tried.items() if gap > 0 and (guess := self._guess(sale)) < high]
        low, gap = max([(0.0, self._start), *failed])
        return high - (high - low) * self.tried[served] / (self.tried[served] - gap)

    def _shortest(self, chain: list[Sale]) -> Sale:
        guesses, low, high = self._relief(np.array(chain)), -1, len(chain) - 1
        while high - low > 1 and len(self.tried) < MOST_TRIALS - _TRIMS:
            quarter = max((high - low) // 4, 1)  # Each trial narrows the range, however poor the guesses.
            at = int(np.clip(guesses.searchsorted(self._needed(chain[high])), low + quarter, high - quarter))
            low, high = (low, at) if self._serves(chain[at]) else (at, high)
        return chain[high]

    def _trim(self, best: Sale) -> None:
        """The last unit usually overshoots. Try the smallest sales nearby that promise enough relief."""
        for hope in _HOPES:
            while len(self.tried) < MOST_TRIALS:
                needed, sale = hope * self._needed(best), best
                while smaller := self._smaller(sale, needed):
                    sale = smaller
                if sale == best:
                    break
                best = sale if self._serves(sale) else best

    def _smaller(self, sale: Sale, needed: float) -> Sale | None:
        """The smallest untried sale with enough relief that drops a unit, swaps one, or is a single unit."""
        sold, each = np.array(sale), np.eye(len(sale), dtype=bool)
        fewer = sold & ~each[sold]
        options = np.vstack([fewer, (fewer[:, None] | each[~sold]).reshape(-1, len(sale)), each])
        sizes = options @ self._sizes
        order = np.argsort(sizes, kind="stable")
        options = options[order[(sizes[order] > 0) & (sizes[order] < self._size(sale) * (1 - 1e-9))]]
        for start in range(0, len(options), len(sale)):
            some = options[start : start + len(sale)]
            for option in some[self._relief(some) >= needed]:
                if (found := tuple(option.tolist())) not in self.tried:
                    return found
        return None
