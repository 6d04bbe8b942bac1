"""Ipopt for Pyomo models, through cyipopt or through the copy inside CasADi."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from sfe_opt.common import Array, InputError, SolverError, suggest
from sfe_opt.solvers.problem import Problem, complementarity_residual, read_problem
from sfe_opt.solvers.reformulations import penalty
from sfe_opt.solvers.translate import Nlp, translate

_QUIET = {"print_level": 0, "sb": "yes"}
# Relaxed bounds would let a product of two "nonnegative" factors go below zero.
_FOR_COMPLEMENTARITY = {
    "bound_relax_factor": 0.0,
    "bound_push": 1e-10,
    "bound_frac": 1e-10,
    "bound_mult_init_method": "mu-based",
    "mu_init": 1e-4,
}


@dataclass(frozen=True)
class SolverReport:
    """What a solver said. `residual` is how far the model's complementarities are from holding."""

    solver: str
    converged: bool
    message: str
    iterations: int
    residual: float


@dataclass(frozen=True)
class _Answer:
    x: Array
    multipliers: Array
    converged: bool
    message: str
    iterations: int


def choose_solver(name: str | None) -> str:
    """The solver to use: the one named, else cyipopt where it is installed, else CasADi's Ipopt."""
    has_cyipopt = find_spec("cyipopt") is not None
    if name is None:
        return "cyipopt" if has_cyipopt else "casadi"
    if name not in _BACKENDS:
        raise InputError(f'"{name}" is not known. {suggest(name, _BACKENDS)}', "solver")
    if name == "cyipopt" and not has_cyipopt:
        raise InputError('cyipopt is not installed. Install the "ipopt" extra, or use "casadi".', "solver")
    return name


def solve_model(model: Any, solver: str | None = None, options: Mapping[str, Any] | None = None) -> SolverReport:
    """Solve a Pyomo model with Ipopt and load the answer into it.

    Complementarities become a penalty on their products. If the model has a `dual` suffix, it receives the
    change in the objective for a unit rise in each constraint's bound. `options` go to Ipopt.
    """
    return run_ipopt(read_problem(model), penalty, choose_solver(solver), options or {})


def run_ipopt(
    problem: Problem, reformulate: Callable[[Problem], Problem], solver: str, options: Mapping[str, Any]
) -> SolverReport:
    nlp = translate(reformulate(problem))
    if not nlp.variables:
        return SolverReport(solver, True, "nothing to solve", 0, complementarity_residual(problem))
    settings = {**_QUIET, **(_FOR_COMPLEMENTARITY if problem.pairs else {}), **options}
    try:
        answer = _BACKENDS[solver](nlp, settings)
    except (RuntimeError, TypeError, ImportError) as error:
        raise SolverError(f"{solver} could not run: {str(error).strip().splitlines()[-1]}") from error
    if not np.isfinite(answer.x).all():
        raise SolverError(f"{solver} returned values that are not finite: {answer.message}")
    for variable, value in zip(nlp.variables, answer.x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    problem.load_duals(answer.multipliers.tolist())
    residual = complementarity_residual(problem)
    return SolverReport(solver, answer.converged, answer.message, answer.iterations, residual)


def _callback(inputs: list[Any], output: Any) -> Callable[..., Array]:
    """A function from arrays to the output's nonzeros, which skips CasADi's slow conversions."""
    buffer, evaluate = ca.Function("callback", inputs, [output]).buffer()

    def call(*arguments: Any) -> Array:
        arrays = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        result = np.zeros(output.nnz())
        for index, array in enumerate(arrays):
            if array.size:
                buffer.set_arg(index, array.data)
        if result.size:
            buffer.set_res(0, result.data)
            evaluate()
        return result

    return call


def _run_cyipopt(nlp: Nlp, settings: Mapping[str, Any]) -> _Answer:
    import cyipopt

    iterations = [0]
    objective = _callback([nlp.x], nlp.objective)
    callbacks = SimpleNamespace(
        objective=lambda x: objective(x)[0],
        gradient=_callback([nlp.x], nlp.gradient),
        constraints=_callback([nlp.x], nlp.rows),
        jacobian=_callback([nlp.x], nlp.jacobian),
        jacobianstructure=lambda: nlp.jacobian.sparsity().get_triplet(),
        hessian=_callback([nlp.x, nlp.multipliers, nlp.objective_weight], nlp.hessian),
        hessianstructure=lambda: nlp.hessian.sparsity().get_triplet()[::-1],
        intermediate=lambda _mode, count, *_: iterations.append(count),
    )
    problem = cyipopt.Problem(len(nlp.start), len(nlp.row_bounds), callbacks, *nlp.bounds.T, *nlp.row_bounds.T)
    for key, value in settings.items():
        problem.add_option(key, value)
    x, info = problem.solve(nlp.start)
    return _Answer(x, info["mult_g"], info["status"] in (0, 1), info["status_msg"].decode(), iterations[-1])


def _run_casadi(nlp: Nlp, settings: Mapping[str, Any]) -> _Answer:
    x, unused = nlp.x, ca.MX.sym("parameters", 0)
    options = {
        "ipopt": dict(settings),
        "print_time": False,
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "grad_f": ca.Function("grad_f", [x, unused], [nlp.objective, nlp.gradient]),
        "jac_g": ca.Function("jac_g", [x, unused], [nlp.rows, nlp.jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, unused, nlp.objective_weight, nlp.multipliers], [nlp.hessian]),
    }
    solver = ca.nlpsol("ipopt", "ipopt", {"x": x, "f": nlp.objective, "g": nlp.rows}, options)
    (lbx, ubx), (lbg, ubg) = nlp.bounds.T, nlp.row_bounds.T
    found = solver(x0=nlp.start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    stats = solver.stats()
    values, multipliers = (np.array(found[key]).ravel() for key in ("x", "lam_g"))
    return _Answer(values, multipliers, stats["success"], stats["return_status"], stats.get("iter_count", 0))


_BACKENDS = {"cyipopt": _run_cyipopt, "casadi": _run_casadi}
