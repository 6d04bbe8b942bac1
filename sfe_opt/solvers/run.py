"""One solve of a problem with any solver."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sfe_opt.common import InputError, SolverError
from sfe_opt.solvers.constants import ContradictionError, without_constants
from sfe_opt.solvers.interrupt import kept_interrupt
from sfe_opt.solvers.ipopt import IN_PROCESS, run_in_process
from sfe_opt.solvers.plugins import run_disjunctive, run_plugin
from sfe_opt.solvers.problem import Problem, complementarity_residual
from sfe_opt.solvers.reformulations import SOLVED, stages
from sfe_opt.solvers.solver import Answer, Solver, SolverReport

# Relaxed bounds would let a product of two "nonnegative" factors go below zero.
_FOR_COMPLEMENTARITY = {"bound_relax_factor": 0.0, "bound_push": 1e-10, "bound_frac": 1e-10}
_HOLDS = 10 * SOLVED  # The residual up to which the complementarities count as holding.


@kept_interrupt()
def run_solver(problem: Problem, solver: Solver, tuning: Mapping[str, Any] | None = None) -> SolverReport:
    """Solve and load the answer. `tuning` holds Ipopt options, which other solvers skip and the user's override."""
    tuning = tuning or {}
    reformulation = solver.reformulation or ("disjunctive" if solver.is_global else "penalty")
    if not problem.pairs:
        answer = _run(problem, solver, tuning)
    elif reformulation == "disjunctive":
        answer = _branch(problem, solver, tuning)
    else:
        answer = _run_stages(problem, solver, reformulation, tuning)
    bound = None if answer.bound is None else problem.sign * answer.bound
    residual = complementarity_residual(problem)
    return SolverReport(solver.name, answer.converged, answer.message, answer.iterations, residual, bound)


@kept_interrupt()
def run_checked(problem: Problem, solver: Solver) -> SolverReport:
    """Solve a model of the user's, which counts as converged only if what the solver does not enforce holds too."""
    try:
        report = run_solver(without_constants(problem), solver)
    except ContradictionError as error:
        return SolverReport(solver.name, False, f"infeasible: {error}", 0, complementarity_residual(problem))
    if report.converged and report.residual > _HOLDS:
        return replace(report, converged=False, message="the complementarities do not hold, and may be infeasible")
    return report


def _run_stages(problem: Problem, solver: Solver, reformulation: str, tuning: Mapping[str, Any]) -> Answer:
    iterations = 0
    for number, (stage, product) in enumerate(stages(problem, reformulation)):
        barrier = {"mu_init": product, **tuning} if number == 0 else {**tuning, "mu_init": product}
        answer = _run(stage, solver, {**_FOR_COMPLEMENTARITY, **_first_multipliers(solver), **barrier})
        iterations += answer.iterations
        if not (answer.converged or solver.seconds_left()):
            break
    return replace(answer, iterations=iterations, bound=None)


def _branch(problem: Problem, solver: Solver, tuning: Mapping[str, Any]) -> Answer:
    """With no objective any solution will do, and branching rarely finds one unless Ipopt shows where to look."""
    if problem.has_objective:
        return run_disjunctive(problem, solver)
    ipopt = Solver("casadi", is_ipopt=True, seconds_left=solver.seconds_left)
    with suppress(InputError, SolverError):  # Ipopt does not take every model that a global solver does.
        for reformulation in ("penalty", "central-path"):
            guide = _run_stages(problem, ipopt, reformulation, tuning)
            if guide.converged and complementarity_residual(problem) < _HOLDS:
                if (answer := run_disjunctive(problem, solver, nearby=True)).converged:
                    return answer
                break
    return run_disjunctive(problem, solver)


def _first_multipliers(solver: Solver) -> dict[str, Any]:
    """POUNCE, which can also stand in for an ipopt program, cannot start them on the central path."""
    if solver.name in ("cyipopt", "casadi"):
        return {"bound_mult_init_method": "mu-based"}
    return {"bound_mult_init_val": 1e-2}


def _run(problem: Problem, solver: Solver, tuning: Mapping[str, Any]) -> Answer:
    if "pounce" in solver.name:  # It has no MUMPS, and would warn of that at every solve.
        tuning = {key: value for key, value in tuning.items() if not key.startswith("mumps_")}
    if solver.name in IN_PROCESS and solver.engine is None:
        return run_in_process(problem, solver.name, {**tuning, **solver.options}, solver.seconds_left)
    return run_plugin(problem, solver, tuning if solver.is_ipopt else {})
