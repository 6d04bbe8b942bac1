"""One scenario's prices, by an active-set Newton method on the dual of the dispatch.

The dual objective is convex and piecewise quadratic. Its gradient is each area's imbalance and each binding line's
slack. Each step solves for the multipliers that would remove those on the present slopes, and searches that way
exactly. A line leaves when its multiplier reaches zero. Once the rows balance, the most overloaded line joins.
"""

import numpy as np

from sfe_opt.dispatch.arrays import INDEX, WIDTH, Book, Draws, Grid, Starts, Work
from sfe_opt.dispatch.kernel.columns import forget_columns, place_columns, wake_columns
from sfe_opt.dispatch.kernel.compiled import inlined
from sfe_opt.dispatch.kernel.flows import set_lines, slot_of, weighted_dot
from sfe_opt.dispatch.kernel.overloads import most_overloaded, watch
from sfe_opt.dispatch.kernel.system import factorise, find_step, spread
from sfe_opt.dispatch.kernel.vectors import add_multiple, dot, fill, load, prefetch, repeated, sizes, store, total
from sfe_opt.dispatch.kernel.walk import move_columns, search

_TOLERANCE = 1e-12  # Of the load and the injections.
_NEGLIGIBLE = 1e-3  # Tolerances: the size of rounding.
_MOST_STEPS = 500  # With one more for each column, since tied costs take a step each; and all again for every ten rows.


@inlined
def begin(grid: Grid, book: Book, work: Work) -> None:
    """Forget what this thread did before, which must not change a result."""
    counts = work.counts[0]
    counts.has_usual_lines, counts.watched, counts.deferred = False, 0, 0
    fill(work.watched_since, np.inf)
    fill(work.cell, 0)
    forget_columns(book, work)


@inlined
def fetch(draws: Draws, starts: Starts, scenario: int) -> None:
    """Start to bring a scenario from memory, since they come in no order."""
    for table in (draws.shock, draws.available):
        for i in range(0, table.shape[1], WIDTH):
            prefetch(table, scenario * table.shape[1] + i)
    prefetch(starts.known, scenario)
    prefetch(starts.multiplier, scenario)


@inlined
def start(grid: Grid, book: Book, draws: Draws, starts: Starts, scenario: int, like: int, work: Work) -> None:
    """Take up a scenario, from the multipliers that were last kept for the scenario `like`, if there are any."""
    set_lines(grid, draws, scenario, work)
    counts, known = work.counts[0], starts.known[like]
    for area in range(grid.areas):
        row = work.rows[area]
        row.slot, row.constant, row.multiplier = area, 0.0, starts.multiplier[area, like] if known >= 0 else 0.0
    counts.rows, counts.is_factorised = grid.areas, False
    for k in range(known):
        line, multiplier = starts.line[k, like], starts.multiplier[grid.areas + k, like]
        if multiplier and work.limit[line] < np.inf:
            _join(grid, work, line, np.sign(multiplier), multiplier)
    for i in range(counts.rows):
        work.step[i] = work.rows[i].multiplier
    spread(work, work.step, work.price)
    place_columns(book, draws, scenario, work)
    for i in range(0, len(work.given), WIDTH):
        store(work.given, i, load(book.fixed, i) + load(book.spare, i))
    for k in range(len(draws.load_bus)):
        work.given[draws.load_bus[k]] -= draws.shock[INDEX(scenario), k]


@inlined
def keep(grid: Grid, starts: Starts, scenario: int, work: Work) -> None:
    starts.known[scenario] = min(work.counts[0].rows - grid.areas, len(starts.line))
    for i in range(grid.areas + starts.known[scenario]):
        starts.multiplier[i, scenario] = work.rows[i].multiplier
        if i >= grid.areas:
            starts.line[i - grid.areas, scenario] = work.rows[i].line


@inlined
def _join(grid: Grid, work: Work, line: int, side: float, multiplier: float) -> None:
    counts, slot = work.counts[0], slot_of(grid, work, line)
    row = work.rows[counts.rows]
    row.line, row.side, row.multiplier, row.slot = line, side, multiplier, slot
    row.constant = work.loop_flow[slot] + side * work.limit[line]
    counts.rows, counts.is_factorised = counts.rows + 1, False
    watch(work, line)


@inlined
def _inject(grid: Grid, work: Work) -> float:
    """Set the injections apart from live columns, and return the sum of the sizes of their parts."""
    size = repeated(0.0)
    for i in range(0, len(work.price), WIDTH):
        given, dormant = load(work.given, i), load(work.dormant, i)
        response = load(grid.demand_slope, i) * load(work.price, i)
        store(work.injection, i, given + dormant + response)
        size = size + (sizes(given) + sizes(dormant) + sizes(response))
    return total(size)


@inlined
def _is_balanced(grid: Grid, book: Book, work: Work) -> bool:
    """Set the injections and the residual of each row."""
    counts, injection = work.counts[0], work.injection
    size = book.load + _inject(grid, work)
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
def _longest(grid: Grid, book: Book, work: Work) -> float:
    """A step that would move the mean price across its whole range twice."""
    moves, steps = repeated(0.0), 0.0
    for i in range(0, len(work.move), WIDTH):
        moves = moves + sizes(load(work.move, i))
    for i in range(work.counts[0].rows):
        steps += abs(work.step[i])
    return 2 * book.span * len(grid.area) / max(total(moves), 1e-12 * steps)


@inlined
def _step(grid: Grid, book: Book, work: Work) -> None:
    counts, step = work.counts[0], work.step
    factorise(grid, book, work)
    find_step(work, _NEGLIGIBLE * counts.tolerance)
    spread(work, step, work.move)
    descent, leaving, longest = 0.0, -1, _longest(grid, book, work)
    curvature = weighted_dot(work.move, grid.demand_slope, work.move) if grid.is_elastic else 0.0
    for i in range(counts.rows):
        row = work.rows[i]
        descent -= work.residual[i] * step[i]
        if i >= grid.areas and row.side * step[i] < 0 and abs(row.multiplier) < longest * abs(step[i]):
            longest, leaving = abs(row.multiplier / step[i]), i
    # Columns that wake can only shorten the step, so the second search wakes no more, up to rounding.
    while True:
        passed, beyond = search(book, work, descent, curvature, longest)
        is_stopped, beyond = beyond == np.inf, min(beyond, longest - passed)
        if not wake_columns(book, work, passed + beyond):
            break
    move_columns(book, work, passed, beyond)
    add_multiple(work.price, passed + beyond, work.move)
    for i in range(counts.rows):
        work.rows[i].multiplier += (passed + beyond) * step[i]
    if is_stopped and leaving >= 0:
        counts.rows, counts.is_factorised = counts.rows - 1, False
        work.rows[leaving] = work.rows[counts.rows]


@inlined
def settle(grid: Grid, book: Book, work: Work, is_thorough: bool) -> bool:
    """Move to the prices that clear the scenario, and say whether they were found.

    Unless `is_thorough`, only the watched lines are kept within their limits.
    """
    counts, steps = work.counts[0], 0
    while steps < (_MOST_STEPS + len(book.columns)) * (1 + counts.rows // 10):
        steps += 1
        if _is_balanced(grid, book, work):
            line, flow = most_overloaded(grid, work, is_thorough)
            if line < 0:
                return True
            if counts.rows + 1 == len(work.rows):
                return False
            side, slack = np.sign(flow), work.limit[line] - abs(flow)
            _join(grid, work, INDEX(line), side, 0.0)
            work.residual[counts.rows - 1] = side * slack
        _step(grid, book, work)
    return False
