"""The Newton matrix `B = sum of slope * a a'`, where `a` is a column's vector over the rows, as `U' D U`.

A zone meets few others, so each row of `U` is kept only as far as its last entry. The areas' order keeps that near.
"""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import WIDTH, Book, Grid, Work
from sfe_opt.dispatch.kernel.columns import seen_by
from sfe_opt.dispatch.kernel.compiled import SIGNED, inlined
from sfe_opt.dispatch.kernel.flows import stiffness_between
from sfe_opt.dispatch.kernel.vectors import load, repeated, store

# Of the load over the price range. Where nothing responds to a price, it makes the step long rather than undefined.
_RIDGE = 1e-12


@inlined
def factorise(grid: Grid, book: Book, work: Work) -> None:
    """Linear demand is eliminated as a matrix. Columns are then rotated in, since blocks are steeper by far."""
    if work.counts[0].is_factorised:
        return
    size, upper, extent, diagonal = work.counts[0].rows, work.upper, work.extent, work.diagonal
    work.counts[0].is_factorised = True
    for i in range(size):
        extent[i] = size if grid.is_elastic and size > grid.areas else i + 1
        for k in range(i, extent[i]):
            upper[i, k] = stiffness_between(grid, work, i, k) if grid.is_elastic else 0.0
        diagonal[i] = 1e-13 * upper[i, i] + _RIDGE * book.load / book.span
    for i in range(size):
        diagonal[i] += max(upper[i, i], 0.0)
        for k in range(i + 1, extent[i]):
            factor = upper[i, k] / diagonal[i]
            for later in range(k, size if factor else k):
                upper[k, later] -= factor * upper[i, later]
            upper[i, k] = factor

    for place in range(work.counts[0].live):
        j = work.live[place]
        if book.columns[j].source < 0:
            work.slope[book.columns[j].bus] += work.standing[j].slope
    for place in range(work.counts[0].live):
        j = work.live[place]
        slope = work.standing[j].slope
        if book.columns[j].source < 0:
            slope, work.slope[book.columns[j].bus] = work.slope[book.columns[j].bus], 0.0
        if slope > 0:
            _rotate_in(work, slope, *_set_vector(grid, book, work, j))


@inlined
def _span(grid: Grid, work: Work, bus: int, other: int) -> tuple[int, int]:
    """The first of the rows in which either bus counts, and the end of them."""
    rows, areas = work.counts[0].rows, (grid.area[bus], grid.area[other])
    return min(areas), rows if rows > grid.areas else max(areas) + 1


@inlined
def _set_vector(grid: Grid, book: Book, work: Work, j: int) -> tuple[int, int]:
    """Set `work.vector` to the column's, within the span that is returned."""
    bus, source = SIGNED(book.columns[j].bus), SIGNED(book.columns[j].source)
    first, end = _span(grid, work, bus, bus if source < 0 else source)
    for i in range(first, end):
        work.vector[i] = seen_by(book, j, work.factors[work.rows[i].slot])
    return first, end


@inlined
def _lengthened(vector: Array, end: int, least: int) -> int:
    for k in range(end, least):
        vector[k] = 0.0
    return max(end, least)


@inlined
def _rotate_in(work: Work, weight: float, i: int, end: int) -> None:
    """Add `weight * vector vector'` by Givens rotations without square roots."""
    upper, diagonal, vector = work.upper, work.diagonal, work.vector
    while i < end:
        head = vector[i]
        if head:
            end = _lengthened(vector, end, work.extent[i])
            work.extent[i] = _lengthened(upper[i], work.extent[i], end)
            grown = diagonal[i] + weight * head * head
            inverse = 1 / grown
            cosine, sine = diagonal[i] * inverse, weight * head * inverse
            weight, diagonal[i] = weight * cosine, grown
            for k in range(np.uint64(i + 1), np.uint64(end)):
                vector[k], upper[i, k] = vector[k] - head * upper[i, k], cosine * upper[i, k] + sine * vector[k]
        i += 1


@inlined
def own_fall(grid: Grid, work: Work, bus: int) -> float:
    """`a' inverse(B) a`, which is the fall in the bus's price for a unit injected there."""
    (i, end), vector, fall = _span(grid, work, bus, bus), work.vector, 0.0
    for k in range(i, end):
        vector[k] = work.factors[work.rows[k].slot, bus]
    while i < end:
        if vector[i]:
            fall, end = fall + vector[i] ** 2 / work.diagonal[i], _lengthened(vector, end, work.extent[i])
            for k in range(i + 1, work.extent[i]):
                vector[k] -= work.upper[i, k] * vector[i]
        i += 1
    return fall


@inlined
def solve(work: Work, right: Array) -> None:
    """Overwrite a vector over the rows with `inverse(B)` times it."""
    for i in range(work.counts[0].rows):
        for k in range(i + 1, work.extent[i]):
            right[k] -= work.upper[i, k] * right[i]
    _substitute_back(work, right)


@inlined
def find_step(work: Work, negligible: float) -> None:
    """Set `work.step` to remove `work.residual`, after taking out of that what is negligible in any direction.

    Where nothing responds to a price, the ridge would turn such a trace into a move that misleads the line search.
    """
    size, upper, step = work.counts[0].rows, work.upper, work.step
    for i in range(size):
        step[i] = -work.residual[i]
    for i in range(size):
        if abs(step[i]) < negligible:
            work.residual[i], step[i] = work.residual[i] + step[i], 0.0
        for k in range(i + 1, work.extent[i]):
            step[k] -= upper[i, k] * step[i]
    _substitute_back(work, step)


@inlined
def _substitute_back(work: Work, right: Array) -> None:
    size, upper = work.counts[0].rows, work.upper
    for i in range(size - 1, -1, -1):
        value = right[i] / work.diagonal[i]
        for k in range(i + 1, work.extent[i]):
            value -= upper[i, k] * right[k]
        right[i] = value


@inlined
def spread(work: Work, by_row: Array, by_bus: Array) -> None:
    """The prices that multipliers of the rows give."""
    for bus in range(0, len(by_bus), WIDTH):
        sums = repeated(0.0)
        for i in range(work.counts[0].rows):
            sums = sums + repeated(by_row[i]) * load(work.factors, work.rows[i].slot * len(by_bus) + bus)
        store(by_bus, bus, sums)
