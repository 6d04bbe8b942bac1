"""Offers moved part of the way to cost, where that removes a rival's gain from a distant deviation.

At its optimum a firm loses only to second order by offering more, while the rival's gain from withholding
falls to first order. So the worst regret can fall although the conceding firm's rises.
"""

from collections.abc import Sequence

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.certificate.valuation import Valuer
from sfe_opt.dispatch.clearing import Clearing, clear
from sfe_opt.dispatch.scenarios import Stream, sample
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, knots_between, tabulate, total

NOTE = "Some firms offer a little more than is best for them, which lowers a rival's gain from withholding."
_SHARES = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6)  # Of the way to cost.
_PROBE = 0.15
_WORTH_TRYING = 0.1  # Of the regret: the least that a probe must remove.
_MOST_PLANTS = 2
_POWERS = (1, 8)  # A move is in proportion to a power of the chance of a lower price.


class _Trials:
    """Predicts regrets after a change of offers, while the worst firm keeps to its known deviation."""

    def __init__(self, island: Island, offers: Sequence[Offer], found: Audit) -> None:
        self._island, self._found = island, found
        # A valuer starts from its last prices, so each stays with one side of the comparison.
        self._staying, self._leaving = Valuer(island), Valuer(island)
        self._before = dict(zip(island.firms, self._profits(offers, island.firms), strict=True))
        self.base = clear(island, offers, sample(island, island.samples // 4, Stream.SOLVE))

    def _profits(self, offers: Sequence[Offer], firms: Sequence[str]) -> list[float]:
        return list(self._staying.profits(offers, firms).sum(axis=1).mean(axis=1))

    def regrets(self, offers: Sequence[Offer], mover: str) -> tuple[float, float]:
        """Those of the worst firm and of the firm that moved."""
        found, worst = self._found, self._found.worst_firm
        staying, moved = self._profits(offers, [worst, mover])
        gain = self._leaving.profit(found.deviated(self._island, offers), worst).mean() - staying
        forgone = found.findings[mover].gain + self._before[mover] - moved
        return float(gain) / found.yardstick(worst), float(forgone) / found.yardstick(mover)


def conceded(island: Island, offers: Sequence[Offer], found: Audit) -> list[Offer] | None:
    """The offers after the least concessions that serve, or None if no plant's would help."""
    trials, level = _Trials(island, offers, found), found.worst
    probes = []
    for plant in (plant for plant in island.plants if plant.firm != found.worst_firm):
        left, own = trials.regrets(_moved(offers, trials.base, plant, 1, _PROBE), plant.firm)
        if left < (1 - _WORTH_TRYING) * level:
            probes.append(((level - left) ** 2 / max(own, 1e-6), plant))
    changed, enough = list(offers), 0.3 * island.market.solve.tolerance
    for _, plant in sorted(probes, key=lambda probe: -probe[0])[:_MOST_PLANTS]:
        start = changed
        for share, power in ((share, power) for share in _SHARES for power in _POWERS if level > enough):
            trial = _moved(start, trials.base, plant, power, share)
            if (predicted := max(trials.regrets(trial, plant.firm))) < (1 - _WORTH_TRYING) * level:
                changed, level = trial, predicted
    return changed if level < found.worst else None


def _moved(offers: Sequence[Offer], base: Clearing, plant: Plant, power: int, share: float) -> list[Offer]:
    island, own = base.island, total([offers[unit] for unit in plant.units])
    knots = knots_between([own], island.floor, island.cap)
    offered, at_cost = tabulate([own, plant.cost.curve], knots)
    reached = base.price[:, plant.bus]
    order = np.argsort(reached)
    lower = np.interp(knots, reached[order], base.scenarios.weight[order].cumsum(), left=0)
    return island.with_plant(offers, plant, knots, offered + share * lower**power * np.maximum(at_cost - offered, 0))
