"""Ways to turn complementarities into a smooth programme."""

from dataclasses import replace

import pyomo.environ as pyo

from sfe_opt.solvers.problem import Problem, Row


def penalty(problem: Problem) -> Problem:
    """Add the sum of the products to the objective."""
    return replace(_signed(problem), objective=problem.objective + sum(a * b for a, b in problem.pairs))


def central_path(problem: Problem) -> Problem:
    """Hold every product at one value, and minimise that.

    With a single degree of freedom Ipopt takes plain Newton steps along the path, so this gets through
    problems that are not monotone, where the penalty's curvature corrections stall.
    """
    gap = pyo.Var(bounds=(0, None))
    gap.construct()
    gap.value = sum(pyo.value(a) * pyo.value(b) for a, b in problem.pairs) / len(problem.pairs)
    signed = _signed(problem)
    products: list[Row] = [(a * b - gap, 0.0, 0.0) for a, b in problem.pairs]
    return replace(signed, objective=problem.objective + len(products) * gap, rows=signed.rows + products)


def _signed(problem: Problem) -> Problem:
    """Keep both sides of each pair nonnegative: by a bound for a variable, and by a row otherwise."""
    variables, rows = [], list(problem.rows)
    for side in (side for pair in problem.pairs for side in pair):
        if getattr(side, "fixed", True):
            rows.append((side, 0.0, None))
        else:
            variables.append(side)
    return replace(problem, rows=rows, nonnegative=variables)
