"""Tiny problems with known answers, which show whether a solver works before anything is built for it."""

import io
from typing import Any

import pyomo.environ as pyo
from pyomo.common.tee import capture_output
from pyomo.mpec import Complementarity, complements

from sfe_opt.common import SolverError
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import Solver


def tiny_model(use: str) -> Any:
    """Its answer is x = 2, where the dual of `least` is 1 in the dispatch."""
    model = pyo.ConcreteModel("trial")
    model.x, model.y = pyo.Var(bounds=(0, 9), initialize=3), pyo.Var(bounds=(0, 1), initialize=0.5)
    model.cost = pyo.Objective(expr=model.x + 2 * model.y)
    if use == "dispatch":
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if use in ("dispatch", "linear"):
        model.least = pyo.Constraint(expr=model.x + model.y >= 2)
        return model
    model.least = pyo.Constraint(expr=model.x * (model.x + model.y) >= 4)
    if use != "nonlinear":
        model.either = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    return model


def run_quietly(model: Any, solver: Solver) -> bool:
    with capture_output(io.StringIO(), capture_fd=True):
        return run_solver(read_problem(model), solver).converged


def dual_sign_in_trial(solver: Solver, use: str) -> float:
    """Solve the tiny problem for this use, or raise `SolverError`. Returns the sign of the solver's duals."""
    model = tiny_model(use)
    if not run_quietly(model, solver) or abs(model.x.value - 2) > 1e-3:
        raise SolverError(f"{solver.name} did not solve a tiny problem of that kind")
    dual = model.dual.get(model.least, 0.0) if use == "dispatch" else 1.0
    if abs(abs(dual) - 1) > 1e-3:
        raise SolverError(f"{solver.name} gave no duals")
    return 1.0 if dual > 0 else -1.0
