"""Ipopt for Pyomo models: through cyipopt, through the copy inside CasADi, or as its port POUNCE."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from sfe_opt.common import Array, SolverError
from sfe_opt.solvers.interrupt import kept_interrupt
from sfe_opt.solvers.problem import Problem
from sfe_opt.solvers.solver import Answer
from sfe_opt.solvers.translate import Nlp, translate

IN_PROCESS = ("cyipopt", "casadi", "pounce")
# With no name, Ipopt reads no file of options. By default it reads any ipopt.opt in the working folder.
_DEFAULTS = {"print_level": 0, "sb": "yes", "option_file_name": ""}
_INVALID_OPTION = -12


def run_in_process(
    problem: Problem, name: str, options: Mapping[str, Any], seconds_left: Callable[[], float]
) -> Answer:
    """Solve with exact derivatives from CasADi, and load the point and the duals."""
    with kept_interrupt():
        nlp = translate(problem)
    if not nlp.variables:
        return Answer(True, "nothing to solve")
    is_pinned = nlp.bounds[:, 0] == nlp.bounds[:, 1]
    if is_pinned.any() and (~is_pinned).sum() < np.equal(*nlp.row_bounds.T).sum():
        return Answer(False, "more equations than free variables")  # Ipopt can crash the process on these.
    settings = {**_DEFAULTS, **options}
    try:
        with kept_interrupt(is_held=True) as is_interrupted:
            run = _run_casadi if name == "casadi" else partial(_run_callbacks, name)
            x, multipliers, answer = run(nlp, settings, lambda: seconds_left() > 0 and not is_interrupted())
    except (RuntimeError, TypeError, ValueError, OverflowError, ImportError) as error:
        raise SolverError(f"{name} could not run: {str(error).strip().splitlines()[-1]}") from error
    if not np.isfinite(x).all():
        raise SolverError(f"{name} returned values that are not finite: {answer.message}")
    for variable, value in zip(nlp.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    problem.load_duals((-multipliers).tolist())
    return answer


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


def _run_callbacks(
    package: str, nlp: Nlp, settings: Mapping[str, Any], goes_on: Callable[[], bool]
) -> tuple[Array, Array, Answer]:
    """cyipopt and POUNCE have the same interface."""
    if package == "pounce":  # It would log to the terminal whatever its print level.
        os.environ.setdefault("RUST_LOG", "error")
    iterations = [0]

    def intermediate(alg_mod: int, iter_count: int, *_: Any, **__: Any) -> bool:
        """POUNCE passes the arguments by these names."""
        iterations.append(iter_count)
        return goes_on()

    objective = _callback([nlp.x], nlp.objective)
    callbacks = SimpleNamespace(
        objective=lambda x: objective(x)[0],
        gradient=_callback([nlp.x], nlp.gradient),
        constraints=_callback([nlp.x], nlp.rows),
        jacobian=_callback([nlp.x], nlp.jacobian),
        jacobianstructure=lambda: nlp.jacobian.sparsity().get_triplet(),
        hessian=_callback([nlp.x, nlp.multipliers, nlp.objective_weight], nlp.hessian),
        hessianstructure=lambda: nlp.hessian.sparsity().get_triplet()[::-1],
        intermediate=intermediate,
    )
    bounds = map(np.ascontiguousarray, (*nlp.bounds.T, *nlp.row_bounds.T))
    problem = import_module(package).Problem(len(nlp.start), len(nlp.row_bounds), callbacks, *bounds)
    for key, value in settings.items():
        problem.add_option(key, value)
    x, info = problem.solve(nlp.start)
    message = info["status_msg"].decode() if isinstance(info["status_msg"], bytes) else info["status_msg"]
    if info["status"] == _INVALID_OPTION:
        raise ValueError(message)
    return x, info["mult_g"], Answer(info["status"] in (0, 1), message, info.get("iter_count", iterations[-1]))


class _Watch(ca.Callback):
    """Asks after each iteration whether to go on. Its inputs are empty, so that the iterate is not copied."""

    def __init__(self, goes_on: Callable[[], bool]) -> None:
        super().__init__()
        self._goes_on = goes_on
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        return [0 if self._goes_on() else 1]


def _run_casadi(nlp: Nlp, settings: Mapping[str, Any], goes_on: Callable[[], bool]) -> tuple[Array, Array, Answer]:
    x, unused = nlp.x, ca.MX.sym("parameters", 0)
    options = {
        "iteration_callback": _Watch(goes_on),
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
    if stats["return_status"] == "Invalid_Option":
        raise ValueError("invalid option")
    values, multipliers = (np.array(found[key]).ravel() for key in ("x", "lam_g"))
    return values, multipliers, Answer(stats["success"], stats["return_status"], stats.get("iter_count", 0))
