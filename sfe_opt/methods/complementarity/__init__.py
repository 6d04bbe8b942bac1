"""The complementarity method: solve the stacked first-order conditions on ever better grids, until certified."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

from sfe_opt.certificate.audit import audit
from sfe_opt.formulations.game import Game
from sfe_opt.market.features import require_fixed_capacity
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.memory import available_memory
from sfe_opt.methods.complementarity.repair import Repairs, preference
from sfe_opt.methods.complementarity.selection import selected_game
from sfe_opt.methods.complementarity.stacked import TIGHT
from sfe_opt.methods.loop.pace import Pace, round_work
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.solution import Solution
from sfe_opt.methods.rounds import footprint
from sfe_opt.methods.rounds.grid import MANY_BLOCKS
from sfe_opt.methods.rounds.iterate import Iterate, Stage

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
# For a tight tolerance: what is left of the regret comes from the grid and the tails, so both shrink.
_REFINING_STAGES = (Stage(200, 3, 3e-3), Stage(340, 3, 1e-3), Stage(560, 3, 3e-4))
_CROWDED_REFINING_STAGES = (Stage(300, 1, 3e-3),)
_FINE, _BEYOND_REFINING = 200, 4e-3  # So many cells are slow, and do not cure so large a regret.
_CROWDED_POOL_STAGES = (
    Stage(60, 1, 0.03, certify=False),
    Stage(140, 1, 0.03),
    Stage(140, 2, 0.02),
    Stage(100, 1, 0.03, restart=True),
    Stage(200, 2, 0.01),
)
_NETWORK_STAGES = (
    Stage(40, 3, 0.1, certify=False),
    Stage(56, 8, 0.03, damping=0.7),
    Stage(64, 10, 0.02, damping=0.35, concede=True),
    Stage(56, 8, 0.03, damping=0.7, restart=True),
    Stage(72, 10, 0.01, damping=0.3),
)


def solve_island(island: Island, run: Run) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret."""
    game, tried = Game(island), list[Solution]()
    if game.blocks:
        require_fixed_capacity(island, "the complementarity method")
        cells = next(stage.cells for stage in _stages(game) if stage.certify)
        footprint.require_room(game, footprint.stacked_bytes(game, cells), "complementarity")
    room, game = available_memory(), selected_game(game, run)
    if not game.blocks:
        return Solution(island.at_cost(), audit(island, island.at_cost(), run.progress))
    stages = list(_stages(game))
    if run.start:  # One coarse stage stays, since the price's error is measured against it.
        stages = stages[sum(not stage.certify for stage in stages) - 1 :]
    fitting = [each for each in stages if each.cells <= cells or footprint.stacked_bytes(game, each.cells) <= room]
    certified: list[Solution] = []
    for solution in _candidates(game, fitting, run):
        is_certified = solution.audit.worst <= island.market.solve.tolerance
        (certified if is_certified else tried).append(solution)
        # Certified offers whose price still moves get one more stage.
        if len(certified) > is_certified or (is_certified and solution.is_settled) or (run.is_brief and tried):
            break
    if certified:
        return min(certified, key=lambda solution: solution.price_error)
    best = min(tried, key=preference)
    return best if fitting == stages else replace(best, notes=(*best.notes, footprint.NOTE))


def sketch(island: Island, run: Run) -> list[Offer]:
    """The offers of the stages before the first certificate."""
    game = selected_game(Game(island), run)
    if not game.blocks:
        return island.at_cost()
    iterate = Iterate(game, run, Pace(run))
    for stage in (stage for stage in _stages(game) if not stage.certify):
        iterate.run(stage, iterate.offers())
    return iterate.offers()


def _candidates(game: Game, stages: list[Stage], run: Run) -> Iterator[Solution]:
    """The offers of each certified stage, and repairs of the best so far."""
    island, pace = game.island, Pace(run)
    iterate = Iterate(game, run, pace)
    reached: list[tuple[Solution, Iterate]] = []
    repairs = Repairs(island, pace)
    for number, stage in enumerate(stages):
        if stage.cells >= _FINE and reached and min(each.audit.worst for each, _ in reached) > _BEYOND_REFINING:
            continue
        if not pace.allows(round_work(stage.cells)):
            break
        # Each certified stage may be followed by a repair, with a certificate of its own.
        pace.plan(sum(later.work for later in stages[number:]), 2 * sum(later.certify for later in stages[number:]))
        start = iterate.offers()
        if reached:
            latest, iterate = reached[-1] if stage.restart else min(reached, key=lambda pair: pair[0].audit.worst)
            start = latest.audit.deviated(island, latest.offers) if stage.restart else latest.offers
            iterate = copy(iterate)
            iterate.track = copy(iterate.track)
        iterate.run(stage, start)
        if not stage.certify:
            continue
        reached.append((iterate.certified(), iterate))
        yield reached[-1][0]
        if any(rule.slacks for rule in island.restrictions.values()):
            return  # The certificate ignores these, so its deviations are no guide.
        if len(reached) > 1:
            yield from repairs.of([solution for solution, _ in reached], stage.concede)
    pace.plan(0, 2)
    if not reached:
        reached.append((iterate.certified(), iterate))
        yield reached[-1][0]
    yield from repairs.of([solution for solution, _ in reached], concede=True)


def _stages(game: Game) -> tuple[Stage, ...]:
    if not game.island.is_pool:
        return _NETWORK_STAGES
    is_tight = game.island.market.solve.tolerance < TIGHT
    if len(game.blocks) >= MANY_BLOCKS and not game.peak:
        return _CROWDED_POOL_STAGES[:2] + _CROWDED_REFINING_STAGES * is_tight + _CROWDED_POOL_STAGES[2:]
    stages = _POOL_STAGES[:4] + _POOL_STAGES[-2:-1] if game.peak else _POOL_STAGES
    return stages[:3] + _REFINING_STAGES * is_tight + stages[3:]
