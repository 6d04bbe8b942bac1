"""Exact sparse derivatives of a Pyomo problem, through CasADi.

Every row is `A x + b + S e(L x + l)`, where `e` stacks the nonlinear elements. Elements of one shape are
evaluated as one vector operation, so the number of CasADi calls does not grow with the model, and long
rows and columns stay in the constant matrices, where they cost nothing to differentiate.
"""

import operator
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from sfe_opt.common import Array, InputError
from sfe_opt.solvers.expressions import CONSTANT, Affine, Element, Shape, Splitter
from sfe_opt.solvers.problem import Problem

_OPERATORS = {"plus": operator.add, "times": operator.mul, "divide": operator.truediv, "power": operator.pow}


@dataclass(frozen=True)
class Nlp:
    """A programme in CasADi symbols. The Hessian is the upper triangle of the Lagrangian's."""

    variables: list[Any]
    start: Array
    bounds: Array
    row_bounds: Array
    x: Any
    objective_weight: Any
    multipliers: Any
    objective: Any
    rows: Any
    gradient: Any
    jacobian: Any
    hessian: Any


def translate(problem: Problem) -> Nlp:
    splitter = Splitter()
    bodies = [body for body, _, _ in problem.rows]
    parts = [splitter.split(expression) for expression in (problem.objective, *bodies)]
    nonnegative = [splitter.number(variable) for variable in problem.nonnegative]

    variables = splitter.variables
    if not all(variable.is_continuous() for variable in variables):
        raise InputError("Ipopt takes continuous variables only. Fix or relax the others.")
    bounds = np.array([_limits(*variable.bounds) for variable in variables]).reshape(-1, 2)
    bounds[nonnegative, 0] = np.maximum(bounds[nonnegative, 0], 0)

    x, weight, multipliers = ca.MX.sym("x", len(variables)), ca.MX.sym("w"), ca.MX.sym("y", len(bodies))
    values, jacobian, hessian = _symbolic(parts, x, ca.vertcat(weight, multipliers))
    return Nlp(
        variables=variables,
        start=np.array([variable.value or 0.0 for variable in variables], dtype=float),
        bounds=bounds,
        row_bounds=np.array([_limits(lower, upper) for _, lower, upper in problem.rows]).reshape(-1, 2),
        x=x,
        objective_weight=weight,
        multipliers=multipliers,
        objective=ca.densify(values[0]),
        rows=ca.densify(values[1:, :]),
        gradient=ca.densify(jacobian(slice(0, 1)).T),
        jacobian=jacobian(slice(1, None)),
        hessian=ca.triu(hessian),
    )


def _limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _symbolic(parts: list[tuple[Affine, list[Element]]], x: Any, weights: Any) -> tuple[Any, Any, Any]:
    """The rows' values, a function from a slice of rows to their Jacobian, and the weighted Hessian."""
    linear, constant = _matrix([affine for affine, _ in parts], x.numel())
    groups: dict[Shape, list[tuple[int, float, list[Any]]]] = defaultdict(list)
    for row, (_, elements) in enumerate(parts):
        for multiplier, shape, leaves in elements:
            groups[shape].append((row, multiplier, leaves))
    members = [member for group in groups.values() for member in group]
    scatter = sparse.csr_array(
        ([member[1] for member in members], ([member[0] for member in members], range(len(members)))),
        shape=(len(parts), len(members)),
    )

    symbols, elements = [ca.MX(0, 1)], [ca.MX(0, 1)]
    affine_leaves: list[Affine] = []
    for shape, group in groups.items():
        columns = []
        for column in zip(*(leaves for _, _, leaves in group), strict=True):
            if isinstance(column[0], dict):
                symbols.append(ca.MX.sym("leaf", len(column)))
                affine_leaves += column
            columns.append(symbols[-1] if isinstance(column[0], dict) else ca.DM(column))
        elements.append(_evaluate(shape, iter(columns)))
    gather, shift = _matrix(affine_leaves, x.numel())

    y, e, e_weights = ca.vertcat(*symbols), ca.vertcat(*elements), ca.MX.sym("weights", len(members))
    gather_dm, scatter_dm = _dm(gather), _dm(scatter)
    at = ca.mtimes(gather_dm, x) + shift
    first = ca.Function("first", [y], [ca.jacobian(e, y)])(at)
    second = ca.Function("second", [y, e_weights], [ca.hessian(ca.dot(e_weights, e), y)[0]])
    values = ca.mtimes(_dm(linear), x) + constant + ca.mtimes(scatter_dm, ca.Function("e", [y], [e])(at))

    def jacobian(rows: slice) -> Any:
        return _dm(linear[rows]) + ca.mtimes(ca.mtimes(_dm(scatter[rows]), first), gather_dm)

    curvature = second(at, ca.mtimes(scatter_dm.T, weights))
    return values, jacobian, ca.mtimes(gather_dm.T, ca.mtimes(curvature, gather_dm))


def _evaluate(shape: Shape, leaves: Iterator[Any]) -> Any:
    if isinstance(shape, str):
        return next(leaves)
    name, *operands = shape
    if name == "raise":
        return _evaluate(operands[1], leaves) ** operands[0]
    arguments = [_evaluate(operand, leaves) for operand in operands]
    if name in _OPERATORS:
        return reduce(_OPERATORS[name], arguments)
    return getattr(ca, "fabs" if name == "abs" else name)(*arguments)


def _matrix(forms: list[Affine], columns: int) -> tuple[Any, Array]:
    """Affine forms as a sparse matrix and a constant vector."""
    indices = np.array([number for form in forms for number in form], dtype=int)
    data = np.array([coefficient for form in forms for coefficient in form.values()], dtype=float)
    rows = np.repeat(np.arange(len(forms)), [len(form) for form in forms])
    kept = (indices != CONSTANT) & (data != 0)
    matrix = sparse.csr_array((data[kept], (rows[kept], indices[kept])), shape=(len(forms), columns))
    return matrix, data[indices == CONSTANT]


def _dm(matrix: Any) -> Any:
    matrix = sparse.csc_array(matrix)
    matrix.sort_indices()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, ca.DM(matrix.data))
