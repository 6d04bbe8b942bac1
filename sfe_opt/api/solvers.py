"""Any Pyomo model with any solver."""

from collections.abc import Mapping
from typing import Any

from sfe_opt.solvers.choice import choose_solver
from sfe_opt.solvers.problem import Problem, read_problem
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import SolverReport


def solve_model(
    model: Any, solver: Any = None, options: Mapping[str, Any] | None = None, reformulation: str | None = None
) -> SolverReport:
    """Solve a Pyomo model and load the answer into it.

    `solver` is a name or a Pyomo solver object, and `options` go to it. Complementarities take the form that
    `reformulation` names. If the model has a `dual` suffix, it receives the change in the objective for a
    unit rise in each constraint's bound.
    """
    problem = read_problem(model)
    return run_solver(problem, choose_solver(solver, _use_of(problem), options, reformulation))


def _use_of(problem: Problem) -> str:
    if problem.pairs:
        return "complementarity"
    return "dispatch" if problem.wants_duals and problem.is_quadratic else "nonlinear"
