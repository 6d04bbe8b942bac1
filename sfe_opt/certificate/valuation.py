"""Expected profits under given offers: by quadrature at one price, and on a fresh sample otherwise."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.book import ExactBook
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Scenarios, Stream, replicated
from sfe_opt.dispatch.settlement import Stake
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_CHUNK_VALUES = 2**22
_SAMPLES_AMONG_SETS = 2**15


class Valuer:
    """Values different offers on the same scenarios, so that their difference has little noise.

    `like` is the valuer of an island with the same scenarios, from whose last prices this one starts.
    """

    def __init__(
        self, island: Island, like: "Valuer | None" = None, stream: Stream = Stream.VALUE, samples: int = 0
    ) -> None:
        self.island = island
        self.replicates: int = 1
        self._operators: list[Operator] = []
        if like and like._operators:
            self.replicates = like.replicates
            self._operators = [old.fork(new) for old, new in zip(like._operators, island.networks, strict=True)]
        elif not island.is_pool:
            scenarios, self.replicates = replicated(island, samples or island.samples, stream)
            self._operators = [Operator(network, scenarios) for network in island.networks]

    @property
    def scenarios(self) -> Scenarios:
        return self._operators[0].scenarios

    def redraw(self, choice: Array) -> None:
        for operator in self._operators:
            operator.redraw(choice)

    def profit(self, offers: Sequence[Offer], firm: str, replicates: range | None = None) -> Array:
        """The firm's expected profit, once for each independent replicate of the sample."""
        return np.asarray(self.profits(offers, [firm], replicates)[0].sum(axis=0))

    def profits(self, offers: Sequence[Offer], firms: Sequence[str], replicates: range | None = None) -> Array:
        """By firm, the operating profit and the income from contracts, in each replicate."""
        stakes = [Stake(self.island, firm) for firm in firms]
        if self.island.is_pool:
            return self._integrated(offers, stakes)
        replicates, operator = replicates or range(self.replicates), self._operators[0]
        size, exact = len(operator.scenarios) // self.replicates, ExactBook(operator.layout, offers)
        buses, units = ([each for stake in stakes for each in getattr(stake, key)] for key in ("buses", "units"))
        first, last, chunk = replicates.start * size, replicates.stop * size, _CHUNK_VALUES // len(buses + units)
        values = np.zeros((len(stakes), 2, last - first))
        for start in range(first, last, chunk):
            rows = slice(start, min(start + chunk, last))
            for network in self._operators:
                found = network.run(exact.book, buses, units, axis=exact.axis, rows=rows)
                prices = np.split(found.price[..., 0], np.cumsum([len(s.buses) for s in stakes]))
                outputs = np.split(found.quantity[..., 0], np.cumsum([len(s.units) for s in stakes]))
                for value, stake, price, output in zip(values, stakes, prices, outputs, strict=False):
                    here = value[:, rows.start - first : rows.stop - first]
                    if network is operator:
                        here[:] = stake.operating_profit(offers, price, output), stake.contract_income(price)
                    else:
                        here[0] += self.island.surplus_share * stake.surplus(offers, price, output)
        values *= operator.scenarios.weight[first:last] * self.replicates
        return np.asarray(values.reshape(len(stakes), 2, len(replicates), size).sum(axis=3))

    def _integrated(self, offers: Sequence[Offer], stakes: Sequence[Stake]) -> Array:
        island, curves = self.island, Curves(self.island, offers)
        totals, weight = total_shock(island).quadrature(curves.net)
        position, values = curves.position_of(totals), np.zeros((len(stakes), 2, 1))
        for value, stake in zip(values, stakes, strict=True):
            price, output = stake.read(curves, position)
            profit = stake.operating_profit(offers, price, output)
            if island.before_expansion:
                profit += island.surplus_share * stake.surplus(offers, price, output)
            value[:, 0] = weight @ profit, weight @ stake.contract_income(price)
        return values


def samples_among_sets(island: Island) -> int:
    """A firm's sets may be far apart, so that their difference in profit has much more noise than a small change."""
    return max(island.samples, min(4 * island.samples, _SAMPLES_AMONG_SETS))


def standard_error(replicates: Array) -> float:
    return float(np.std(replicates, ddof=1) / np.sqrt(len(replicates))) if len(replicates) > 1 else 0.0
