"""Solvers that Pyomo drives: HiGHS, SCIP, an ipopt program, and any other by name or as an object."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt.solver import SystemCallSolver

from sfe_opt.common import SolverError
from sfe_opt.solvers.disjunctive import disjunctive
from sfe_opt.solvers.highs import highs_options
from sfe_opt.solvers.interrupt import kept_interrupt
from sfe_opt.solvers.problem import Problem
from sfe_opt.solvers.solver import Answer, Solver
from sfe_opt.solvers.standalone import Standalone

_LEAST_SECONDS = 0.01  # Ipopt refuses a limit of zero.
_INTERFACES = {"highs": "highs", "scip": "scip_direct"}
_NO_OPTIONS = str(Path(__file__).with_name("empty.opt"))
_SCIP_DEFAULTS = {"display/verblevel": 0, "limits/time": 60, "limits/gap": 1e-5}


def engine_of(solver: Solver) -> Any:
    """The Pyomo object for a solver. A name that is no plugin's, but Ipopt's, is the path of a program."""
    if solver.engine is not None:
        return solver.engine
    if solver.name in _INTERFACES:
        return SolverFactory(_INTERFACES[solver.name])
    if solver.is_ipopt and solver.name not in pyo.SolverFactory:
        return pyo.SolverFactory("ipopt", executable=solver.name)
    return pyo.SolverFactory(solver.name)


def run_plugin(problem: Problem, solver: Solver, tuning: Mapping[str, Any]) -> Answer:
    """Solve a copy of the problem, and load the point and the duals."""
    return _run_copy(problem, Standalone(problem), solver, tuning, problem.wants_duals)


def run_disjunctive(problem: Problem, solver: Solver, nearby: bool = False) -> Answer:
    """Solve the problem's disjunctive form: all of it, or only `nearby` the current point."""
    try:
        copy = disjunctive(problem, nearby)
    except InfeasibleConstraintException:
        return Answer(False, "infeasible")
    return _run_copy(problem, copy, solver, {}, wants_duals=False)


def _run_copy(
    problem: Problem, copy: Standalone, solver: Solver, tuning: Mapping[str, Any], wants_duals: bool
) -> Answer:
    model = copy.model
    if not copy.variables:
        return Answer(True, "nothing to solve")
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT if wants_duals else pyo.Suffix.LOCAL)
    try:
        with kept_interrupt(), LoggingIntercept(module="pyomo"):
            engine = engine_of(solver)
            is_current = isinstance(engine, SolverBase) and not isinstance(engine, LegacySolverWrapper)
            own = engine.config.solver_options if is_current else getattr(engine, "options", {})
            defaults = _defaults(solver, engine, model, [*own, *solver.options])
            ours = {key: value for key, value in {**defaults, **tuning}.items() if key not in own}
            options = {**ours, **solver.options}
            options |= _time_option(solver, {**own, **options})
            answer = (_solve if is_current else _solve_legacy)(engine, model, options)
    except Exception as error:  # Each plugin has errors of its own.
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise SolverError(f"{solver.name} could not run: {reason}") from error
    copy.copy_back()
    if len(model.dual):
        duals = {index: solver.dual_sign * model.dual.get(row, 0.0) for index, row in model.row.items()}
        problem.load_duals([duals.get(index, 0.0) for index in range(len(problem.constraints))])
    return answer


def _defaults(solver: Solver, engine: Any, model: Any, given: list[str]) -> dict[str, Any]:
    """An ipopt program reads any ipopt.opt in the working folder, unless it is given another file."""
    if isinstance(engine, Ipopt):
        return {"sb": "yes"}  # This interface writes a file for an option that the command line does not take.
    if solver.is_ipopt and isinstance(engine, SystemCallSolver):
        return {} if any(key.startswith("OF_") for key in given) else {"option_file_name": _NO_OPTIONS}
    if solver.name == "highs":
        return highs_options(model)
    return _SCIP_DEFAULTS if solver.name == "scip" else {}


def _time_option(solver: Solver, options: Mapping[str, Any]) -> dict[str, float]:
    """The solver's own time limit, lowered to the time that is left."""
    key = "max_cpu_time" if solver.is_ipopt else "limits/time" if "scip" in solver.name.lower() else None
    if key is None or math.isinf(seconds := solver.seconds_left()):
        return {}
    return {key: min(max(seconds, _LEAST_SECONDS), float(options.get(key, math.inf)))}


def _solve(engine: Any, model: Any, options: Mapping[str, Any]) -> Answer:
    settings = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = engine.solve(model, solver_options={**engine.config.solver_options, **options}, **settings)
    ending = results.termination_condition
    # SCIP catches Ctrl-C itself. If it then finishes anyway, only its log says so.
    if ending == TerminationCondition.interrupted or "pressed CTRL-C" in (results.solver_log or ""):
        raise KeyboardInterrupt
    converged = ending == TerminationCondition.convergenceCriteriaSatisfied
    if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.solution_loader.load_vars()
        if converged and model.dual.import_enabled():
            model.dual.update(results.solution_loader.get_duals())
    counts = [count for key, count in results.extra_info.items() if re.search("iteration_count|NNodes", key)]
    words = "optimal" if converged else re.sub("([A-Z])", r" \1", ending.name).lower()
    return Answer(converged, words, max([0, *filter(None, counts)]), _finite(results.objective_bound))


def _solve_legacy(engine: Any, model: Any, options: Mapping[str, Any]) -> Answer:
    if hasattr(engine, "set_instance"):
        engine.set_instance(model)
    results = engine.solve(model, load_solutions=False, **({"options": dict(options)} if options else {}))
    # This is how the wrapper words a Ctrl-C that SCIP caught.
    if isinstance(engine, LegacySolverWrapper) and results.solver.termination_condition == "resourceInterrupt":
        raise KeyboardInterrupt
    if len(results.solution) and results.solver.status != pyo.SolverStatus.error:
        model.solutions.load_from(results)
    counted = re.search(r"Number of Iterations\.*: *(\d+)", getattr(engine, "_log", None) or "")
    return Answer(
        pyo.check_optimal_termination(results),
        str(results.solver.termination_condition),
        int(counted[1]) if counted else 0,
        _finite(results.problem.lower_bound),
    )


def _finite(bound: Any) -> float | None:
    return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) and abs(bound) < 1e19 else None
