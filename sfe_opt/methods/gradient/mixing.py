"""Give each firm that gains its deviation as a further set of offers, play on, and certify again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.common import listed
from sfe_opt.dispatch.expected.mean_price import mean_price
from sfe_opt.market.merged import Merged
from sfe_opt.market.mixture import Mixture, OfferSet, with_set
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient.odds import MixedPlay, Stakes
from sfe_opt.methods.gradient.steps import Play
from sfe_opt.methods.loop.pace import Pace
from sfe_opt.methods.loop.solution import Round, Solution

_TURNS, _ROUNDS, _FAR_ROUNDS, _CELLS_A_STEP = 8, 16, 24, 6
_FIRST_CELLS, _MOST_CELLS = 96, 384
_FAR = 5  # Tolerances. A coarse grid serves against a larger gain, and against a smaller one the odds are cautious.
_CAREFUL = 3  # Times the usual batch, against a small gain on the first grid. Noise makes offers too keen.
_MOST_SETS = 4
_NEW, _LEAST_NEW = 0.2, 0.03  # A new set's probability. It falls as the gain grows, since the rivals then move more.
_RARE = 1e-3  # A set that is drawn less often is left out of the answer.
_TEMPERATURE = 0.3  # Of the tolerance.
_PATIENCE = 3  # Turns that may fail to make progress, unless they are within two tolerances.
_PROGRESS = 0.9  # Of the least regret before them.


def mixtures(merged: Merged, play: Play, pace: Pace, latest: Solution) -> Iterator[Solution]:
    """The certified outcome of each turn."""
    search, tolerance, regrets = _Mixing(merged, play, pace, latest), merged.whole.market.solve.tolerance, list[float]()
    for turn in range(_TURNS):
        if not (solution := search.turn(turn)):
            return
        yield solution
        regrets.append(solution.audit.worst)
        if min(regrets[-_PATIENCE:]) > max(_PROGRESS * min(regrets[:-_PATIENCE], default=np.inf), 2 * tolerance):
            return


class _Mixing:
    """The offers and the mixture on the merged island, which keep even the rarest sets, and their last certificate."""

    def __init__(self, merged: Merged, play: Play, pace: Pace, latest: Solution) -> None:
        self._merged, self._play, self._pace, self._latest = merged, play.for_mixing(), pace, latest
        self._tolerance, self._cells = merged.whole.market.solve.tolerance, _FIRST_CELLS
        self._offers, self._stakes = merged.joined(latest.offers), dict[str, Stakes]()
        self._mixture: Mixture = {}

    def turn(self, number: int) -> Solution | None:
        """None if there is no time for it."""
        island, play, found = self._merged.island, self._play, self._latest.audit
        gaining, is_far = _gaining(found, self._tolerance), found.worst > _FAR * self._tolerance
        for firm in gaining:
            self._add_deviation(firm)
        cells, rounds = (_FIRST_CELLS, _FAR_ROUNDS) if is_far else (self._cells, _ROUNDS)
        steps, care = cells // _CELLS_A_STEP, 1 if is_far else _CAREFUL * _FIRST_CELLS / cells
        mixed, work = MixedPlay(play, island, self._offers, self._mixture, cells, steps, care), 2 * steps
        self._pace.plan((_TURNS - number) * rounds * work, _TURNS - number)
        while len(mixed.played) < rounds and self._pace.allows(work):
            with self._pace.step(f"Turn {number + 1}: mixing the offers of {listed(list(self._mixture))}", work):
                mixed.round(self._stakes)
        if not (later := mixed.played[len(mixed.played) // 2 :]):
            return None
        halves = (half for half in (later[: len(later) // 2], later[len(later) // 2 :]) if half)
        move = float(np.ptp([mean_price(island, *mixed.mean_of(half, {})) for half in halves]))
        self._offers, self._mixture = mixed.mean_of(later, self._stakes)
        error = float(np.hypot(play.price_error, 2 * move))
        self._latest = latest = _certified(self._merged, self._pace, self._offers, self._mixture, error)
        play.rounds.append(Round(cells, steps * len(mixed.played), move / play.track.scale, latest.audit.worst))
        # A new set that only slid back into the old one shows a gain that the grid is too coarse for.
        if cells == self._cells and latest.audit.worst_firm in set(gaining) - set(self._mixture):
            self._cells = min(2 * cells, _MOST_CELLS)
        return replace(latest, rounds=play.rounds)

    def _add_deviation(self, firm: str) -> None:
        merged, found, size = self._merged, self._latest.audit, self._tolerance * self._latest.audit.yardstick(firm)
        island, better = merged.island, merged.joined(found.deviated(merged.whole, self._latest.offers, firm))
        own = [unit for unit in island.owned[firm] if island.units[unit].strategic]
        present, new = ({island.units[unit].name: each[unit] for unit in own} for each in (self._offers, better))
        gain = max(found.findings[firm].gain, _FAR * size)
        added = OfferSet(max(_NEW * _FAR * size / gain, _LEAST_NEW), new)
        self._mixture = {**self._mixture, firm: _with_new(self._mixture.get(firm) or [OfferSet(1.0, present)], added)}
        earlier = self._stakes[firm].gain / 2 if firm in self._stakes else 0
        self._stakes[firm] = Stakes(_TEMPERATURE * size, max(earlier, gain))


def _certified(merged: Merged, pace: Pace, offers: Sequence[Offer], mixture: Mixture, error: float) -> Solution:
    whole, shown = merged.whole, _shown(merged, offers, mixture)
    split = merged.split(offers, merged.island.plants, whole.at_cost())
    shown = {firm: sets for firm, sets in shown.items() if len(sets) > 1}
    return Solution(split, pace.audit(whole, split, shown), mixture=shown, price_error=error)


def _gaining(found: Audit, tolerance: float) -> list[str]:
    least = max(0.7 * tolerance, found.worst / 6)
    return [firm for firm, each in found.findings.items() if each.gain > least * found.yardstick(firm)]


def _with_new(sets: Sequence[OfferSet], new: OfferSet) -> list[OfferSet]:
    return _scaled([*sorted(sets, key=lambda each: -each.probability)[: _MOST_SETS - 1], new])


def _scaled(sets: Sequence[OfferSet]) -> list[OfferSet]:
    total = sum(each.probability for each in sets)
    return [OfferSet(each.probability / total, each.offers) for each in sets]


def _shown(merged: Merged, offers: Sequence[Offer], mixture: Mixture) -> Mixture:
    """The sets that are drawn often enough, likeliest first, as offers of the whole island's units."""
    whole, island, shown = merged.whole, merged.island, {}
    for firm, sets in mixture.items():
        plants, kept = [plant for plant in island.plants if plant.firm == firm], []
        for each in (each for each in sets if each.probability >= _RARE):
            split = merged.split(with_set(island, offers, each), plants, whole.at_cost())
            own = {whole.units[unit].name: split[unit] for unit in whole.owned[firm] if whole.units[unit].strategic}
            kept.append(OfferSet(each.probability, own))
        shown[firm] = _scaled(sorted(kept, key=lambda each: -each.probability))
    return shown
