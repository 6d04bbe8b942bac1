"""Line flows through the sparse factors, with failed lines taken out by distribution factors."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import WIDTH, Draws, Grid, Work
from sfe_opt.dispatch.kernel.compiled import apart, inlined
from sfe_opt.dispatch.kernel.vectors import add_multiple, dot, fill, load, repeated, total

_LAST_LINK = 1e-9  # If less of a transfer than this goes round a line, nothing else joins its ends.


@inlined
def weighted_dot(left: Array, weight: Array, right: Array) -> float:
    sums = repeated(0.0)
    for i in range(0, len(left), WIDTH):
        sums = sums + load(left, i) * load(right, i) * load(weight, i)
    return total(sums)


@apart
def _solve_angles(forward: Array, pivots: Array, backward: Array, angle: Array) -> None:
    for i in range(len(forward)):
        angle[forward[i].target] -= forward[i].factor * angle[forward[i].source]
    for bus in range(len(angle)):
        angle[bus] *= pivots[bus]
    for i in range(len(backward)):
        angle[backward[i].target] -= backward[i].factor * angle[backward[i].source]


@inlined
def _move_flows(work: Work, flow: Array, failures: int) -> None:
    for k in range(failures):
        add_multiple(flow, flow[work.failed[k]], work.shifts[k])


@inlined
def _flows_of_angles(grid: Grid, angle: Array, flow: Array) -> None:
    for line in range(len(grid.lines)):
        ends = grid.lines[line]
        flow[line] = ends.susceptance * (angle[grid.column_order[ends.start]] - angle[grid.column_order[ends.end]])


@inlined
def find_flows(grid: Grid, work: Work) -> None:
    """Set `work.flow` from `work.injection`."""
    for bus in range(len(grid.area)):
        work.angle[grid.row_order[bus]] = work.injection[bus]
    for node in range(len(grid.area), len(work.angle)):
        work.angle[grid.row_order[node]] = 0.0
    _solve_angles(grid.forward, grid.pivots, grid.backward, work.angle)
    _flows_of_angles(grid, work.angle, work.flow)
    for line in range(len(grid.factors)):
        work.flow[line] = dot(grid.factors[line], work.injection)
    add_multiple(work.flow, 1.0, grid.loop_flow)
    _move_flows(work, work.flow, work.counts[0].failed)


@inlined
def set_lines(grid: Grid, draws: Draws, scenario: int, work: Work) -> None:
    """Set the scenario's limits and failures. A failed line that is a last link stays in, with a limit of zero."""
    counts, limit = work.counts[0], work.limit
    is_usual = not (draws.unlimited[scenario] or len(draws.rated))
    for k in range(len(draws.fallible)):
        is_usual &= not draws.failed[scenario, k]
    if is_usual and counts.has_usual_lines:
        return
    counts.has_usual_lines = is_usual
    for line in range(len(grid.limit)):
        limit[line] = np.inf if draws.unlimited[scenario] else grid.limit[line]
    if counts.failed:
        forget_rows(grid, work)
    counts.failed = 0
    if draws.unlimited[scenario]:
        return
    for k in range(len(draws.rated)):
        limit[draws.rated[k]] = min(limit[draws.rated[k]], draws.rating[scenario, k])
    for k in range(len(draws.fallible) - 1, -1, -1):
        if draws.failed[scenario, k]:
            line, shift = draws.fallible[k], work.shifts[counts.failed]
            fill(work.angle, 0.0)
            work.angle[grid.row_order[grid.lines[line].start]] = 1.0
            work.angle[grid.row_order[grid.lines[line].end]] = -1.0
            _solve_angles(grid.forward, grid.pivots, grid.backward, work.angle)
            _flows_of_angles(grid, work.angle, shift)
            _move_flows(work, shift, counts.failed)
            around = 1 - shift[line]
            if abs(around) < _LAST_LINK:
                limit[line] = 0.0
                continue
            for other in range(len(shift)):
                shift[other] /= around
            shift[line], limit[line], work.failed[counts.failed] = -1.0, np.inf, line
            counts.failed += 1
    if counts.failed:
        forget_rows(grid, work)


@inlined
def forget_rows(grid: Grid, work: Work) -> None:
    fill(work.slot_of, -1)
    work.counts[0].slots = grid.areas


@inlined
def slot_of(grid: Grid, work: Work, line: int) -> int:
    """The slot that holds minus the line's PTDF row."""
    if work.slot_of[line] < 0:
        _find_slot(grid, work, line)
    return work.slot_of[line]


@apart
def _find_slot(grid: Grid, work: Work, line: int) -> None:
    """If none is free, only the lines that bind keep theirs."""
    counts = work.counts[0]
    is_full = counts.slots == len(work.factors)
    if is_full:
        forget_rows(grid, work)
    for i in range(grid.areas if is_full else counts.rows, counts.rows + 1):
        each = work.rows[i].line if i < counts.rows else line
        if work.slot_of[each] < 0:
            _fill_slot(grid, work, each)
        if i < counts.rows:
            work.rows[i].slot = work.slot_of[each]


@inlined
def _fill_slot(grid: Grid, work: Work, line: int) -> None:
    counts, weight = work.counts[0], work.flow
    slot, row = counts.slots, work.factors[counts.slots]
    counts.slots += 1
    work.slot_of[line] = slot
    # The transpose of `find_flows`, step by step from its end.
    fill(weight, 0.0)
    weight[line] = -1.0
    for k in range(counts.failed - 1, -1, -1):
        weight[work.failed[k]] += dot(work.shifts[k], weight)
    work.loop_flow[slot] = dot(weight, grid.loop_flow)
    fill(work.angle, 0.0)
    for other in range(len(grid.lines)):
        if weight[other]:
            ends = grid.lines[other]
            work.angle[grid.row_order[ends.start]] += weight[other] * ends.susceptance
            work.angle[grid.row_order[ends.end]] -= weight[other] * ends.susceptance
    _solve_angles(grid.forward, grid.pivots, grid.backward, work.angle)
    for bus in range(len(grid.area)):
        row[bus] = work.angle[grid.column_order[bus]]
    if len(grid.factors):
        add_multiple(row, -1.0, grid.factors[line])
    for other in range(slot + 1):
        work.stiffness[slot, other] = np.nan


@inlined
def stiffness_between(grid: Grid, work: Work, first: int, second: int) -> float:
    """How linear demand ties two rows together."""
    # The factors come in the order of their lines, since that of their slots depends on what the thread did before.
    if min(first, second) >= grid.areas and work.rows[first].line > work.rows[second].line:
        first, second = second, first
    elif min(first, second) < grid.areas:
        first, second = min(first, second), max(first, second)
    left, right = work.rows[first].slot, work.rows[second].slot
    later, earlier = max(left, right), min(left, right)
    if np.isnan(work.stiffness[later, earlier]):
        work.stiffness[later, earlier] = weighted_dot(work.factors[left], grid.demand_slope, work.factors[right])
    return work.stiffness[later, earlier]
