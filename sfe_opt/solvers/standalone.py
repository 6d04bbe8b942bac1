"""A problem as a Pyomo model of its own, so that a solver or a writer never changes the user's model."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions

from sfe_opt.solvers.problem import Problem


class Standalone:
    """`model` has copies `x` of the free `variables`, with `objective` and `row`. `pairs` are of its variables."""

    def __init__(self, problem: Problem, with_pairs: bool = False) -> None:
        sides = [side for pair in problem.pairs for side in pair] if with_pairs else []
        expressions = [problem.objective, *(body for body, _, _ in problem.rows), *sides, *problem.nonnegative]
        found = {id(variable): variable for each in expressions for variable in identify_variables(each)}
        self.variables = [variable for variable in found.values() if not variable.fixed]
        self.model = model = pyo.ConcreteModel(problem.model.local_name)
        model.x = pyo.Var(range(len(self.variables)))
        self._copies = {key: variable.value for key, variable in found.items()}
        for variable, copy in zip(self.variables, model.x.values(), strict=True):
            copy.domain, copy.bounds = variable.domain, variable.bounds
            copy.set_value(variable.value, skip_validation=True)
            self._copies[id(variable)] = copy
        for variable in problem.nonnegative:
            self._nonnegative(variable)

        model.objective = pyo.Objective(expr=self._copy(problem.objective))
        model.row = pyo.Constraint(range(len(problem.rows)))
        for index, (body, lower, upper) in enumerate(problem.rows):
            self._add_row(index, self._copy(body), lower, upper)
        model.side, model.side_value = pyo.VarList(within=pyo.NonNegativeReals), pyo.ConstraintList()
        copies = [self._nonnegative(side) for side in sides]
        self.pairs = list(zip(copies[::2], copies[1::2], strict=True))

    def copy_back(self) -> None:
        for variable, copy in zip(self.variables, self.model.x.values(), strict=True):
            variable.set_value(copy.value, skip_validation=True)

    def _copy(self, expression: Any) -> Any:
        return replace_expressions(expression, self._copies)

    def _add_row(self, index: int, body: Any, lower: float | None, upper: float | None) -> None:
        if not pyo.is_potentially_variable(body):
            constant = pyo.value(body)
            if (lower is None or lower <= constant + 1e-9) and (upper is None or constant - 1e-9 <= upper):
                return
            body = constant + 0 * self.model.x[0]
        if lower is not None or upper is not None:
            self.model.row[index] = body == lower if lower == upper else (lower, body, upper)

    def _nonnegative(self, side: Any) -> Any:
        """A nonnegative variable that equals the side."""
        copy = self._copy(side)
        if pyo.is_variable_type(copy):
            copy.setlb(max(copy.lb or 0.0, 0.0))
            return copy
        variable = self.model.side.add()
        variable.set_value(pyo.value(copy, exception=False), skip_validation=True)
        self.model.side_value.add(variable == copy)
        return variable
