"""One solve of the stacked conditions as a Pyomo model, by Ipopt or the user's solver."""

from dataclasses import replace

from pyomo.common.gc_manager import PauseGC

from sfe_opt.common import Array, SolverError
from sfe_opt.formulations.equilibrium import EquilibriumModel
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.offer_variables import read_supply
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.methods.complementarity import tuning
from sfe_opt.methods.complementarity.step import Step
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.reformulations import SOLVED
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import Solver

_OPTIONS = {"tol": 1e-9, "nlp_scaling_method": "none", "max_iter": 100}


def solve(game: Game, prices: Array, surroundings: Surroundings, start: Array, solver: Solver) -> Step:
    with PauseGC():  # Collections among a model's many small objects would double the time to build it.
        return _solve(game, prices, surroundings, start, solver)


def _is_crowded(game: Game) -> bool:
    return game.island.is_pool and len(game.blocks) >= tuning.MANY_BLOCKS


def _full_by(game: Game, start: Array) -> Array | None:
    """Among many firms most are full long before the cap. Their unknowns end a little after that knot."""
    if not _is_crowded(game):
        return None
    return (start < start[:, -1:] * (1 - 1e-3)).sum(axis=1) + start.shape[1] // 12 + 2


def _attempts(solver: Solver) -> list[tuple[str, float, float]]:
    """A chosen reformulation is the only one used. A solver that branches gains nothing from another start."""
    if solver.is_global:
        return [(solver.reformulation or "disjunctive", *tuning.ATTEMPTS[0][1:])]
    return [(solver.reformulation or name, room, gap) for name, room, gap in tuning.ATTEMPTS]


def _solve(game: Game, prices: Array, surroundings: Surroundings, start: Array, solver: Solver) -> Step:
    stacked = EquilibriumModel(game, prices, surroundings, _full_by(game, start))
    problem = read_problem(stacked.model)
    # AMD, in its form for dense rows if there are many blocks. The automatic choice costs more than it saves.
    ordering = {"mumps_pivot_order": 6 if len(game.blocks) >= tuning.MANY_BLOCKS else 0}
    # Among many firms, offers are almost full at mark-ups so small that the usual barrier would outweigh them.
    accuracy = {"tol": 1e-12} if _is_crowded(game) or game.island.market.solve.tolerance < tuning.TIGHT else {}
    steps, iterations, failure = [], 0, None
    for reformulation, room, gap in _attempts(solver):
        stacked.start_from(start, room, gap)
        try:
            options = {**_OPTIONS, "mu_init": gap, **ordering, **accuracy}
            report = run_solver(problem, replace(solver, reformulation=reformulation), options)
        except SolverError as error:
            failure = error
            continue
        iterations += report.iterations
        supply, push = read_supply(stacked.model, game.blocks), stacked.model.push.extract_values()
        steps.append(Step(supply, report.residual, iterations, report.converged, push))
        if (report.converged and report.residual < SOLVED) or not solver.seconds_left():
            break
    if not steps:
        raise SolverError(str(failure))
    return replace(min(steps, key=lambda step: (not step.converged, step.residual)), iterations=iterations)
