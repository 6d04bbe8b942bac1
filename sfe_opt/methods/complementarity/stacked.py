"""One solve of the stacked complementarity model on a given grid."""

from dataclasses import dataclass, replace

from pyomo.common.gc_manager import PauseGC

from sfe_opt.common import Array, SolverError
from sfe_opt.formulations.equilibrium import EquilibriumModel
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.offer_variables import read_supply
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.methods.rounds.grid import MANY_BLOCKS
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.reformulations import SOLVED
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import Solver

# The reformulation, how far inward to start, and the starting product. Later ones are fallbacks.
_ATTEMPTS = (("penalty", 0.3, 1e-4), ("central-path", 0.5, 1e-4), ("penalty", 0.9, 1e-2))
TIGHT = 1e-4  # A tolerance on regret below this needs finer grids and a lower barrier.
_OPTIONS = {"tol": 1e-9, "nlp_scaling_method": "none", "max_iter": 100}


@dataclass(frozen=True)
class Step:
    """Each block's supply at each knot, and how the solver got there."""

    supply: Array
    residual: float
    iterations: int
    converged: bool
    push: dict[int, float]


def solve_stacked(game: Game, prices: Array, surroundings: Surroundings, start: Array, solver: Solver) -> Step:
    with PauseGC():  # Collections among a model's many small objects would double the time to build it.
        return _solve(game, prices, surroundings, start, solver)


def _is_crowded(game: Game) -> bool:
    return game.island.is_pool and len(game.blocks) >= MANY_BLOCKS


def _full_by(game: Game, start: Array) -> Array | None:
    """Among many firms most are full long before the cap. Their unknowns end a little after that knot."""
    if not _is_crowded(game):
        return None
    return (start < start[:, -1:] * (1 - 1e-3)).sum(axis=1) + start.shape[1] // 12 + 2


def _attempts(solver: Solver) -> list[tuple[str, float, float]]:
    """A chosen reformulation is the only one used. A solver that branches gains nothing from another start."""
    if solver.is_global:
        return [(solver.reformulation or "disjunctive", *_ATTEMPTS[0][1:])]
    return [(solver.reformulation or name, room, gap) for name, room, gap in _ATTEMPTS]


def _solve(game: Game, prices: Array, surroundings: Surroundings, start: Array, solver: Solver) -> Step:
    stacked = EquilibriumModel(game, prices, surroundings, _full_by(game, start))
    problem = read_problem(stacked.model)
    # AMD, in its form for dense rows if there are many blocks. The automatic choice costs more than it saves.
    ordering = {"mumps_pivot_order": 6 if len(game.blocks) >= MANY_BLOCKS else 0}
    # Among many firms, offers are almost full at mark-ups so small that the usual barrier would outweigh them.
    accuracy = {"tol": 1e-12} if _is_crowded(game) or game.island.market.solve.tolerance < TIGHT else {}
    steps, iterations, failure = [], 0, None
    for reformulation, room, gap in _attempts(solver):
        stacked.start_from(start, room, gap)
        try:
            tuning = {**_OPTIONS, "mu_init": gap, **ordering, **accuracy}
            report = run_solver(problem, replace(solver, reformulation=reformulation), tuning)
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
