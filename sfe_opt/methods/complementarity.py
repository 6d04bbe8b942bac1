"""The default method: solve the stacked first-order conditions on ever better grids, until certified."""

import os
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from sfe_opt.certificate.audit import audit
from sfe_opt.common import Array, Progress, SolverError
from sfe_opt.formulations.game import Game, Surroundings
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods import off_path
from sfe_opt.methods.grid import adapted_grid, first_grid
from sfe_opt.methods.network_surroundings import NetworkEstimate
from sfe_opt.methods.pool_surroundings import clearing_probability, flat_surroundings, pool_surroundings
from sfe_opt.methods.solution import Round, Solution
from sfe_opt.methods.stacked import solve_stacked
from sfe_opt.solvers.ipopt import choose_solver


@dataclass(frozen=True)
class _Stage:
    """Some rounds on one new grid, with weight tails of height `tail`.

    The conditions are only local. A `restart` begins where the last certificate's worst firm has made its
    deviation, which can lead to another solution of them.
    """

    cells: int
    rounds: int
    tail: float
    certify: bool = True
    restart: bool = False


_FIRST_CELLS = 32
# Stages after the first certified one run only while the certificate fails.
_POOL_STAGES = (
    _Stage(44, 1, 0.1, certify=False),
    _Stage(60, 1, 0.03, certify=False),
    _Stage(120, 1, 0.03),
    _Stage(120, 3, 0.02),
    _Stage(120, 1, 0.02, restart=True),
    _Stage(120, 2, 0.005, restart=True),
    _Stage(120, 1, 0.002, restart=True),
    _Stage(200, 3, 0.02),
    _Stage(200, 1, 0.01, restart=True),
    _Stage(300, 2, 0.01),
)
_NETWORK_STAGES = eval(os.environ.get("NS", "(_Stage(40, 3, 0.1, False), _Stage(56, 6, 0.03), _Stage(56, 4, 0.03, restart=True), _Stage(70, 10, 0.02))"))


class _Iterate:
    """The current grid and offers."""

    def __init__(self, game: Game, progress: Progress) -> None:
        self.game, self.progress = game, progress
        self.solver = choose_solver(game.island.market.solve.solver)
        self.rounds: list[Round] = []
        self.prices = first_grid(game, _FIRST_CELLS)
        self.supply = np.array([np.linspace(0, block.size, len(self.prices)) for block in game.blocks])
        self._draws = count()
        if not self._solve(flat_surroundings(game, self.prices)):
            raise SolverError(f"{self.solver} did not solve the first complementarity model")
        self._probability = clearing_probability(game, self.prices, self.supply)

    def offers(self) -> list[Offer]:
        return self.game.offers_of(self.supply, self.prices)

    def run(self, stage: _Stage, start: list[Offer]) -> None:
        game = self.game
        self.prices = adapted_grid(game, self.prices, self.supply, self._probability, stage.cells)
        self.supply = game.supply_of(start, self.prices)
        if game.island.is_pool:
            supplies = []
            for _ in range(stage.rounds):
                supplies.append(self.supply)
                if not self._solve(pool_surroundings(game, self.prices, supplies, stage.tail)):
                    break
            self._probability = clearing_probability(game, self.prices, self.supply)
        else:
            estimate = NetworkEstimate(game, self.prices)
            for number in range(stage.rounds):
                estimate.update(self.supply, next(self._draws), share=2 / (number + 3))
                self._solve(estimate.surroundings(self.supply, stage.tail))
            self._probability = estimate.probability()

    def _solve(self, surroundings: Surroundings) -> bool:
        cells = len(self.prices) - 1
        self.progress(f"Round {len(self.rounds) + 1}: solving on {cells} price cells")
        step = solve_stacked(self.game, self.prices, surroundings, self.supply, self.solver)
        if step.converged:
            self.supply = step.supply
        self.rounds.append(Round(cells, step.iterations, step.residual))
        return step.converged


def solve_island(island: Island, progress: Progress) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret."""
    game, tolerance = Game(island), island.market.solve.tolerance
    if not game.blocks:
        return Solution(island.at_cost(), audit(island, island.at_cost()))
    iterate = _Iterate(game, progress)
    tried: list[Solution] = []
    latest = None
    for stage in _POOL_STAGES if island.is_pool else _NETWORK_STAGES:
        iterate.run(stage, _deviated(island, latest) if stage.restart and latest else iterate.offers())
        if not stage.certify:
            continue
        offers = iterate.offers()
        latest = Solution(offers, audit(island, offers, progress), iterate.rounds)
        iterate.rounds[-1] = replace(iterate.rounds[-1], regret=latest.audit.worst)
        tried.append(latest)
        if latest.audit.worst > tolerance and len(tried) > 1:
            offers = off_path.competitive_off_path(island, offers)
            completed = Solution(offers, audit(island, offers, progress), iterate.rounds, (off_path.NOTE,))
            if os.environ.get("V"): print("  off", completed.audit.worst)
            if completed.audit.worst <= max(tolerance, latest.audit.worst / 2):
                tried.append(completed)
        if tried[-1].audit.worst <= tolerance:
            break
    return min(tried, key=lambda solution: solution.audit.worst)


def _deviated(island: Island, solution: Solution) -> list[Offer]:
    found = solution.audit
    worst = max(found.findings, key=lambda firm: found.findings[firm].gain / found.yardstick(firm))
    better = found.findings[worst].better
    return [better.get(unit.name, offer) for unit, offer in zip(island.units, solution.offers, strict=True)]
