"""Complementarities as choices, for solvers that branch. The form is exact, since no bound is guessed."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import fbbt

from sfe_opt.solvers.problem import Problem
from sfe_opt.solvers.standalone import Standalone

_RADIUS = 1e-2
_CLEARLY = 100


def disjunctive(problem: Problem, nearby: bool = False) -> Standalone:
    """A binary chooses the zero side of each pair where interval arithmetic on the rows bounds both sides.

    Any other pair becomes a special ordered set, which needs no bounds. With `nearby`, only points close
    to the current one are allowed.
    """
    copy = Standalone(problem, with_pairs=True)
    model = copy.model
    limits = (_limits_nearby if nearby else _derived_limits)(model, copy.pairs)
    bounded = [index for index, pair in enumerate(limits) if None not in pair]
    unbounded = [index for index, pair in enumerate(limits) if None in pair]

    def switch(_: Any, index: int, side: int) -> Any:
        is_open = model.second_is_open[index] if side else 1 - model.second_is_open[index]
        return copy.pairs[index][side] <= max(limits[index][side], 0.0) * is_open

    model.second_is_open = pyo.Var(bounded, within=pyo.Binary)
    model.switch = pyo.Constraint(bounded, (0, 1), rule=switch)
    if unbounded:
        model.either = pyo.SOSConstraint(unbounded, rule=lambda _, index: list(copy.pairs[index]), sos=1)
    return copy


def _derived_limits(model: Any, pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Upper bounds on both sides. The tightened bounds are not kept: a solver finds them with its own tolerances."""
    stated = [(variable, variable.bounds) for variable in model.component_data_objects(pyo.Var)]
    fbbt(model)
    limits = [(a.ub, b.ub) for a, b in pairs]
    for variable, bounds in stated:
        variable.bounds = bounds
    return limits


def _limits_nearby(model: Any, pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Keep each variable in a box, and close the sides that are clearly the smaller of their pair."""
    for pair in pairs:
        small, large = sorted(pair, key=lambda side: side.value)
        if large.value > _CLEARLY * abs(small.value):
            small.setub(0)
    for variable in model.component_data_objects(pyo.Var):
        lower = -math.inf if variable.lb is None else variable.lb
        upper = math.inf if variable.ub is None else variable.ub
        centre = min(max(variable.value or 0.0, lower), upper)
        variable.bounds = max(centre - _RADIUS, lower), min(centre + _RADIUS, upper)
    return [(a.ub, b.ub) for a, b in pairs]
