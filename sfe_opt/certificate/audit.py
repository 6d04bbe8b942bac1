"""Look for each firm's best deviation on one island, and value it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sfe_opt.certificate.bound import Bounds, has_bound
from sfe_opt.certificate.certificate import BASES, Audit, Finding
from sfe_opt.certificate.search import Path, Search, joint_deviations
from sfe_opt.certificate.valuation import Valuer, samples_among_sets, standard_error
from sfe_opt.common import Array, Progress, silent
from sfe_opt.dispatch.parallel import in_parallel
from sfe_opt.market.island import Island
from sfe_opt.market.merged import Merged
from sfe_opt.market.mixture import PURE, Mixture, OfferSet, laid_out, mixers_on, with_set
from sfe_opt.market.offer import Offer

_HEAT, _FINALISTS = 2, 2  # Replicates, and the trials that go on to all of them.
_CLEAR_MARGIN = 0.1  # An upper bound within this share of the tolerance makes a search needless.


def audit(island: Island, offers: Sequence[Offer], progress: Progress = silent, mixture: Mixture = PURE) -> Audit:
    """Look for every strategic firm's best deviation on one island, against the others' mixtures."""
    mixture = mixers_on(island, mixture)
    examiner = Examiner(*laid_out(island, offers, mixture))
    result = Audit({}, examiner.operating_profits, island.size * (island.cap - island.floor))
    firms = list(dict.fromkeys(plant.firm for plant in island.plants))
    progress(f"Certifying {len(firms)} firms" if len(firms) != 1 else f"Certifying {firms[0]}")
    pure = [firm for firm in firms if firm not in mixture]
    negligible = [_CLEAR_MARGIN * island.market.solve.tolerance * result.yardstick(firm) for firm in pure]
    found = dict(zip(pure, examiner.findings(pure, negligible), strict=True))
    found |= {firm: best_reply(island, offers, mixture, firm)[1] for firm in mixture}
    return replace(result, findings={firm: found[firm] for firm in firms})


def best_reply(island: Island, offers: Sequence[Offer], mixture: Mixture, firm: str) -> tuple[float, Finding]:
    """A firm's expected profit, and its best deviation. If it mixes, the search starts from each of its sets."""
    sets, rivals = mixture.get(firm) or [OfferSet(1.0, {})], {f: each for f, each in mixture.items() if f != firm}
    faced, offers = laid_out(island, offers, rivals)
    has_plant = any(plant.firm == firm for plant in island.plants)

    def examined(own: OfferSet) -> tuple[Array, Finding, Array]:
        examiner = Examiner(faced, with_set(faced, offers, own), [firm], samples_among_sets(faced) * (len(sets) > 1))
        found = examiner.findings([firm], [0.0])[0] if has_plant else Finding()
        return examiner.profits[firm], found, examiner.gains.get(firm, np.zeros(1))

    profits, findings, gains = zip(*in_parallel(examined, sets), strict=True)
    present = np.average(profits, 0, [each.probability for each in sets])
    leads = np.array(profits) - present
    best = int(np.argmax([lead.mean() + found.gain for lead, found in zip(leads, findings, strict=True)]))
    found, lead = findings[best], float(leads[best].mean())
    bound = None if found.bound is None else found.bound + lead
    error = standard_error(leads[best] + gains[best])
    return float(present.mean()), replace(found, gain=found.gain + lead, error=error, bound=bound)


