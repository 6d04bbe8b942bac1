"""A Pyomo model as a plain list of an objective, rows and complementary pairs."""

import math
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import InequalityExpression, polynomial_degree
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

    @property
    def wants_duals(self) -> bool:
        return isinstance(getattr(self.model, "dual", None), pyo.Suffix)

    @property
    def has_objective(self) -> bool:
        return not pyo.is_constant(self.objective)

    @property
    def is_quadratic(self) -> bool:
        """Whether it has linear rows, no pairs and an objective of at most second degree, as the dispatch has."""
        rows = (polynomial_degree(body) in (0, 1) for body, _, _ in self.rows)
        return not self.pairs and polynomial_degree(self.objective) in (0, 1, 2) and all(rows)

    def load_duals(self, duals: list[float]) -> None:
        """Store the derivatives of the minimum by each row's bound, as those of the model's own objective."""
        if self.wants_duals:
            for constraint, dual in zip(self.constraints, duals, strict=False):
                self.model.dual[constraint] = self.sign * dual


def read_problem(model: Any) -> Problem:
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError("this is not a concrete Pyomo model. Build one, as with dispatch_model.", "model")
    for special in model.component_objects((pyo.SOSConstraint, pyo.LogicalConstraint), active=True):
        raise InputError("this kind of constraint is not taken. Write it with inequalities.", special.name)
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
    values = ((pyo.value(a, exception=False), pyo.value(b, exception=False)) for a, b in problem.pairs)
    return max((math.inf if a is None or b is None else abs(min(a, b)) for a, b in values), default=0.0)
