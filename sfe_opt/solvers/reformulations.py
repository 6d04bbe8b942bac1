"""Ways to turn complementarities into a series of smooth programmes, each started at the last one's answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pyomo.environ as pyo

from sfe_opt.solvers.problem import Problem, Row, complementarity_residual

SOLVED = 1e-4  # The complementarity residual below which nothing more is tried.
_WEIGHTS = (1.0, 1e1, 1e2, 1e3, 1e4, 1e5)
_PRODUCTS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10)

Stage = tuple[Problem, float]  # A programme, and the size of product that a barrier should start from.


def penalty(problem: Problem, weight: float = 1.0) -> Problem:
    """Add the sum of the products to the objective."""
    return replace(_signed(problem), objective=problem.objective + weight * sum(a * b for a, b in problem.pairs))


def central_path(problem: Problem, weight: float = 1.0) -> Problem:
    """Hold every product at one value, and minimise that.

    With a single degree of freedom Ipopt takes plain Newton steps along the path, so this gets through
    problems that are not monotone, where the penalty's curvature corrections stall.
    """
    gap = pyo.Var(bounds=(0, None), name="gap")
    gap.construct()
    gap.value = _mean_product(problem)
    signed = _signed(problem)
    products: list[Row] = [(a * b - gap, 0.0, 0.0) for a, b in problem.pairs]
    return replace(signed, objective=problem.objective + weight * len(products) * gap, rows=signed.rows + products)


def scholtes(problem: Problem, product: float = _PRODUCTS[-1]) -> Problem:
    """Let each product be at most a small number."""
    signed = _signed(problem)
    return replace(signed, rows=signed.rows + [(a * b, None, product) for a, b in problem.pairs])


def fischer_burmeister(problem: Problem, product: float = _PRODUCTS[-1]) -> Problem:
    """One smooth equation for each pair, which holds when both sides are positive with the given product."""
    equations: list[Row] = [(a + b - pyo.sqrt(a**2 + b**2 + 2 * product), 0.0, 0.0) for a, b in problem.pairs]
    return replace(problem, rows=problem.rows + equations)


SMOOTH: dict[str, Callable[..., Problem]] = {
    "penalty": penalty,
    "central-path": central_path,
    "scholtes": scholtes,
    "fischer-burmeister": fischer_burmeister,
}
REFORMULATIONS = (*SMOOTH, "disjunctive")


def stages(problem: Problem, name: str) -> Iterator[Stage]:
    """The programmes to solve in turn: products fall, or a weight rises until it outweighs the objective."""
    reformulate = SMOOTH[name]
    if reformulate in (scholtes, fischer_burmeister):
        # With no objective the start is taken to be on the path. With one, wide products let it leave a corner.
        start = 0.0 if problem.has_objective else _mean_product(problem)
        products = [product for product in _PRODUCTS if not 0 < 3 * start < product] or _PRODUCTS[-1:]
        yield from ((reformulate(problem, product), product) for product in products)
        return
    for weight in _WEIGHTS:
        yield reformulate(problem, weight), 1e-4
        if not problem.has_objective or complementarity_residual(problem) < SOLVED:
            return


def _mean_product(problem: Problem) -> float:
    return sum(abs(pyo.value(a * b, exception=False) or 0.0) for a, b in problem.pairs) / len(problem.pairs)


def _signed(problem: Problem) -> Problem:
    """Keep both sides of each pair nonnegative: by a bound for a variable, and by a row otherwise."""
    variables, rows = [], list(problem.rows)
    for side in (side for pair in problem.pairs for side in pair):
        if getattr(side, "fixed", True):
            rows.append((side, 0.0, None))
        else:
            variables.append(side)
    return replace(problem, rows=rows, nonnegative=variables)
