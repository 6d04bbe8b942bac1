"""Prices and quantities in a run of scenarios."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import INDEX, WIDTH, Book, Draws, Grid, Request, Starts, Work
from sfe_opt.dispatch.kernel.compiled import SIGNED, apart, entry, inlined
from sfe_opt.dispatch.kernel.newton import begin, fetch, keep, settle, start
from sfe_opt.dispatch.kernel.overloads import check_lanes, defer
from sfe_opt.dispatch.kernel.system import factorise, solve, spread
from sfe_opt.dispatch.kernel.vectors import add_multiple, fill

_TAKEN_BACK = 0.9999  # All of it could tip a price over the very breakpoint that it was to stay below.


@entry
def dispatch(grid: Grid, book: Book, draws: Draws, starts: Starts, work: Work, request: Request, rows: Array) -> int:
    """Clear some rows of the request, and return how many failed. A new scenario starts from the one before it.

    Most lines are checked after the event. A second pass, which checks them as it goes, clears the rows in doubt.
    """
    failures, levels, lanes = 0, request.levels.shape[1], SIGNED(0)
    begin(grid, book, work)
    for is_second in (False, True):
        for place in range(len(rows)):
            row = rows[place]
            if is_second and not request.is_doubtful[row]:
                continue
            scenario = request.first + row
            like = request.first + rows[place - 1] if starts.known[scenario] < 0 and place else scenario
            fetch(draws, starts, request.first + rows[min(place + 1, len(rows) - 1)])
            start(grid, book, draws, starts, scenario, like, work)
            is_thorough = is_second or not (place > 0 and _may_defer(grid, work))
            given = work.given[request.bus]
            for level in range(levels):
                work.given[request.bus] = given + request.levels[row, level]
                for again in range(1 + request.is_exact):
                    if again:
                        add_multiple(work.given, -_TAKEN_BACK, book.spare)
                    if not settle(grid, book, work, is_thorough):
                        failures, request.is_doubtful[row] = failures + is_thorough, not is_thorough
                if level == 0:
                    keep(grid, starts, scenario, work)
                _record(work, request, row * levels + level)
                if not is_thorough:
                    defer(grid, work)
                    work.lane_row[lanes], lanes = row, lanes + 1
                    if lanes == WIDTH:
                        _empty_lanes(grid, book, work, request, lanes)
                        lanes = SIGNED(0)
            if request.is_exact:
                _record_network(grid, book, work, request, row, is_thorough)
        if lanes:
            _empty_lanes(grid, book, work, request, lanes)
            lanes = SIGNED(0)
    return failures


@inlined
def _may_defer(grid: Grid, work: Work) -> bool:
    counts = work.counts[0]
    return len(grid.lines) > 0 and counts.has_usual_lines and counts.watched < len(work.watched)


@apart
def _empty_lanes(grid: Grid, book: Book, work: Work, request: Request, lanes: int) -> None:
    """The margin covers a line that would be overloaded only while the spare supply is in."""
    doubtful = check_lanes(grid, work, lanes, 2 * book.trace)
    for lane in range(lanes):
        row = work.lane_row[lane]
        if doubtful >> lane & 1:
            request.is_doubtful[row] = True
        flow = request.flow[row]
        for line in range(len(flow)):
            flow[line] = work.lane_flow[line, lane]


@inlined
def _record(work: Work, request: Request, clearing: int) -> None:
    axis, stretched, price = request.axis, np.nan, 0.0
    first, step = (clearing * len(request.buses), 1) if request.is_exact else (clearing, request.levels.size)
    for k in range(len(request.buses)):
        bus = request.buses[k]
        if work.price[bus] != stretched:
            stretched = work.price[bus]
            price = _true_price(axis, stretched, work.cell, bus) if len(axis) else stretched
        request.price[np.uint64(first + k * step)] = price
    if len(request.buses) and len(axis):
        request.is_short[clearing] = work.price[request.buses[0]] > axis[-1].stretched
    first = clearing * len(request.columns) if request.is_exact else clearing
    for k in range(len(request.columns)):
        request.quantity[np.uint64(first + k * step)] = work.standing[request.columns[k]].quantity


@inlined
def _true_price(axis: Array, stretched: float, cells: Array, bus: int) -> float:
    """Interpolate, in the cell that last served the bus if that still holds."""
    cell, stretched = cells[bus], max(stretched, axis[0].stretched)
    if not axis[cell].stretched <= stretched < axis[cell].end:
        found, count = 0, len(axis)
        while count > 1:
            half = count >> 1
            found, count = found + half * (axis[INDEX(found + half)].stretched <= stretched), count - half
        cell = cells[bus] = INDEX(found)
    return axis[cell].true + axis[cell].slope * (stretched - axis[cell].stretched)


@inlined
def _record_network(grid: Grid, book: Book, work: Work, request: Request, row: int, has_flows: bool) -> None:
    """Shedding and shadow prices are nearly all zero, so their tables are touched only where they are not."""
    counts, shedding = work.counts[0], len(book.by_bus) - len(grid.area)
    if request.is_doubtful[row]:
        fill(request.unserved[row], 0.0)
        fill(request.shadow_price[row], 0.0)
    for line in range(request.flow.shape[1] if has_flows else 0):
        request.flow[row, line] = work.flow[line]
    for place in range(counts.live):
        j = work.live[place]
        if shedding <= j < len(book.by_bus) and abs(work.standing[j].quantity) >= book.trace:
            request.unserved[row, j - shedding] = work.standing[j].quantity
    for i in range(grid.areas, counts.rows if request.shadow_price.shape[1] else 0):
        request.shadow_price[row, work.rows[i].line] = work.rows[i].multiplier
    if len(request.probed):
        factorise(grid, book, work)
        for k in range(len(request.probed)):
            for i in range(counts.rows):
                work.step[i] = work.factors[work.rows[i].slot, request.probed[k]]
            solve(work, work.step)
            spread(work, work.step, work.move)
            for bus in range(len(grid.area)):
                request.falls[row, k, bus] = work.move[bus]
        for j in range(len(book.columns)):
            request.slope[row, j] = work.standing[j].slope
