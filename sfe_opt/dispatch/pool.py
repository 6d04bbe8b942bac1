"""The total shock of an island with one price, and quadrature over it."""

from functools import lru_cache

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.scenarios import Scenarios, Stream, is_exhaustive, sample, with_shocks
from sfe_opt.market.island import Island
from sfe_opt.market.shocks.distribution import Distribution, check_shock, draws, has_heavy_tail, is_bounded, kinks
from sfe_opt.market.shocks.tails import LOWER, UPPER

_PANELS = np.linspace(0, 1, 129)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_SUM_SAMPLES, _SUM_QUANTILES = 2**18, 1025
_SUM_VALUES = 2**23  # The most numbers to draw at once.


class TotalShock:
    """The sum of the loads' shocks. With several random loads it is tabulated from a large sample.

    Where a table lists every scenario, `atoms` holds their totals and weights, and quadrature is exact;
    `quantile` and `cdf` then describe a smoothed version.
    """

    def __init__(self, island: Island) -> None:
        shocks = [load.shock or 0.0 for load in island.loads]
        random = [shock for shock in shocks if isinstance(shock, Distribution)]
        for shock in random:
            check_shock(shock)
        self._island = island
        self._fixed = sum(shock for shock in shocks if not isinstance(shock, Distribution))
        self.atoms: tuple[Array, Array] | None = None
        if len(random) > 1 or island.table is not None:
            drawn = sample(island, min(_SUM_SAMPLES, _SUM_VALUES // len(shocks)), Stream.TOTAL)
            totals = drawn.shock.sum(axis=1)
            order = np.argsort(totals)
            totals, weights, count = totals[order], drawn.weight[order], _SUM_QUANTILES
            # The ends stand for half a step of probability each, so that a long tail does not bias the mean.
            ranks = np.linspace(0, 1, count).clip(0.125 / count, 1 - 0.125 / count)
            if is_exhaustive(island, _SUM_SAMPLES):
                self.atoms, ranks = (totals, weights), np.linspace(0, 1, 65)
            quantiles = np.interp(ranks, weights.cumsum() - weights / 2, totals)
            for tail in (LOWER, UPPER):
                if any(has_heavy_tail(shock, tail) for shock in random):
                    _stretch_end(quantiles[::tail], totals[::tail], weights[::tail])
            random = [Distribution("duration-curve", values=quantiles - self._fixed)]
        self._random = random[0] if random else Distribution("uniform", low=0, high=0)
        self.is_bounded = all(is_bounded(shock) for shock in shocks)
        self.kinks = kinks(self._random)

    def quantile(self, probability: Array) -> Array:
        return self._fixed + self._random.quantile(probability)

    def cdf(self, total: Array) -> Array:
        return self._random.cdf(total - self._fixed)

    def quadrature(self, bends: Array) -> tuple[Array, Array]:
        """Totals and weights of a Gauss rule for functions that are smooth between the totals `bends`."""
        if self.atoms:
            return self.atoms
        edges = np.unique(np.concatenate([_PANELS, self.kinks, self.cdf(bends)]))
        half = np.diff(edges)[:, None] / 2
        ranks = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        return self._fixed + draws(self._random, ranks), (half * _WEIGHTS).ravel()

    def scenarios(self, totals: Array, weights: Array) -> Scenarios:
        """Scenarios with these totals, which are right for prices and outputs but not for single loads."""
        return with_shocks(self._island, np.outer(totals, np.arange(len(self._island.loads)) == 0), weights)


def _stretch_end(quantiles: Array, totals: Array, weights: Array) -> None:
    """Move the last quantile, so that the last step has the mean of the sample's share that it stands for."""
    step = 1 / (len(quantiles) - 1)
    shares = np.clip(weights.cumsum() - (1 - step), 0, weights)
    quantiles[-1] = 2 * np.average(totals, weights=shares) - quantiles[-2]


@lru_cache(maxsize=16)
def total_shock(island: Island) -> TotalShock:
    return TotalShock(island)
