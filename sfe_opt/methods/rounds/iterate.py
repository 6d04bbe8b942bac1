"""Offers on a price grid, improved by repeated solves of the complementarity model."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import count, takewhile

from sfe_opt.common import SolverError
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.offer import Offer
from sfe_opt.methods.complementarity.stacked import solve_stacked
from sfe_opt.methods.complementarity.thinning import thinned
from sfe_opt.methods.loop.pace import Pace, round_work
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.settling import Track
from sfe_opt.methods.loop.solution import Round, Solution
from sfe_opt.methods.rounds.grid import adapted_grid, first_offers
from sfe_opt.methods.rounds.network import NetworkEstimate
from sfe_opt.methods.rounds.pool import clearing_probability, flat_surroundings, pool_surroundings

_FADE = 0.3  # Steps shrink with each round, or the feedback between offers and congestion can cycle.


@dataclass(frozen=True)
class Stage:
    """Some rounds on one new grid, with weight tails of height `tail`.

    The conditions are only local. A `restart` begins where the last certificate's worst firm has made its
    deviation, which can lead to another solution of them. On a network, offers move by the share `damping`
    of the first step. `concede` tries concessions if no stage so far is certified.
    """

    cells: int
    rounds: int
    tail: float
    certify: bool = True
    restart: bool = False
    damping: float = 1.0
    concede: bool = False

    @property
    def work(self) -> float:
        return self.rounds * round_work(self.cells)


class Iterate:
    """The current grid and offers."""

    def __init__(self, game: Game, run: Run, pace: Pace) -> None:
        self.game, self.solver, self._clock, self._pace = game, run.solver, run.clock, pace
        self.rounds: list[Round] = []
        self.prices, self.supply = first_offers(game, run.start)
        self.push: dict[int, float] = {}
        self._draws = count()
        self.has_converged = False
        if not run.start and pace.allows():
            with self._round():
                self._solve(flat_surroundings(game, self.prices))
        self._probability = clearing_probability(game, self.prices, self.supply)
        self.track = Track(game.island)
        self.track.begin(self.offers())

    def offers(self) -> list[Offer]:
        return self.game.offers_of(self.supply, self.prices)

    def certified(self) -> Solution:
        if not (self.has_converged or self._clock.has_refused):
            raise SolverError(f"{self.solver.name} solved none of {len(self.rounds)} complementarity models")
        found = self._pace.audit(self.game.island, offers := self.offers())
        if self.rounds:
            self.rounds[-1] = replace(self.rounds[-1], regret=found.worst)
        return Solution(offers, found, self.rounds, price_error=self.track.error, is_settled=self.track.is_settled)

    def run(self, stage: Stage, start: list[Offer]) -> None:
        """Play the stage's first round, and as many more as there is time for."""
        game = self.game
        self.prices = adapted_grid(game, self.prices, self.supply, self._probability, stage.cells)
        self.supply = game.supply_of(start, self.prices)
        if game.island.is_pool:
            supplies = []
            for _ in self._in_time(stage):
                supplies.append(self.supply)
                with self._round():
                    has_converged = self._solve(pool_surroundings(game, self.prices, supplies, stage.tail))
                self.track.add(stage.cells, self.offers())
                if not has_converged:
                    break
            self._probability = clearing_probability(game, self.prices, self.supply)
        else:
            estimate = NetworkEstimate(game, self.prices)
            for number in self._in_time(stage):
                before = self.supply
                with self._round():
                    estimate.update(before, next(self._draws))
                    self._solve(thinned(game, self.prices, before, estimate.surroundings(stage.tail)))
                self.supply = before + stage.damping / (1 + _FADE * number) * (self.supply - before)
                self.track.add(stage.cells, self.offers())
            self._probability = estimate.probability()

    def _in_time(self, stage: Stage) -> Iterator[int]:
        return takewhile(lambda number: not number or self._pace.allows(round_work(stage.cells)), range(stage.rounds))

    def _round(self) -> AbstractContextManager[None]:
        cells = len(self.prices) - 1
        return self._pace.step(f"Round {len(self.rounds) + 1}: solving on {cells} price cells", round_work(cells))

    def _solve(self, surroundings: Surroundings) -> bool:
        step = solve_stacked(self.game, self.prices, surroundings, self.supply, self.solver)
        was_stopped = not (step.converged or self._clock.allows(0))
        if step.converged or not (self.has_converged or was_stopped):
            self.supply, self.push = step.supply, step.push
        self.has_converged |= step.converged
        self.rounds.append(Round(len(self.prices) - 1, step.iterations, step.residual))
        return step.converged
