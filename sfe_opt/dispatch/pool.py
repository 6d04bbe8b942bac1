"""The total shock of an island with one price, and quadrature over it."""

from functools import lru_cache

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.market.distribution import Distribution, is_bounded, kinks
from sfe_opt.market.island import Island

_PANELS = np.linspace(0, 1, 129)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_SUM_SAMPLES, _SUM_QUANTILES = 2**18, 1025


class TotalShock:
    """The sum of the loads' shocks. With several random loads it is tabulated from a large sample."""

    def __init__(self, island: Island) -> None:
        shocks = [load.shock for load in island.loads]
        random = [shock for shock in shocks if isinstance(shock, Distribution)]
        self._loads, self._lines = len(shocks), len(island.lines)
        self._fixed = sum(shock for shock in shocks if not isinstance(shock, Distribution))
        if len(random) > 1:
            totals = sample(island, _SUM_SAMPLES, Stream.TOTAL).shock.sum(axis=1) - self._fixed
            # The ends stand for half a step of probability each, so that a long tail does not bias the mean.
            ranks = np.linspace(0, 1, _SUM_QUANTILES).clip(0.125 / _SUM_QUANTILES, 1 - 0.125 / _SUM_QUANTILES)
            random = [Distribution("duration-curve", values=np.quantile(totals, ranks))]
        self._random = random[0] if random else Distribution("uniform", low=0, high=0)
        self.is_bounded = all(is_bounded(shock) for shock in shocks)
        self.kinks = kinks(self._random)

    def quantile(self, probability: Array) -> Array:
        return self._fixed + self._random.quantile(probability)

    def cdf(self, total: Array) -> Array:
        return self._random.cdf(total - self._fixed)

    def quadrature(self, bends: Array) -> tuple[Array, Array]:
        """Totals and weights of a Gauss rule for functions that are smooth between the totals `bends`."""
        edges = np.unique(np.concatenate([_PANELS, self.kinks, self.cdf(bends)]))
        half = np.diff(edges)[:, None] / 2
        return self.quantile((edges[:-1, None] + half * (1 + _NODES)).ravel()), (half * _WEIGHTS).ravel()

    def scenarios(self, totals: Array, weights: Array) -> Scenarios:
        """Scenarios with these totals, which are right for prices and outputs but not for single loads."""
        unlimited = np.broadcast_to(np.inf, (len(totals), self._lines))
        return Scenarios(weights, np.outer(totals, np.arange(self._loads) == 0), unlimited)


@lru_cache(maxsize=16)
def total_shock(island: Island) -> TotalShock:
    return TotalShock(island)
