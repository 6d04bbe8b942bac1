"""Give each firm that gains its deviation as a further set of offers, play on, and certify again."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.common import listed
from sfe_opt.dispatch.expected.mean_price import mean_price
from sfe_opt.market.merged import Merged
from sfe_opt.market.mixture import Mixture, OfferSet, with_set
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient import tuning
from sfe_opt.methods.gradient.odds import MixedPlay, Stakes
from sfe_opt.methods.gradient.steps import Play
from sfe_opt.methods.loop.search import Candidate, Search
from sfe_opt.methods.loop.solution import Round, Solution


def mixtures(merged: Merged, play: Play, search: Search, start: Solution) -> Iterator[Candidate]:
    """The outcome of each turn."""
    mixing, tolerance, regrets = _Mixing(merged, play, search, start), search.tolerance, list[float]()
    for turn in range(tuning.TURNS):
        if not (candidate := mixing.turn(turn)):
            return
        yield candidate
        mixing.learn(search.latest)
        regrets.append(search.latest.audit.worst)
        lately, before = min(regrets[-tuning.PATIENCE :]), min(regrets[: -tuning.PATIENCE], default=np.inf)
        if lately > max(tuning.MIXED_PROGRESS * before, 2 * tolerance):
            return


class _Mixing:
    """The offers and the mixture on the merged island, which keep even the rarest sets, and their last certificate."""

    def __init__(self, merged: Merged, play: Play, search: Search, latest: Solution) -> None:
        self._merged, self._play, self._pace, self._latest = merged, play.for_mixing(), search.pace, latest
        self._tolerance, self._cells = merged.whole.market.solve.tolerance, tuning.MIXED_CELLS
        self._offers, self._stakes = merged.joined(latest.offers), dict[str, Stakes]()
        self._mixture: Mixture = {}
        self._had_finest = False

    def turn(self, number: int) -> Candidate | None:
        """None if there is no time for it."""
        island, play, found = self._merged.island, self._play, self._latest.audit
        gaining, is_far = _gaining(found, self._tolerance), found.worst > tuning.FAR * self._tolerance
        for firm in gaining:
            self._add_deviation(firm)
        cells, rounds = (tuning.MIXED_CELLS, tuning.FAR_ROUNDS) if is_far else (self._cells, tuning.MIXED_ROUNDS)
        steps, care = cells // tuning.CELLS_A_STEP, 1 if is_far else tuning.CAREFUL * tuning.MIXED_CELLS / cells
        mixed, work = MixedPlay(play, island, self._offers, self._mixture, cells, steps, care), 2 * steps
        self._pace.plan((tuning.TURNS - number) * rounds * work, tuning.TURNS - number)
        while len(mixed.played) < rounds and self._pace.allows(work):
            with self._pace.step(f"Turn {number + 1}: mixing the offers of {listed(list(self._mixture))}", work):
                mixed.round(self._stakes)
        if not (later := mixed.played[len(mixed.played) // 2 :]):
            return None
        halves = (half for half in (later[: len(later) // 2], later[len(later) // 2 :]) if half)
        move = float(np.ptp([mean_price(island, *mixed.mean_of(half, {})) for half in halves]))
        self._offers, self._mixture = mixed.mean_of(later, self._stakes)
        error = float(np.hypot(play.price_error, 2 * move))
        play.rounds.append(Round(cells, steps * len(mixed.played), move / play.track.scale))
        self._had_finest = cells == self._cells
        return _candidate(self._merged, self._offers, self._mixture, error)

    def learn(self, latest: Solution) -> None:
        """Take the certificate of the last turn."""
        gaining, self._latest = _gaining(self._latest.audit, self._tolerance), latest
        # A new set that only slid back into the old one shows a gain that the grid is too coarse for.
        if self._had_finest and latest.audit.worst_firm in set(gaining) - set(self._mixture):
            self._cells = min(2 * self._cells, tuning.MOST_MIXED_CELLS)

    def _add_deviation(self, firm: str) -> None:
        merged, found, size = self._merged, self._latest.audit, self._tolerance * self._latest.audit.yardstick(firm)
        island, better = merged.island, merged.joined(found.deviated(merged.whole, self._latest.offers, firm))
        own = [unit for unit in island.owned[firm] if island.units[unit].strategic]
        present, new = ({island.units[unit].name: each[unit] for unit in own} for each in (self._offers, better))
        gain = max(found.findings[firm].gain, tuning.FAR * size)
        added = OfferSet(max(tuning.NEW * tuning.FAR * size / gain, tuning.LEAST_NEW), new)
        self._mixture = {**self._mixture, firm: _with_new(self._mixture.get(firm) or [OfferSet(1.0, present)], added)}
        earlier = self._stakes[firm].gain / 2 if firm in self._stakes else 0
        self._stakes[firm] = Stakes(tuning.TEMPERATURE * size, max(earlier, gain))


def _candidate(merged: Merged, offers: Sequence[Offer], mixture: Mixture, error: float) -> Candidate:
    whole, shown = merged.whole, _shown(merged, offers, mixture)
    split = merged.split(offers, merged.island.plants, whole.at_cost())
    shown = {firm: sets for firm, sets in shown.items() if len(sets) > 1}
    return Candidate(split, error, mixture=shown)


def _gaining(found: Audit, tolerance: float) -> list[str]:
    least = max(0.7 * tolerance, found.worst / 6)
    return [firm for firm, each in found.findings.items() if each.gain > least * found.yardstick(firm)]


def _with_new(sets: Sequence[OfferSet], new: OfferSet) -> list[OfferSet]:
    return _scaled([*sorted(sets, key=lambda each: -each.probability)[: tuning.MOST_SETS - 1], new])


def _scaled(sets: Sequence[OfferSet]) -> list[OfferSet]:
    total = sum(each.probability for each in sets)
    return [OfferSet(each.probability / total, each.offers) for each in sets]


def _shown(merged: Merged, offers: Sequence[Offer], mixture: Mixture) -> Mixture:
    """The sets that are drawn often enough, likeliest first, as offers of the whole island's units."""
    whole, island, shown = merged.whole, merged.island, {}
    for firm, sets in mixture.items():
        plants, kept = [plant for plant in island.plants if plant.firm == firm], []
        for each in (each for each in sets if each.probability >= tuning.RARE):
            split = merged.split(with_set(island, offers, each), plants, whole.at_cost())
            own = {whole.units[unit].name: split[unit] for unit in whole.owned[firm] if whole.units[unit].strategic}
            kept.append(OfferSet(each.probability, own))
        shown[firm] = _scaled(sorted(kept, key=lambda each: -each.probability))
    return shown
