"""Generators from total cost curves, as power flow tools give them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.grid import Generator
from sfe_opt.market.unit import Unit

_ROUNDING = 1e-4  # Of the steepest slope: how far rounded points may make a marginal cost fall.


def polynomial_generator(name: str, bus: str, low: float, high: float, coefficients: Sequence[float]) -> Generator:
    """A generator whose total cost is `c0 + c1 q + ...`."""
    offset = min(high, 0.0)
    cost = Polynomial([*coefficients, 0.0])(Polynomial([offset, 1.0]))
    marginal = tuple(cost.deriv().trim().coef.tolist())
    try:
        unit = _unit(name, bus, low - offset, high - offset, marginal_cost=marginal)
    except InputError as error:
        raise InputError(error.problem) from None
    return Generator(name, bus, (unit,), float(cost(0)), -offset)


def piecewise_generator(name: str, bus: str, low: float, high: float, output: Array, cost: Array) -> Generator:
    """A generator whose total cost joins the points, with the first and last segments carried on beyond them."""
    if len(output) < 2 or (np.diff(output) <= 0).any():
        raise InputError("a piecewise cost needs two or more points with rising outputs. Correct the points.")
    slopes = np.diff(cost) / np.diff(output)
    falls = np.maximum.accumulate(slopes) - slopes > _ROUNDING * np.abs(slopes).max()
    if falls.any():
        raise InputError(f"marginal cost falls at the output {output[falls.argmax()]:g}. Give a convex cost.")
    slopes, offset = np.maximum.accumulate(slopes), min(high, 0.0)

    def segment(at: float) -> int:
        return int(np.searchsorted(output[1:-1], at, "right"))

    def steps(start: float, end: float) -> list[tuple[float, float]]:
        edges = np.unique(np.clip([start, *output[1:-1], end], start, end))
        return [(float(b - a), float(slopes[segment(a)])) for a, b in pairwise(edges)]

    above, below = steps(offset, high), steps(min(low, offset), offset)[::-1]
    units = []
    if above:
        intake = below.pop(0)[0] if below and below[0][1] == above[0][1] else 0.0
        units.append(_unit(name, bus, low if low > 0 else -intake, high, cost_steps=above))
    for size, slope in below or [(0.0, float(slopes[0]))] * (not above):
        part = f"{name} #{len(units) + 1}" if units else name
        units.append(_unit(part, bus, -size, 0.0, marginal_cost=[slope]))
    first = segment(offset)
    return Generator(name, bus, tuple(units), float(cost[first] + slopes[first] * (offset - output[first])), -offset)


def _unit(name: str, bus: str, low: float, high: float, **cost: object) -> Unit:
    return Unit(name=name, bus=bus, capacity=high, **({"min_output": low} if low else {}), **cost)


def bounded(low: Array, high: Array, load: float) -> tuple[Array, Array]:
    """Output limits in which infinity becomes more than all else in the grid could take or give.

    `load` is the sum of the loads' sizes, which counts twice to leave room for their uncertainty.
    """
    limits = np.abs(np.concatenate([low, high]))
    ample = float(np.ceil(2 * load + limits[np.isfinite(limits)].sum())) or 1.0
    return np.clip(low, -ample, ample), np.clip(high, -ample, ample)
