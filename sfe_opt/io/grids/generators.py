"""Generators from total cost curves, as power flow tools give them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.grid import Generator, Grid
from sfe_opt.market.time.series import WEIGHT
from sfe_opt.market.unit import Unit

_NOISE = 1e-4  # Of the steepest slope: a fall in marginal cost that is overlooked however the points are written.
_MOST_ROUNDING = 5e-3  # Of the range of a cost. Whole numbers would otherwise excuse any shape of a small unit's cost.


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
    output, cost = convex_points(output, cost)
    slopes, offset = np.maximum.accumulate(np.diff(cost) / np.diff(output)), min(high, 0.0)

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


def convex_points(output: Array, cost: Array) -> tuple[Array, Array]:
    """The points of a cost, less any that repeat or that rounding has lifted above the line between two others."""
    is_new = (np.diff(output, prepend=np.nan) != 0) | (np.diff(cost, prepend=np.nan) != 0)
    output, cost = output[is_new], cost[is_new]
    if len(output) < 2 or (np.diff(output) <= 0).any():
        raise InputError("a piecewise cost needs two or more points with rising outputs. Correct the points.")

    def slope(start: int, end: int) -> float:
        return float((cost[end] - cost[start]) / (output[end] - output[start]))

    kept = [0]
    for index in range(1, len(output)):
        while len(kept) > 1 and slope(kept[-2], kept[-1]) > slope(kept[-1], index):
            kept.pop()
        kept.append(index)
    slopes = np.diff(cost) / np.diff(output)
    if not np.isfinite(slopes).all():
        raise InputError("a piecewise cost is too steep to work with. Correct the points.")
    steepest, lift = np.abs(slopes).max(), cost - np.interp(output, output[kept], cost[kept])
    if (np.maximum.accumulate(slopes) - slopes).max() > _NOISE * steepest:
        rounding = _last_digit(cost) + steepest * _last_digit(output)
        if lift.max() > min(rounding, _MOST_ROUNDING * np.ptp(cost)):
            at = int(lift.argmax())
            fall = f"from {slopes[at - 1]:g} to {slopes[at]:g} at the output {output[at]:g}"
            raise InputError(f"marginal cost falls {fall}, which is more than rounding explains. Give a convex cost.")
    return output[kept], cost[kept]


def _last_digit(values: Array) -> float:
    """The unit of the last decimal place that any of the values uses."""
    return next((10.0**-places for places in range(12) if (values.round(places) == values).all()), 0.0)


def _unit(name: str, bus: str, low: float, high: float, **fields: Any) -> Unit:
    if low:
        fields["min_output"] = low
    return Unit(name=name, bus=bus, capacity=high, **fields)


def bounded(grid: Grid, names: Sequence[str], limits: Sequence[Sequence[float]]) -> list[list[float]]:
    """Each generator's least and most output, with infinity cut to more than the rest could take or give."""
    ends = np.array(limits, dtype=float).reshape(-1, 2)
    peaks = [np.abs(column).max() for name, column in grid.scenarios.items() if name != WEIGHT]
    load = sum(map(abs, [*grid.load.values(), *grid.fixed_load.values(), *peaks]))
    ample = np.ceil(2 * load + np.abs(ends[np.isfinite(ends)]).sum()) or 1.0  # Twice leaves room for uncertainty.
    grid.unlimited = [name for name, (_, high) in zip(names, ends, strict=True) if high == np.inf]
    changed = [name for name, pair in zip(names, ends, strict=True) if np.isinf(pair).any()]
    grid.note(f"Replaced infinite output limits by {ample:g}, which the grid cannot use up", changed)
    return np.clip(ends, -ample, ample).tolist()
