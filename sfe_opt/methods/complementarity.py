"""The default method: solve the stacked first-order conditions on ever better grids, until certified."""

import os
from copy import copy
from dataclasses import replace

from sfe_opt.certificate.audit import audit
from sfe_opt.common import Progress, SolverError
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods import deterrence, off_path
from sfe_opt.methods.deterrence import Deterrence
from sfe_opt.methods.iterate import Iterate, Stage
from sfe_opt.methods.selection import selected_game
from sfe_opt.methods.solution import Solution

# Stages after the first certified one run only while the certificate fails.
_POOL_STAGES = (
    Stage(44, 1, 0.1, certify=False),
    Stage(60, 1, 0.03, certify=False),
    Stage(120, 1, 0.03),
    Stage(120, 3, 0.02),
    Stage(90, 1, 0.03, restart=True),
    Stage(90, 1, 0.1, restart=True),
    Stage(130, 2, 0.01),
    Stage(100, 1, 0.01, restart=True),
    Stage(100, 2, 0.05, restart=True),
    Stage(200, 3, 0.02),
    Stage(160, 1, 0.03, restart=True),
    Stage(300, 2, 0.01),
)
if os.environ.get('PST'): _POOL_STAGES = eval(os.environ['PST'])
_NETWORK_STAGES = eval(
    os.environ.get(
        "NS", "(Stage(40, 3, 0.1, False), Stage(56, 6, 0.03), Stage(56, 4, 0.03, restart=True), Stage(70, 10, 0.02))"
    )
)


def solve_island(island: Island, progress: Progress) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret."""
    game, tolerance = selected_game(island, progress), island.market.solve.tolerance
    if not game.blocks:
        return Solution(island.at_cost(), audit(island, island.at_cost(), progress))
    iterate = Iterate(game, progress)
    tried: list[Solution] = []
    best: tuple[Solution, Iterate] | None = None
    for stage in _POOL_STAGES if island.is_pool else _NETWORK_STAGES:
        if stage.restart and game.peak:
            continue
        start = iterate.offers()
        if best and not (stage.deter and iterate.deterrence.threats):
            latest, iterate = best
            start = _deviated(island, latest) if stage.restart else latest.offers
        iterate = copy(iterate)
        if stage.deter:
            iterate.deterrence = iterate.deterrence.facing(latest.audit, tolerance)
        elif stage.restart:
            iterate.deterrence = Deterrence()
        iterate.run(stage, start)
        if not stage.certify:
            continue
        if not iterate.has_converged:
            raise SolverError(f"{iterate.solver} solved none of {len(iterate.rounds)} complementarity models")
        offers = iterate.offers()
        notes = (deterrence.NOTE,) if iterate.deterrence.threats else ()
        latest = Solution(offers, audit(island, offers, progress), iterate.rounds, notes)
        if os.environ.get("V"): print("  audit", {f: f"{x.gain / latest.audit.yardstick(f):.1e}" for f, x in latest.audit.findings.items()})
        iterate.rounds[-1] = replace(iterate.rounds[-1], regret=latest.audit.worst)
        tried.append(latest)
        if best is None or latest.audit.worst < best[0].audit.worst:
            best = latest, iterate
        if latest.audit.worst > tolerance and len(tried) > 1 and os.environ.get("OFF"):
            offers = off_path.competitive_off_path(island, offers)
            completed = Solution(offers, audit(island, offers, progress), iterate.rounds, (off_path.NOTE,))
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
