"""Diagonalisation: each plant's profit model in turn, on ever finer grids, until no firm regrets its offer.

A plain reply is the margin times the rivals' slope, so it amplifies their ripples. Each plant therefore maximises

    expected profit - proximal * (rivals**2 + 2) * integral of (p - c)**2 * (change in slope)**2 / 2,

which has the same fixed points. `formulations/reply.py` is that model, and `sweep.py` one round of replies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.features import require_fixed_capacity
from sfe_opt.market.island import Island
from sfe_opt.memory import available_memory
from sfe_opt.methods.diagonalisation import tuning
from sfe_opt.methods.diagonalisation.sweep import cycle_length, extrapolated, sweep
from sfe_opt.methods.loop.pace import round_work
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.search import Candidate, Search, at_cost
from sfe_opt.methods.loop.solution import Round, Solution
from sfe_opt.methods.rounds import footprint
from sfe_opt.methods.rounds.iterate import Iterate
from sfe_opt.methods.rounds.pool import flat_surroundings


def solve_island(island: Island, run: Run) -> Solution:
    game, search = Game(island), Search(island, run)
    if island.market.solve.selection != "shortage":
        raise InputError('diagonalisation takes "shortage" only. Use "complementarity".', "[solve]", "selection")
    if not game.blocks:
        return at_cost(island, run)
    require_fixed_capacity(island, "diagonalisation")
    first, *finer = tuning.CERTIFIED
    footprint.require_room(game, footprint.reply_bytes(game, first[0]), "diagonalisation")
    fitting = [grid for grid in finer if footprint.reply_bytes(game, grid[0]) <= available_memory()]
    replies = _Replies(game, search)
    best = search.best_of(replies.candidates([*(() if run.start else tuning.COARSE), first, *fitting]))
    if best.audit.worst <= search.tolerance or run.clock.has_refused:
        return best
    note = replies.stopped or f"In the last round an offer moved by {search.rounds[-1].residual:.1e} of all capacity."
    return replace(best, notes=(note,) if fitting == finer else (note, footprint.NOTE))


class _Replies:
    """`stopped` says why no more rounds are played."""

    def __init__(self, game: Game, search: Search) -> None:
        self._search, self._iterate, self.stopped = search, Iterate(game, search.run.start), ""
        settings = self._settings = game.island.market.solve
        self._proximal = tuning.PROXIMAL[settings.update] if settings.proximal is None else settings.proximal
        self._iterate.mark()

    def candidates(self, grids: Sequence[tuple[int, int]]) -> Iterator[Candidate]:
        search = self._search
        work = tuning.PASS * sum(passes * round_work(cells) for cells, passes in grids)
        search.pace.plan(work, sum(grid in tuning.CERTIFIED for grid in grids))
        for grid in grids:
            if self._may_play(grid[0]):
                self._settle(*grid)
            elif search.tried:
                return
            if grid in tuning.CERTIFIED:
                yield Candidate(self._iterate.offers(), self._iterate.track.error)

    def _settle(self, cells: int, passes: int) -> None:
        """Play on a new grid. The first ignores tax and line limits, since the offers are still arbitrary."""
        iterate, is_first = self._iterate, not (self._search.run.start or self._search.rounds)
        iterate.regrid(cells)
        for _ in range(passes):
            before = iterate.supply
            self._pass(
                flat_surroundings(iterate.game, iterate.prices) if is_first else iterate.surroundings(tuning.TAIL)
            )
            iterate.mark()
            if np.abs(iterate.supply - before).max() < self._search.tolerance / 2 or not self._may_play(cells):
                return

    def _pass(self, around: Surroundings) -> None:
        """Some rounds in the same surroundings."""
        iterate, search, settings, rounds = self._iterate, self._search, self._settings, self._search.rounds
        is_plain, cells = settings.damping is not None or settings.proximal is not None, len(iterate.prices) - 1
        supply, starts, replies = iterate.supply, list[Array](), list[Array]()
        while not starts or (len(starts) < tuning.PASS and self._may_play(cells)):
            with search.round(f"each firm replies on {cells} price cells", round_work(cells)):
                reply, iterations = sweep(
                    iterate.game, iterate.prices, supply, around, search.run.solver, self._proximal
                )
            starts.append(supply)
            replies.append(reply)
            rounds.append(Round(cells, iterations, float(np.abs(reply - supply).max())))
            supply = reply if is_plain else extrapolated(starts[-tuning.MEMORY :], replies[-tuning.MEMORY :])
            if not search.run.clock.allows(0):
                self.stopped = "There was no time to finish the round."
            elif len(rounds) == settings.max_rounds:
                self.stopped = f"Diagonalisation stopped at its limit of {settings.max_rounds} rounds."
            elif rounds[-1].residual < tuning.STILL * settings.tolerance:
                break
            elif is_plain and (length := cycle_length([*starts, reply])):
                self.stopped = f"The replies cycle every {length} rounds. Raise proximal, or lower damping."
        iterate.supply = replies[-1]

    def _may_play(self, cells: int) -> bool:
        if not (self.stopped or self._search.pace.allows(round_work(cells))):
            self.stopped = "There is no time for another round."
        return not self.stopped
