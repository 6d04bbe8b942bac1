"""Expected profits under given offers: by quadrature at one price, and on a fresh sample otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing, Operator
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Stream, replicated
from sfe_opt.dispatch.settlement import firm_profit, operating_profit
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer


@dataclass(frozen=True)
class Valued:
    """One set of offers, cleared."""

    clearing: Clearing
    before: Clearing | None
    replicates: int

    def profit(self, firm: str) -> Array:
        """The firm's expected profit, once for each independent replicate of the sample."""
        weighted = self.clearing.scenarios.weight * firm_profit(self.clearing, self.before, firm)
        return weighted.reshape(self.replicates, -1).sum(axis=1) * self.replicates

    def operating_profits(self) -> dict[str, float]:
        units = self.clearing.island.units
        by_unit = self.clearing.scenarios.weight @ operating_profit(self.clearing, self.before, range(len(units)))
        profits = dict.fromkeys((unit.firm for unit in units), 0.0)
        for unit, profit in zip(units, by_unit.tolist(), strict=True):
            profits[unit.firm] += profit
        return profits


class Valuer:
    """Values different offers on the same scenarios, so that their difference has little noise."""

    def __init__(self, island: Island) -> None:
        self.island = island
        if not island.is_pool:
            scenarios, self._replicates = replicated(island, island.samples, Stream.VALUE)
            self._operator = Operator(island, scenarios)
            self._before = island.before_expansion and Operator(island.before_expansion, scenarios)

    def __call__(self, offers: Sequence[Offer]) -> Valued:
        island, curves = self.island, Curves(self.island, offers)
        if not island.is_pool:
            before = self._before.clear(curves) if self._before else None
            return Valued(self._operator.clear(curves), before, self._replicates)
        shock = total_shock(island)
        clearing = Operator(island, shock.scenarios(*shock.quadrature(curves.net))).clear(curves)
        return Valued(clearing, clearing if island.before_expansion else None, 1)


def standard_error(replicates: Array) -> float:
    return float(np.std(replicates, ddof=1) / np.sqrt(len(replicates))) if len(replicates) > 1 else 0.0
