"""The default method: solve the stacked first-order conditions on ever better grids, until certified."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from sfe_opt.certificate.audit import audit
from sfe_opt.common import Array, Progress, SolverError
from sfe_opt.formulations.game import Game, Surroundings
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods.grid import adapted_grid, first_grid
from sfe_opt.methods.network_surroundings import NetworkEstimate
from sfe_opt.methods.pool_surroundings import clearing_probability, flat_surroundings, pool_surroundings
from sfe_opt.methods.solution import Round, Solution
from sfe_opt.methods.stacked import solve_stacked

_FIRST_CELLS = 32
# Cells, the least weight on any price, and whether to certify. Later stages run only if that fails.
_POOL_STAGES = (
    (44, 0.1, False),
    (60, 0.03, False),
    (120, 0.03, True),
    (130, 0.01, True),
    (170, 0.03, True),
    (180, 0.003, True),
    (240, 0.01, True),
    (320, 0.01, True),
)
# Cells, rounds on that grid, the least weight, and whether to certify.
_NETWORK_STAGES = eval(
    os.environ.get("NS", "((40, 3, 0.1, False), (56, 6, 0.03, True), (70, 8, 0.03, True), (90, 10, 0.01, True))")
)


class _Iterate:
    """The current grid and offers."""

    def __init__(self, game: Game, solver: str, progress: Progress) -> None:
        self.game, self.solver, self.progress = game, solver, progress
        self.rounds: list[Round] = []
        self.prices = first_grid(game, _FIRST_CELLS)
        self.supply = np.array([np.linspace(0, block.size, len(self.prices)) for block in game.blocks])

    def solve(self, surroundings: Surroundings, share: float = 1.0) -> None:
        cells = len(self.prices) - 1
        self.progress(f"Round {len(self.rounds) + 1}: solving on {cells} price cells")
        step = solve_stacked(self.game, self.prices, surroundings, self.supply, self.solver)
        if step.converged or not self.rounds:
            self.supply = (1 - share) * self.supply + share * step.supply
        self.rounds.append(Round(cells, step.iterations, step.residual))

    def regrid(self, probability: Array, cells: int) -> None:
        offers = self.offers()
        self.prices = adapted_grid(self.game, self.prices, self.supply, probability, cells)
        self.supply = self.game.supply_of(offers, self.prices)

    def offers(self) -> list[Offer]:
        return self.game.offers_of(self.supply, self.prices)


def solve_island(island: Island, solver: str, progress: Progress) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret."""
    game = Game(island)
    if not game.blocks:
        return Solution(island.at_cost(), audit(island, island.at_cost()))
    iterate = _Iterate(game, solver, progress)
    best = None
    try:
        iterate.solve(flat_surroundings(game, iterate.prices))
        for offers in _pool_offers(iterate) if island.is_pool else _network_offers(iterate):
            found = audit(island, offers, progress)
            iterate.rounds[-1] = replace(iterate.rounds[-1], regret=found.worst)
            if best is None or found.worst < best.audit.worst:
                best = Solution(offers, found, iterate.rounds)
            if found.worst <= island.market.solve.tolerance:
                break
    except SolverError:
        if best is None:
            raise
    assert best is not None
    return best


def _pool_offers(iterate: _Iterate) -> Iterator[list[Offer]]:
    game = iterate.game
    for cells, least_weight, certify in _POOL_STAGES:
        iterate.regrid(clearing_probability(game, iterate.prices, iterate.supply), cells)
        iterate.solve(pool_surroundings(game, iterate.prices, iterate.supply, least_weight))
        if certify:
            yield iterate.offers()


def _network_offers(iterate: _Iterate) -> Iterator[list[Offer]]:
    game, draws = iterate.game, count()
    probability = clearing_probability(game, iterate.prices, iterate.supply)
    for cells, rounds, least_weight, certify in _NETWORK_STAGES:
        iterate.regrid(probability, cells)
        estimate = NetworkEstimate(game, iterate.prices)
        for number in range(rounds):
            estimate.update(iterate.supply, next(draws), 2 / (number + 3))
            old = iterate.supply
            iterate.solve(estimate.surroundings(iterate.supply, least_weight), float(os.environ.get("SH", 1)))
            if os.environ.get("V"):
                print("   move", np.abs(old - iterate.supply).max(axis=1).round(3), iterate.rounds[-1])
        probability = estimate.probability()
        if certify:
            yield iterate.offers()
