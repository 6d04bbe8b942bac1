"""Rounds of the complementarity method: freeze the surroundings, solve all firms' conditions, and move."""

from collections.abc import Iterator
from contextlib import contextmanager

from sfe_opt.common import SolverError
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.offer import Offer
from sfe_opt.methods.complementarity import newton, tuning
from sfe_opt.methods.complementarity.step import Step
from sfe_opt.methods.complementarity.thinning import thinned
from sfe_opt.methods.loop.pace import round_work
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.search import Candidate, Search
from sfe_opt.methods.loop.solution import Round
from sfe_opt.methods.rounds.iterate import Iterate
from sfe_opt.methods.rounds.pool import flat_surroundings


class Play:
    """With no offers to start from, the first round weighs all prices alike and ignores line limits and tax."""

    def __init__(self, game: Game, search: Search) -> None:
        self.game, self._search, self.iterate = game, search, Iterate(game, search.run.start)
        self.push: dict[int, float] = {}
        self.has_converged = False
        if not search.run.start and search.pace.allows():
            with self._round():
                self._solve(flat_surroundings(game, self.iterate.prices))
        self.iterate.mark()

    def stage(self, stage: tuning.Stage, start: list[Offer] | None = None) -> None:
        """Play the stage's first round, and as many more as there is time for."""
        game, iterate = self.game, self.iterate
        iterate.regrid(stage.cells, start)
        for number in range(stage.rounds):
            before = iterate.supply
            with self._round():
                has_converged = self._solve(thinned(game, iterate.prices, before, iterate.surroundings(stage.tail)))
            if not game.island.is_pool:
                iterate.supply = before + stage.damping / (1 + tuning.FADE * number) * (iterate.supply - before)
            elif not has_converged:
                return  # The offers stand still, which says nothing of their price's error.
            iterate.mark()
            if number + 1 < stage.rounds and not self._search.pace.allows(round_work(stage.cells)):
                return

    def candidate(self) -> Candidate:
        run, track = self._search.run, self.iterate.track
        if not (self.has_converged or run.clock.has_refused):
            raise SolverError(f"{run.solver.label} solved none of {len(self._search.rounds)} complementarity models")
        return Candidate(self.iterate.offers(), track.error, track.is_settled)

    @contextmanager
    def _round(self) -> Iterator[None]:
        cells = len(self.iterate.prices) - 1
        with self._search.round(f"solving on {cells} price cells", round_work(cells)):
            yield

    def _solve(self, around: Surroundings) -> bool:
        iterate, run = self.iterate, self._search.run
        step = _solved(iterate, around, run, is_needed=not self.has_converged)
        was_stopped = not (step.converged or run.clock.allows(0))
        if step.converged or not (self.has_converged or was_stopped):
            iterate.supply, self.push = step.supply, step.push
        self.has_converged |= step.converged
        self._search.rounds.append(Round(len(iterate.prices) - 1, step.iterations, step.residual))
        return step.converged


def trial(game: Game, run: Run) -> Play:
    """One coarse stage from nothing, without a certificate."""
    play = Play(game, Search(game.island, Run(run.solver, run.progress, clock=run.clock)))
    play.stage(tuning.TRIAL)
    return play


def _solved(iterate: Iterate, around: Surroundings, run: Run, is_needed: bool) -> Step:
    """Where Newton's method fails, Ipopt seldom does better. So it gets only a round that `is_needed`."""
    problem = iterate.game, iterate.prices, around, iterate.supply
    if run.solver.after_newton and newton.suits(iterate.game):
        step = newton.solve(*problem, run.solver.seconds_left)
        if step.converged or not (is_needed and run.solver.seconds_left()):
            return step
    from sfe_opt.methods.complementarity import ipopt  # Pyomo takes longer to load than Newton does to solve.

    return ipopt.solve(*problem, run.solver)
