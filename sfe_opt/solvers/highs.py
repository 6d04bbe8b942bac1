"""Settings without which HiGHS fails on quadratic programmes.

Its active-set method needs some curvature in every direction, and a flat offer has none. So HiGHS adds a little,
but by default enough to show in the prices. Its thresholds are absolute, and it cycles unless the model is near size 1.
"""

import math
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

_CURVATURE = 1e-12  # HiGHS takes 1e-14 for zero.
_ITERATIONS = 100  # For each variable and row. Only a cycle takes more, and Ctrl-C does not end one.


def highs_options(model: Any) -> dict[str, Any]:
    """The options for a `Standalone` model. HiGHS undoes the scaling in its answer."""
    objective = generate_standard_repn(model.objective.expr)
    if not objective.quadratic_vars:
        return {}
    if not _is_convex(objective):
        raise ValueError("the objective is not convex, so it could take a saddle for the optimum")
    demands = (row.ub - generate_standard_repn(row.body).constant for row in model.row.values() if row.equality)
    size = max([1.0, *map(abs, demands)])
    return {
        "qp_regularization_value": _CURVATURE,
        "user_bound_scale": -math.ceil(math.log2(size)),
        "user_objective_scale": -math.ceil(math.log2(_typical_slope(objective, size))),
        "qp_iteration_limit": _ITERATIONS * (10 + len(model.x) + len(model.row)),
    }


def _typical_slope(objective: Any, size: float) -> float:
    """Among the curved terms, since the largest slope is a penalty such as the price cap, and far above the rest."""
    linear = dict(zip(map(id, objective.linear_vars), objective.linear_coefs, strict=True))
    terms = zip(objective.quadratic_vars, objective.quadratic_coefs, strict=True)
    return float(np.median([abs(linear.get(id(a), 0.0)) + 2 * abs(weight) * size for (a, _), weight in terms])) or 1.0


def _is_convex(objective: Any) -> bool:
    """HiGHS looks only at the diagonal."""
    terms = [
        (a.index(), b.index(), weight)
        for (a, b), weight in zip(objective.quadratic_vars, objective.quadratic_coefs, strict=True)
    ]
    coupled = {index: place for place, index in enumerate({i for a, b, _ in terms if a != b for i in (a, b)})}
    matrix = np.zeros((len(coupled), len(coupled)))
    for a, b, weight in terms:
        if a in coupled:
            matrix[coupled[a], coupled[b]] += weight
    curvatures = np.array([*np.linalg.eigvalsh(matrix + matrix.T), *(weight for a, b, weight in terms if a == b)])
    return bool(curvatures.min() >= -1e-10 * np.abs(curvatures).max())
