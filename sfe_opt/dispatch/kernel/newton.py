"""One scenario's prices, by an active-set Newton method on the dual of the dispatch.

The dual objective is convex and piecewise quadratic. Its gradient is each area's imbalance and each binding line's
slack. Each step solves for the multipliers that would remove those on the present slopes, and searches that way
exactly. A line leaves when its multiplier reaches zero. Once the rows balance, the most overloaded line joins.
"""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import Book, Draws, Grid, Starts, Work
from sfe_opt.dispatch.kernel.columns import place_columns, wake_columns
from sfe_opt.dispatch.kernel.compiled import inlined, vectorised
from sfe_opt.dispatch.kernel.flows import (
    add_multiple,
    dot,
    find_flows,
    forget_rows,
    set_lines,
    slot_of,
    stiffness_between,
)
from sfe_opt.dispatch.kernel.system import factorise, find_step, spread
from sfe_opt.dispatch.kernel.walk import move_columns, search

_TOLERANCE = 1e-12  # Of the load and the injections.
_NEGLIGIBLE = 1e-3  # Tolerances: the size of rounding.
_OVERLOAD = 100  # Tolerances. Below this, a line that repeats a binding one does not join.
_MOST_STEPS = 500  # With one more for each column, since tied costs take a step each; and all again for every ten rows.


@inlined
def start(grid: Grid, book: Book, draws: Draws, starts: Starts, scenario: int, like: int, work: Work) -> None:
    """Take up a scenario, from the multipliers that were last kept for the scenario `like`, if there are any."""
    set_lines(grid, draws, scenario, work)
    counts, known = work.counts[0], starts.known[like]
    for area in range(grid.areas):
        row = work.rows[area]
        row.slot, row.constant, row.multiplier = area, 0.0, starts.multiplier[like, area] if known >= 0 else 0.0
    counts.rows = grid.areas
    for k in range(known):
        line, multiplier = starts.line[like, k], starts.multiplier[like, grid.areas + k]
        if multiplier and work.limit[line] < np.inf:
            _join(grid, work, line, np.sign(multiplier), multiplier)
    for i in range(counts.rows):
        work.step[i] = work.rows[i].multiplier
    spread(work, work.step, work.price)
    place_columns(book, draws, scenario, work)
    for bus in range(len(work.given)):
        work.given[bus] = book.fixed[bus] + book.spare[bus]
    for load in range(len(draws.load_bus)):
        work.given[draws.load_bus[load]] -= draws.shock[scenario, load]


@inlined
def keep(grid: Grid, starts: Starts, scenario: int, work: Work) -> None:
    starts.known[scenario] = min(work.counts[0].rows - grid.areas, starts.line.shape[1])
    for i in range(grid.areas + starts.known[scenario]):
        starts.multiplier[scenario, i] = work.rows[i].multiplier
        if i >= grid.areas:
            starts.line[scenario, i - grid.areas] = work.rows[i].line


@inlined
def _join(grid: Grid, work: Work, line: int, side: float, multiplier: float) -> None:
    counts = work.counts[0]
    row = work.rows[counts.rows]
    row.line, row.side, row.multiplier = line, side, multiplier
    counts.rows += 1
    first = counts.rows - 1
    if counts.slots == len(work.factors):
        forget_rows(grid, work)
        first = grid.areas
    for i in range(first, counts.rows):
        row = work.rows[i]
        row.slot = slot_of(grid, work, row.line)
        row.constant = work.loop_flow[row.slot] + row.side * work.limit[row.line]


@vectorised
def _inject(given: Array, dormant: Array, slope: Array, price: Array, injection: Array) -> float:
    """Set the injections apart from live columns, and return the sum of the sizes of their parts."""
    size = 0.0
    for bus in range(len(price)):
        injection[bus] = given[bus] + dormant[bus] + slope[bus] * price[bus]
        size += abs(given[bus]) + abs(dormant[bus]) + abs(slope[bus] * price[bus])
    return size


@inlined
def _is_balanced(grid: Grid, book: Book, work: Work) -> bool:
    """Set the injections and the residual of each row."""
    counts, injection = work.counts[0], work.injection
    size = book.load + _inject(work.given, work.dormant, grid.demand_slope, work.price, injection)
    for place in range(counts.live):
        column, quantity = book.columns[work.live[place]], work.standing[work.live[place]].quantity
        injection[column.bus] += column.arrives * quantity
        size += abs(quantity)
        if column.source >= 0:
            injection[column.source] -= quantity
    counts.tolerance, worst = _TOLERANCE * size, 0.0
    for i in range(counts.rows):
        work.residual[i] = dot(work.factors[work.rows[i].slot], injection) + work.rows[i].constant
        worst = max(worst, abs(work.residual[i]))
    return worst <= counts.tolerance


@inlined
def _most_overloaded(grid: Grid, work: Work) -> int:
    find_flows(grid, work)
    worst, excess = -1, _OVERLOAD * work.counts[0].tolerance
    for line in range(len(work.flow)):
        if abs(work.flow[line]) - work.limit[line] > excess:
            worst, excess = line, abs(work.flow[line]) - work.limit[line]
    return worst


@vectorised
def _length(vector: Array) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += abs(vector[i])
    return total


@inlined
def _step(grid: Grid, book: Book, work: Work) -> None:
    counts, step = work.counts[0], work.step
    factorise(grid, book, work)
    find_step(work, _NEGLIGIBLE * counts.tolerance)
    spread(work, step, work.move)
    descent, curvature, leaving = 0.0, 0.0, -1
    longest = 2 * book.span * len(work.move) / max(_length(work.move), 1e-12 * _length(step[: counts.rows]))
    for i in range(counts.rows):
        row = work.rows[i]
        descent -= work.residual[i] * step[i]
        for k in range(counts.rows):
            curvature += step[i] * stiffness_between(grid, work, i, k) * step[k]
        if i >= grid.areas and row.side * step[i] < 0 and abs(row.multiplier) < longest * abs(step[i]):
            longest, leaving = abs(row.multiplier / step[i]), i
    # Columns that wake can only shorten the step, so the second search wakes no more, up to rounding.
    while True:
        passed, beyond = search(book, work, descent, max(curvature, 0.0), longest)
        is_stopped, beyond = beyond == np.inf, min(beyond, longest - passed)
        if not wake_columns(book, work, passed + beyond):
            break
    move_columns(book, work, passed, beyond)
    add_multiple(work.price, passed + beyond, work.move)
    for i in range(counts.rows):
        work.rows[i].multiplier += (passed + beyond) * step[i]
    if is_stopped and leaving >= 0:
        counts.rows -= 1
        work.rows[leaving] = work.rows[counts.rows]


@inlined
def settle(grid: Grid, book: Book, work: Work) -> bool:
    """Move to the prices that clear the scenario, and say whether they were found."""
    counts, steps = work.counts[0], 0
    while steps < (_MOST_STEPS + len(book.columns)) * (1 + counts.rows // 10):
        steps += 1
        if _is_balanced(grid, book, work):
            line = _most_overloaded(grid, work) if len(work.flow) else -1
            if line < 0:
                return True
            if counts.rows == len(work.rows):
                return False
            side, slack = np.sign(work.flow[line]), work.limit[line] - abs(work.flow[line])
            _join(grid, work, line, side, 0.0)
            work.residual[counts.rows - 1] = side * slack
        _step(grid, book, work)
    return False
