"""The mean price under some offers, quickly and always on the same scenarios."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Stream, replicated
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import Mixture, laid_out
from sfe_opt.market.offer import Offer

_SAMPLES = 4096


class PriceMeter:
    """Weighs the buses by the usual size of their loads, or alike if they have none."""

    def __init__(self, island: Island, samples: int = _SAMPLES) -> None:
        self._island = island
        if not island.is_pool:
            scenarios, self._replicates = replicated(island, min(samples, island.samples), Stream.REPORT)
            self._operator = Operator(island, scenarios)
            sizes = np.bincount(island.load_bus, island.load_sizes, len(island.buses))
            self._weight: Array = sizes if sizes.any() else np.ones(len(island.buses))

    def __call__(self, offers: Sequence[Offer]) -> float:
        return float(self.by_replicate(offers).mean())

    def by_replicate(self, offers: Sequence[Offer]) -> Array:
        if self._island.is_pool:
            curves = Curves(self._island, offers)
            totals, weight = total_shock(self._island).quadrature(curves.net)
            return np.asarray(weight @ curves.price_at(curves.position_of(totals)[:, None]))
        operator, buses = self._operator, self._weight.nonzero()[0]
        price = np.average(operator.clear(offers, buses).price[..., 0], 0, self._weight[buses])
        return np.asarray((price * operator.scenarios.weight).reshape(self._replicates, -1).sum(1) * self._replicates)


def mean_price(island: Island, offers: Sequence[Offer], mixture: Mixture) -> float:
    mixed, offered = laid_out(island, offers, mixture)
    return PriceMeter(mixed)(offered)
