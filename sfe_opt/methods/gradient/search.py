"""Refine the grid until the mean price stops moving, certify, and try each remedy in turn if that fails."""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

from sfe_opt.certificate.audit import audit
from sfe_opt.common import InputError
from sfe_opt.dispatch.steps.ladder import movable
from sfe_opt.market.island import Island
from sfe_opt.market.merged import Merged
from sfe_opt.market.offer import Offer
from sfe_opt.methods.complementarity import concession
from sfe_opt.methods.complementarity.repair import preference
from sfe_opt.methods.gradient.deterrence import Deterrence
from sfe_opt.methods.gradient.mixing import mixtures
from sfe_opt.methods.gradient.start import one_price_offers
from sfe_opt.methods.gradient.steps import MOST_ROUNDS, Play, round_steps
from sfe_opt.methods.loop.pace import Pace
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.solution import Solution

_FIRST_CELLS, _CELLS_AMONG_BUYERS, _USUAL_CELLS, _MOST_CELLS = 24, 48, 192, 768
_SKETCH_CELLS = 48
_PRECISION = 0.05  # Times the root of the tolerance: a move in the mean price that counts as none.
_TRAPPED = 4  # Tolerances. A finer grid does not remove a larger regret than this, unless the tolerance is tight.
_ESCAPES, _ESCAPED = 3, 1 / 3  # An escape has led elsewhere if it leaves less than this share of the regret.
_CONCESSIONS, _THREATS = 4, 3  # Turns, and the firms that each may add to those deterred.
_PROGRESS = 0.8  # A remedy is repeated only if it leaves less than this share of the regret.
_MOST_EFFORT = 1e5  # Of all remedies together.
_START_TIME = 0.3  # Of a time limit.


