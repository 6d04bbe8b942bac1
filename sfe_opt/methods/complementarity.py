"""The default method: solve the stacked first-order conditions on ever better grids, until certified."""

from copy import copy
from dataclasses import replace

from sfe_opt.certificate.audit import audit
from sfe_opt.common import Progress, SolverError
from sfe_opt.formulations.game import Game
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods import off_path
from sfe_opt.methods.grid import MANY_BLOCKS
from sfe_opt.methods.iterate import Iterate, Stage
from sfe_opt.methods.run import Run
from sfe_opt.methods.selection import selected_game
from sfe_opt.methods.solution import Solution

# Stages after the first certified one run only while the certificate fails.
_POOL_STAGES = (
    Stage(44, 1, 0.1, certify=False),
    Stage(60, 1, 0.03, certify=False),
    Stage(120, 1, 0.03),
    Stage(120, 3, 0.02),
    Stage(90, 1, 0.03, restart=True),
    Stage(120, 2, 0.005, restart=True),
    Stage(120, 1, 0.002, restart=True),
    Stage(130, 2, 0.01),
    Stage(90, 1, 0.1, restart=True),
    Stage(100, 2, 0.02, restart=True),
    Stage(200, 3, 0.02),
    Stage(300, 2, 0.01),
)
_CROWDED_POOL_STAGES = (
    Stage(60, 1, 0.03, certify=False),
    Stage(140, 1, 0.03),
    Stage(140, 2, 0.02),
    Stage(100, 1, 0.03, restart=True),
    Stage(200, 2, 0.01),
)
_NETWORK_STAGES = (
    Stage(40, 3, 0.1, certify=False),
    Stage(56, 6, 0.03),
    Stage(56, 6, 0.03, restart=True),
    Stage(72, 8, 0.01),
    Stage(56, 6, 0.03, restart=True),
    Stage(56, 6, 0.1, restart=True),
    Stage(90, 10, 0.01),
)
_LARGE_NETWORK_STAGES = (Stage(36, 3, 0.1, certify=False), Stage(44, 8, 0.03), Stage(44, 7, 0.03, restart=True))


def solve_island(island: Island, run: Run) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret."""
    game, tolerance, progress = selected_game(island, run), island.market.solve.tolerance, run.progress
    if not game.blocks:
        return Solution(island.at_cost(), audit(island, island.at_cost(), progress))
    iterate = Iterate(game, run)
    reached: list[tuple[Solution, Iterate]] = []
    completed: dict[int, Solution] = {}
    for stage in _stages(game):
        start = iterate.offers()
        if reached:
            latest, iterate = reached[-1] if stage.restart else min(reached, key=lambda pair: pair[0].audit.worst)
            start, iterate = _deviated(island, latest) if stage.restart else latest.offers, copy(iterate)
        iterate.run(stage, start)
        if not stage.certify:
            continue
        latest = _certified(iterate, progress)
        reached.append((latest, iterate))
        if latest.audit.worst <= tolerance:
            return latest
        best = min(range(len(reached)), key=lambda index: reached[index][0].audit.worst)
        if len(reached) > 1 and best not in completed:
            offers = off_path.competitive_off_path(island, reached[best][0].offers)
            completed[best] = Solution(offers, audit(island, offers, progress), iterate.rounds, (off_path.NOTE,))
            if completed[best].audit.worst <= tolerance:
                return completed[best]
    return min([solution for solution, _ in reached] + list(completed.values()), key=_preference)


def _stages(game: Game) -> tuple[Stage, ...]:
    if game.peak:
        return _POOL_STAGES[:4] + _POOL_STAGES[-2:-1]
    if game.island.is_pool:
        return _POOL_STAGES if len(game.blocks) < MANY_BLOCKS else _CROWDED_POOL_STAGES
    return _LARGE_NETWORK_STAGES if game.island.is_large else _NETWORK_STAGES


def _certified(iterate: Iterate, progress: Progress) -> Solution:
    if not iterate.has_converged:
        raise SolverError(f"{iterate.solver.name} solved none of {len(iterate.rounds)} complementarity models")
    offers = iterate.offers()
    found = audit(iterate.game.island, offers, progress)
    iterate.rounds[-1] = replace(iterate.rounds[-1], regret=found.worst)
    return Solution(offers, found, iterate.rounds)


def _preference(solution: Solution) -> float:
    """Offers changed off the path are preferred only if that clearly lowers the regret."""
    return solution.audit.worst * (1.2 if solution.notes else 1)


def _deviated(island: Island, solution: Solution) -> list[Offer]:
    found = solution.audit
    worst = max(found.findings, key=lambda firm: found.findings[firm].gain / found.yardstick(firm))
    better = found.findings[worst].better
    return [better.get(unit.name, offer) for unit, offer in zip(island.units, solution.offers, strict=True)]