class Examiner:
    """Searches a smaller island with the same prices, and values what it finds on the whole one.

    `profits`, and the `gains` of the firms that it has searched for, are by replicate of the sample.
    """

    def __init__(self, island: Island, offers: Sequence[Offer], firms: Sequence[str] = (), samples: int = 0) -> None:
        self._island, self._offers, self._valuer = island, offers, Valuer(island, samples=samples)
        firms = firms or island.firms
        parts = self._valuer.profits(offers, firms) if firms else np.zeros((0, 2, 1))
        self.profits, self.gains = dict(zip(firms, parts.sum(axis=1), strict=True)), dict[str, Array]()
        self.operating_profits = dict(zip(firms, parts[:, 0].mean(axis=1).tolist(), strict=True))

    def findings(self, firms: Sequence[str], negligible: Sequence[float]) -> list[Finding]:
        """Each firm's best deviation. A gain that is proved to be below `negligible` is not searched for."""
        island, plant_of = self._island, {plant.firm: plant for plant in self._island.plants}
        bounded = {firm: self._bounds.of(plant_of[firm]) for firm in firms if has_bound(island, plant_of[firm])}
        found = {
            firm: Finding(bounded[firm][0], 0.0, bounded[firm][0], BASES[0])
            for firm, least in zip(firms, negligible, strict=True)
            if firm in bounded and bounded[firm][0] < least
        }
        # Firms run side by side, those with the most plants first.
        if left := sorted((f for f in firms if f not in found), key=lambda firm: -len(island.owned[firm])):
            merged = Merged(island)
            search = Search(merged.island, merged.joined(self._offers))
            searched = in_parallel(lambda firm: self._searched(merged, search, firm, bounded.get(firm)), left)
            found |= zip(left, searched, strict=True)
        return [found[firm] for firm in firms]

    @cached_property
    def _bounds(self) -> Bounds:
        return Bounds(self._island, self._offers)

    def _searched(self, merged: Merged, search: Search, firm: str, bounded: tuple[float, Path] | None) -> Finding:
        island, search = merged.island, search.fork()
        plants = [plant for plant in island.plants if plant.firm == firm]
        best = _Best(Valuer(island, self._valuer), search.offers, firm, has_heats=len(plants) > 1)
        for plant in plants:
            paths = (*(bounded[1:] if bounded else ()), *search.deviations(best.offers, plant))
            best.consider(island.with_plant(best.offers, plant, *path) for path in paths)
        if len(plants) > 1:
            from sfe_opt.certificate.ascent import ascents

            best.consider(joint_deviations(island, best.offers, plants))
            best.consider(ascents(search.operators, best.offers, firm))

        offers = merged.split(best.offers, plants, self._offers)
        profit = best.profit if island is self._island else Valuer(self._island, self._valuer).profit(offers, firm)
        gains = profit - self.profits[firm]
        if gains.mean() <= 0 or (best.offers is search.offers and island is self._island):
            offers, gains = list(self._offers), np.zeros_like(gains)
        units, self.gains[firm] = self._island.units, gains
        better = {units[index].name: offers[index] for index in self._island.owned[firm] if units[index].strategic}
        gain, basis = float(gains.mean()), BASES[2 if len(plants) > 1 else 1]
        return Finding(gain, standard_error(gains), max(bounded[0], gain) if bounded else None, basis, better)


class _Best:
    """A firm's most profitable offers so far, and their profit in each replicate.

    A firm with several plants has many trials, so they first run a heat on a part of the sample.
    """

    def __init__(self, valuer: Valuer, offers: Sequence[Offer], firm: str, has_heats: bool) -> None:
        self._valuer, self._firm, self.offers = valuer, firm, offers
        self._has_heats = has_heats and valuer.replicates > _HEAT
        self.profit: Array = valuer.profit(offers, firm)

    def consider(self, candidates: Iterable[Sequence[Offer]]) -> None:
        valuer, firm, first = self._valuer, self._firm, _HEAT * self._has_heats
        trials = [(trial, valuer.profit(trial, firm, range(first)) if first else np.zeros(0)) for trial in candidates]
        if first:
            trials = sorted(trials, key=lambda pair: -pair[1].mean())[:_FINALISTS]
        for trial, heat in trials:
            profit = np.append(heat, valuer.profit(trial, firm, range(first, valuer.replicates)))
            if profit.mean() > self.profit.mean():
                self.offers, self.profit = trial, profit
