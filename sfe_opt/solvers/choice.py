"""From what the user asked for to a solver that will work, or one clear error before any work starts."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo.common.log import LoggingIntercept

from sfe_opt.common import InputError, SolverError, suggest
from sfe_opt.solvers.catalogue import CATALOGUE, GLOBAL_SOLVERS, NEWTON, USES, default_ipopt
from sfe_opt.solvers.interrupt import kept_interrupt
from sfe_opt.solvers.names import check_solver_name
from sfe_opt.solvers.plugins import engine_of
from sfe_opt.solvers.reformulations import REFORMULATIONS
from sfe_opt.solvers.solver import Solver
from sfe_opt.solvers.trial import dual_sign_in_trial, run_quietly, tiny_model

_PASSED_TRIALS: set[str] = set()  # A trial can take as long as a small solve, so each is run once.


@kept_interrupt()
def choose_solver(
    solver: Any, use: str, options: Mapping[str, Any] | None = None, reformulation: str | None = None
) -> Solver:
    """The solver for one of `USES`, from a name, the path of an ipopt program, a Pyomo solver object, or None."""
    check_reformulation(reformulation, use)
    if solver is None:
        solver = _default(use, reformulation)
    chosen = _named(str(solver)) if isinstance(solver, str | Path) else _given(solver)
    if use == "bilevel" and reformulation is None and not chosen.is_global:
        reformulation = "fischer-burmeister"  # Of the smooth forms, it least often ends at a poor local optimum.
    chosen = _suited(replace(chosen, reformulation=reformulation), use)
    return chosen if options is None else _with_options(chosen, use, options)


def check_reformulation(reformulation: str | None, use: str) -> None:
    if reformulation is not None and reformulation not in REFORMULATIONS:
        raise InputError(f'"{reformulation}" is not known. {suggest(reformulation, REFORMULATIONS)}', "reformulation")
    if reformulation is not None and use in ("dispatch", "linear", "nonlinear"):
        raise InputError("this model has no complementarities, so it would be ignored. Remove it.", "reformulation")


def _default(use: str, reformulation: str | None) -> str:
    if reformulation == "disjunctive" or (use == "bilevel" and not reformulation and CATALOGUE["scip"].is_installed):
        return "scip"
    return default_ipopt()


def _described(name: str, kind: str, engine: Any = None) -> Solver:
    is_ipopt = kind == "casadi" or "ipopt" in kind or "pounce" in kind
    return Solver(name, is_ipopt=is_ipopt, is_global=any(word in kind for word in GLOBAL_SOLVERS), engine=engine)


def _named(name: str) -> Solver:
    if name == NEWTON:
        problem = "newton takes only the rounds of a solve at one price with few cost steps, and has no options"
        raise InputError(f'{problem}, reformulations or bounds on offers. Use "{default_ipopt()}".', "solver")
    if name in CATALOGUE:
        if not CATALOGUE[name].is_installed:
            problem = f'{name} is not installed. Run `{CATALOGUE[name].install}`, or use "casadi".'
            raise InputError(problem, "solver")
        return _described(name, name)
    check_solver_name(name)
    if Path(name).name == name:
        return _available(_described(name, name))
    if not Path(name).name.lower().startswith("ipopt"):
        problem = f'"{name}" is not an ipopt program. Give any other solver by name, or as a Pyomo solver object.'
        raise InputError(problem, "solver")
    if shutil.which(name) is None:
        raise InputError(f'"{name}" is not a program that can be run. Check the path.', "solver")
    return _described(name, "ipopt")


def _given(engine: Any) -> Solver:
    if isinstance(engine, type) or not callable(getattr(type(engine), "solve", None)):
        raise InputError(f"{engine!r} is not a solver. Give a name, or an object from Pyomo's SolverFactory.", "solver")
    name = getattr(engine, "name", None) or getattr(engine, "type", None)
    classes = [base.__name__ for base in type(engine).__mro__ if not base.__name__.startswith("Legacy")]
    name = name if isinstance(name, str) else classes[0]
    kind = " ".join([name, *classes]).lower()
    return _available(_described(name, kind, engine))


def _available(solver: Solver) -> Solver:
    try:
        with LoggingIntercept(module="pyomo"):
            is_there = bool(engine_of(solver).available())
    except Exception:  # Each plugin has errors of its own.
        is_there = False
    if not is_there:
        fix = "Install it as its vendor describes, or choose one that `sfe-opt solvers` lists."
        raise InputError(f"Pyomo cannot find {solver.name}. {fix}", "solver")
    return solver


def _suited(solver: Solver, use: str) -> Solver:
    if solver.reformulation == "disjunctive" and solver.is_ipopt:
        problem = f'{solver.name} cannot branch, as the disjunctive form needs. Use "scip", or another reformulation.'
        raise InputError(problem, "solver")
    refusal = f"{solver.name} cannot take {USES[use]}"
    fix = f"Use one of: {', '.join(name for name, entry in CATALOGUE.items() if use in entry.uses)}."
    entry = CATALOGUE.get(solver.name) if solver.engine is None else None
    if entry is not None and use not in entry.uses:
        raise InputError(f"{refusal}. {fix}", "solver")
    if entry is not None and entry.module is not None:
        return solver
    try:
        sign = dual_sign_in_trial(solver, use)
    except SolverError as error:
        raise InputError(f"{refusal} ({str(error).rstrip('.')}). {fix}", "solver") from None
    if use != "dispatch" and not solver.is_global:
        with suppress(SolverError):
            sign = dual_sign_in_trial(solver, "dispatch")
    return replace(solver, dual_sign=sign)


def _with_options(solver: Solver, use: str, options: Mapping[str, Any]) -> Solver:
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise InputError('give a table of names and values, such as {"max_iter": 500}.', "solver options")
    if not options or _takes(solver, use, options):
        return replace(solver, options=dict(options))
    return replace(solver, options={key: _taken(solver, use, key, value) for key, value in options.items()})


def _taken(solver: Solver, use: str, key: str, value: Any) -> Any:
    """The value in a type that the solver takes: some refuse a whole number where a real one is wanted."""
    for form in (value, float(value)) if type(value) is int else (value,):
        if _takes(solver, use, {key: form}):
            return form
    problem = f"{solver.name} does not take {key} = {value!r}. Check the name and the value in its manual."
    raise InputError(problem, "solver options")


def _takes(solver: Solver, use: str, options: Mapping[str, Any]) -> bool:
    if solver.name == "highs":  # Pyomo does not pass its refusals on.
        import highspy

        highs = highspy.Highs()
        highs.silent()
        plain = all(isinstance(value, str | int | float) for value in options.values())
        return plain and all(highs.setOptionValue(*option) == highspy.HighsStatus.kOk for option in options.items())
    trial = repr((solver.name, solver.reformulation, use, options))
    if solver.engine is None and trial in _PASSED_TRIALS:
        return True
    try:
        run_quietly(tiny_model(use), replace(solver, options=options))
    except SolverError:
        return False
    _PASSED_TRIALS.add(trial)
    return True
