"""A Pyomo model as a plain list of an objective, rows and complementary pairs."""

from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import InequalityExpression
from pyomo.mpec import Complementarity

from sfe_opt.common import InputError

Row = tuple[Any, float | None, float | None]  # A body and its lower and upper bounds.


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` subject to `rows`, of which the first are the model's `constraints`."""

    model: Any
    objective: Any
    sign: float
    constraints: list[Any]
    rows: list[Row]
    pairs: list[tuple[Any, Any]]
    nonnegative: list[Any] = field(default_factory=list)

    def load_duals(self, multipliers: list[float]) -> None:
        suffix = getattr(self.model, "dual", None)
        if isinstance(suffix, pyo.Suffix):
            for constraint, multiplier in zip(self.constraints, multipliers, strict=False):
                suffix[constraint] = -self.sign * multiplier


def read_problem(model: Any) -> Problem:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError("the model has several active objectives. Deactivate all but one.")
    sign = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    conditions = model.component_data_objects(Complementarity, active=True)
    return Problem(
        model=model,
        objective=sign * objectives[0].expr if objectives else 0.0,
        sign=sign,
        constraints=constraints,
        rows=[(constraint.body, constraint.lb, constraint.ub) for constraint in constraints],
        pairs=[(_slack(c._args[0], c), _slack(c._args[1], c)) for c in conditions],
    )


def _slack(side: Any, condition: Any) -> Any:
    if not isinstance(side, InequalityExpression):
        raise InputError("each side must be one inequality. Write complements(a >= 0, b >= 0).", condition.name)
    smaller, larger = side.args
    return larger if pyo.is_constant(smaller) and pyo.value(smaller) == 0 else larger - smaller


def complementarity_residual(problem: Problem) -> float:
    """The largest distance of any pair from being nonnegative with one side zero."""
    return max((abs(min(pyo.value(a), pyo.value(b))) for a, b in problem.pairs), default=0.0)