def solve_island(island: Island, run: Run, earlier: Solution | None = None) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret, `earlier` ones included."""
    if island.market.solve.selection != "shortage":
        raise InputError('the gradient method takes "shortage" only. Use "complementarity".', "[solve]", "selection")
    if not movable(island):
        return Solution(island.at_cost(), audit(island, island.at_cost(), run.progress))
    search, tried = _Search(island, run), [earlier] if earlier else []
    for solution in search.candidates(earlier):
        tried.append(solution)
        if solution.audit.worst <= island.market.solve.tolerance:
            return solution
    return min(tried, key=preference)


def sketch(island: Island, run: Run) -> list[Offer]:
    return _Search(island, run).sketch() if movable(island) else island.at_cost()


class _Search:
    """Plays on the merged island, and certifies on the whole one."""

    def __init__(self, island: Island, run: Run) -> None:
        self._island, self._run, self._pace, self._merged = island, run, Pace(run), Merged(island)
        self._play, self._tolerance = Play(self._merged.island, self._pace), island.market.solve.tolerance
        # Where some firms buy and others sell, margins differ in sign, and ripples grow faster on finer grids.
        self._has_buyers = any(unit.min_output < 0 for unit in island.units if unit.strategic)
        self._usual_cells = _CELLS_AMONG_BUYERS if self._has_buyers else _USUAL_CELLS
        self._remedies = max(1, int(_MOST_EFFORT / island.effort))
        self._precision, self._cells = _PRECISION * self._tolerance**0.5, _FIRST_CELLS

    def sketch(self) -> list[Offer]:
        *_, joined = self._refined(_SKETCH_CELLS)
        return self._split(joined)

    def candidates(self, earlier: Solution | None) -> Iterator[Solution]:
        self._plan(_CONCESSIONS + 4)
        *coarser, finest = (
            (offers, self._play.price_error, len(self._play.rounds) - 1) for offers in self._refined(self._usual_cells)
        )
        yield (best := self._certified(*finest))
        while (self._has_buyers or self._island.contracts) and coarser and self._may_retry():
            yield (latest := self._certified(*coarser.pop()))
            best = min(best, latest, key=preference)
        if self._island.market.solve.mixed:
            best = yield from self._finer(best, self._usual_cells)
            start = earlier if earlier and earlier.audit.worst < best.audit.worst / 2 else best
            yield from mixtures(self._merged, self._play, self._pace, start)
        best = yield from self._finer(best, _MOST_CELLS)
        for _ in range(_ESCAPES):
            if not self._may_retry():
                break
            self._plan(_CONCESSIONS + 1)
            yield (latest := self._from(best.audit.deviated(self._island, best.offers)))
            if latest.audit.worst > _ESCAPED * best.audit.worst:
                break
            best = latest
        yield from self._conceded(best)

    def _finer(self, best: Solution, most_cells: int) -> Generator[Solution, None, Solution]:
        """Double the grid while that helps, and return the best offers."""
        least_trap = max(_TRAPPED * self._tolerance, 1e-3)
        while best.audit.worst < least_trap and self._cells < most_cells and self._may_retry():
            self._cells *= 2
            yield (latest := self._from(best.offers))
            best, has_helped = min(best, latest, key=preference), latest.audit.worst < _PROGRESS * best.audit.worst
            if not has_helped:
                break
        return best

    def _conceded(self, latest: Solution) -> Iterator[Solution]:
        """Deter the largest gains, and then also those that each new certificate finds."""
        merged, deterrence, target, least = self._merged, None, self._tolerance / 2, latest.audit.worst
        first, meter = latest, self._play.track.meter
        for turn in range(_CONCESSIONS):
            if not self._may_retry():
                return
            self._plan(_CONCESSIONS - turn)
            found = latest.audit
            regrets = {firm: each.gain / found.yardstick(firm) for firm, each in found.findings.items()}
            deviations = {
                firm: merged.joined(found.deviated(self._island, latest.offers, firm))
                for firm in sorted(regrets, key=regrets.__getitem__, reverse=True)[:_THREATS]
                if regrets[firm] > max(found.worst / 8, self._tolerance, target)
            }
            if deterrence is None:
                climb = self._play.climb(merged.joined(latest.offers), _USUAL_CELLS // 2, *deviations.values())
                deterrence = Deterrence(climb, found)
            for firm, deviated in deviations.items():
                deterrence.add(firm, deviated, max(regrets[firm], found.worst / 4))
            deterring = self._play.deter(deterrence, target)
            error = math.hypot(first.price_error, meter(deterring) - meter(merged.joined(first.offers)))
            yield (latest := replace(self._certified(deterring, error), notes=(concession.NOTE,)))
            if turn > 1 and latest.audit.worst > _PROGRESS * least:
                return
            least = min(least, latest.audit.worst)
            target = max(self._tolerance / 2, least / 4)

    def _refined(self, most_cells: int) -> Iterator[list[Offer]]:
        """The offers of the merged island on ever finer grids, until one leaves the mean price where it was."""
        run, play = self._run, self._play
        if run.start:
            offers = self._merged.joined(run.start)
        else:
            run.progress("Solving a smooth copy of the market at one price")
            offers = one_price_offers(self._merged.island, play.scenarios, run.share(_START_TIME))
        while True:
            yield (offers := play.settle(offers, self._cells, self._precision))
            is_calm = play.track.error < self._precision * play.track.scale
            if self._cells == most_cells or (2 * self._cells == _USUAL_CELLS and is_calm):
                return
            if not self._has_time():
                return
            self._cells *= 2

    def _from(self, offers: Sequence[Offer]) -> Solution:
        settled = self._play.settle(self._merged.joined(offers), self._cells, self._precision)
        return self._certified(settled, self._play.price_error)

    def _split(self, joined: Sequence[Offer]) -> list[Offer]:
        return self._merged.split(joined, self._merged.island.plants, self._island.at_cost())

    def _certified(self, joined: Sequence[Offer], price_error: float, last_round: int = -1) -> Solution:
        offers = self._split(joined)
        found, rounds = self._pace.audit(self._island, offers), self._play.rounds
        if rounds:
            rounds[last_round] = replace(rounds[last_round], regret=found.worst)
        return Solution(offers, found, rounds, price_error=price_error)

    def _may_retry(self) -> bool:
        """Each remedy costs a certificate, and the largest markets get only a few of those."""
        self._remedies -= 1
        return self._remedies >= 0 and self._has_time()

    def _has_time(self) -> bool:
        return self._pace.allows(round_steps(self._cells))

    def _plan(self, audits: int) -> None:
        self._pace.plan(MOST_ROUNDS * round_steps(_USUAL_CELLS) * audits / 2, audits)
