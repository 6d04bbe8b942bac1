"""The parts of a problem that no free variable can change. Solvers skip these, or stumble on them."""

import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from sfe_opt.common import InputError
from sfe_opt.solvers.problem import Problem

_TOLERANCE = 1e-7  # Relative. A value fixed at Ipopt's answer can be 1e-8 beyond its bound.


class ContradictionError(Exception):
    """A part of the model that cannot hold."""


def without_constants(problem: Problem) -> Problem:
    """The problem with its constant rows left empty, and no constant pairs.

    Raises `ContradictionError` if one of them fails, or a bound does.
    """
    for variable in problem.model.component_data_objects(pyo.Var, active=True):
        _check_variable(variable)
    rows = list(problem.rows)
    for index, (constraint, (body, lower, upper)) in enumerate(zip(problem.constraints, rows, strict=True)):
        if (value := _constant(body)) is not None:
            if not _is_within(value, lower, upper):
                raise ContradictionError(f"{constraint.name} fails, and no free variable can change that")
            rows[index] = (0.0, None, None)
    return replace(problem, rows=rows, pairs=[pair for pair in problem.pairs if not _is_settled(pair)])


def _is_settled(pair: tuple[Any, Any]) -> bool:
    """Whether both sides of a complementarity are constant."""
    sides = [value for value in map(_constant, pair) if value is not None]
    if sides and not _is_within(min(sides), 0.0, 0.0 if len(sides) == 2 else None):
        raise ContradictionError(f"{pair[0]} and {pair[1]} are not complementary, and no free variable can change that")
    return len(sides) == 2


def _check_variable(variable: Any) -> None:
    lower, upper = variable.bounds
    if lower is not None and not _is_within(lower, None, upper):
        raise ContradictionError(f"the lower bound of {variable.name} is above its upper bound")
    if variable.fixed and (value := variable.value) is not None:
        is_fraction = variable.is_integer() and abs(value - round(value)) > 1e-5  # Solvers return near whole numbers.
        if is_fraction or not _is_within(value, lower, upper):
            raise ContradictionError(f"{variable.name} is fixed at {value:g}, outside its bounds or its domain")


def _constant(body: Any) -> float | None:
    """The value, if the free variables are absent or cancel out. It is NaN where a function is undefined."""
    for variable in identify_variables(body):
        if variable.fixed and variable.value is None:
            raise InputError("it is fixed, but has no value. Give it one.", variable.name)
    try:
        terms = generate_standard_repn(body, quadratic=False)
    except (ArithmeticError, ValueError):
        return math.nan
    if not terms.is_constant():
        return None
    return math.nan if isinstance(terms.constant, complex) else float(terms.constant)


def _is_within(value: float, lower: float | None, upper: float | None) -> bool:
    slack = _TOLERANCE * max(1.0, abs(value))
    return (
        math.isfinite(value) and (lower is None or lower - slack <= value) and (upper is None or value <= upper + slack)
    )
