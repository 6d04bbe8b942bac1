"""The method for large markets: firms follow their gradients of profit, and the certificate frees them from traps.

In one scenario, let `a_j` be plant j's column of the binding rows, `s` an offer's slope, and `B` the sum of `s a a'`.
One more unit offered at the clearing price changes the firm's profit by

    psi_j = (p_j - c_j) - a_j' inverse(B) * sum over the firm's units h of a_h * (q_h + (p_h - c_h) * s_h).

`dispatch/kernel/gradient.py` sums that over scenarios, `dispatch/steps/climb.py` takes extragradient steps along it,
and `steps.py` repeats those until the price settles. This module refines the grid and chooses the remedies.
"""

import math
from collections.abc import Iterator, Sequence

from sfe_opt.common import InputError
from sfe_opt.dispatch.steps.ladder import movable
from sfe_opt.market.island import Island
from sfe_opt.market.merged import Merged
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient import tuning
from sfe_opt.methods.gradient.deterrence import Deterrence
from sfe_opt.methods.gradient.mixing import mixtures
from sfe_opt.methods.gradient.start import one_price_offers
from sfe_opt.methods.gradient.steps import Play, round_steps
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.search import Candidate, Search, at_cost
from sfe_opt.methods.loop.solution import Solution

CONCEDED = "Some firms offer a little more than is best for them, which lowers a rival's gain from withholding."


def solve_island(island: Island, run: Run, earlier: Solution | None = None) -> Solution:
    """Mixing may start from another method's `earlier` answer."""
    if island.market.solve.selection != "shortage":
        raise InputError('the gradient method takes "shortage" only. Use "complementarity".', "[solve]", "selection")
    if not movable(island):
        return at_cost(island, run)
    search = Search(island, run)
    return search.best_of(_Stages(search).candidates(earlier))


def sketch(island: Island, run: Run) -> list[Offer]:
    return _Stages(Search(island, run)).sketch() if movable(island) else island.at_cost()


class _Stages:
    """Plays on the merged island, and offers candidates for the whole one."""

    def __init__(self, search: Search) -> None:
        self._search, self._island, self._merged = search, search.island, Merged(search.island)
        self._play, self._cells = Play(self._merged.island, search), tuning.FIRST_CELLS
        self._has_buyers = any(unit.min_output < 0 for unit in self._island.units if unit.strategic)
        self._usual_cells = tuning.CELLS_AMONG_BUYERS if self._has_buyers else tuning.USUAL_CELLS
        self._remedies = max(1, int(tuning.MOST_EFFORT / self._island.effort))
        self._precision = tuning.PRECISION * search.tolerance**0.5

    def sketch(self) -> list[Offer]:
        *_, last = self._grids(tuning.SKETCH_CELLS)
        return last.offers

    def candidates(self, earlier: Solution | None) -> Iterator[Candidate]:
        search = self._search
        self._plan(tuning.CONCESSIONS + 4)
        *coarser, finest = self._grids(self._usual_cells)
        yield finest
        while tuning.TRY_COARSER and (self._has_buyers or self._island.contracts) and coarser and self._may_retry():
            yield coarser.pop()
        if self._island.market.solve.mixed:
            yield from self._refined(self._usual_cells)
            start = earlier if earlier and earlier.audit.worst < search.best.audit.worst / 2 else search.best
            yield from mixtures(self._merged, self._play, search, start)
        yield from self._refined(tuning.MOST_CELLS)
        yield from self._escaped()
        yield from self._deterred()

    def _grids(self, most_cells: int) -> Iterator[Candidate]:
        """The offers on ever finer grids, until one leaves the mean price where it was."""
        run, play = self._search.run, self._play
        if run.start:
            offers = self._merged.joined(run.start)
        else:
            run.progress("Solving a smooth copy of the market at one price")
            offers = one_price_offers(self._merged.island, play.scenarios, run.share(tuning.START_TIME))
        while True:
            offers = play.settle(offers, self._cells, self._precision)
            yield Candidate(self._split(offers), play.price_error, round=len(self._search.rounds) - 1)
            is_calm = 2 * self._cells == tuning.USUAL_CELLS and play.track.error < self._precision * play.track.scale
            if self._cells == most_cells or is_calm or not self._has_time():
                return
            self._cells *= 2

    def _refined(self, most_cells: int) -> Iterator[Candidate]:
        """Double the grid while the regret is small, and that helps."""
        search, trapped = self._search, max(tuning.TRAPPED * self._search.tolerance, 1e-3)
        while (best := search.best).audit.worst < trapped and self._cells < most_cells and self._may_retry():
            self._cells *= 2
            yield self._from(best.offers)
            if search.latest.audit.worst > tuning.PROGRESS * best.audit.worst:
                return

    def _escaped(self) -> Iterator[Candidate]:
        """Give the worst firm its deviation, for as long as the steps lead elsewhere from there."""
        for _ in range(tuning.ESCAPES):
            if not self._may_retry():
                return
            self._plan(tuning.CONCESSIONS + 1)
            best = self._search.best
            yield self._from(best.audit.deviated(self._island, best.offers))
            if self._search.latest.audit.worst > tuning.ESCAPED * best.audit.worst:
                return

    def _deterred(self) -> Iterator[Candidate]:
        """Deter the largest gains, and then also those that each new certificate finds."""
        search, merged, meter = self._search, self._merged, self._play.track.meter
        first = latest = search.best
        deterrence, target, least = None, search.tolerance / 2, first.audit.worst
        for turn in range(tuning.CONCESSIONS):
            if not self._may_retry():
                return
            self._plan(tuning.CONCESSIONS - turn)
            found = latest.audit
            regrets = {firm: each.gain / found.yardstick(firm) for firm, each in found.findings.items()}
            deviations = {
                firm: merged.joined(found.deviated(self._island, latest.offers, firm))
                for firm in sorted(regrets, key=regrets.__getitem__, reverse=True)[: tuning.THREATS]
                if regrets[firm] > max(found.worst / 8, search.tolerance, target)
            }
            if deterrence is None:
                climb = self._play.climb(merged.joined(latest.offers), tuning.USUAL_CELLS // 2, *deviations.values())
                deterrence = Deterrence(climb, found)
            for firm, deviated in deviations.items():
                deterrence.add(firm, deviated, max(regrets[firm], found.worst / 4))
            deterring = self._play.deter(deterrence, target)
            error = math.hypot(first.price_error, meter(deterring) - meter(merged.joined(first.offers)))
            yield Candidate(self._split(deterring), error, notes=(CONCEDED,))
            latest = search.latest
            if turn > 1 and latest.audit.worst > tuning.PROGRESS * least:
                return
            least = min(least, latest.audit.worst)
            target = max(search.tolerance / 2, least / 4)

    def _from(self, offers: Sequence[Offer]) -> Candidate:
        settled = self._play.settle(self._merged.joined(offers), self._cells, self._precision)
        return Candidate(self._split(settled), self._play.price_error)

    def _split(self, joined: Sequence[Offer]) -> list[Offer]:
        return self._merged.split(joined, self._merged.island.plants, self._island.at_cost())

    def _may_retry(self) -> bool:
        """Each remedy costs a certificate, and the largest markets get only a few of those."""
        self._remedies -= 1
        return self._remedies >= 0 and self._has_time()

    def _has_time(self) -> bool:
        return self._search.pace.allows(round_steps(self._cells))

    def _plan(self, audits: int) -> None:
        self._search.pace.plan(tuning.MOST_ROUNDS * round_steps(tuning.USUAL_CELLS) * audits / 2, audits)
