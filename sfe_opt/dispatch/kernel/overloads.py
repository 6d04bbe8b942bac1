"""Which line is overloaded.

Checking every line takes a sparse solve, which costs no more for `WIDTH` clearings than for one. So a clearing may
check only the few *watched* lines, which have bound before, and leave its injections in a *lane* to be checked later.
"""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import INDEX, WIDTH, Grid, Work
from sfe_opt.dispatch.kernel.compiled import inlined
from sfe_opt.dispatch.kernel.flows import find_flows, slot_of
from sfe_opt.dispatch.kernel.vectors import dot, exceeds, load, lowest_bit, repeated, sizes, store

_OVERLOAD = 100  # Tolerances. Below this, a line that repeats a binding one does not join.


@inlined
def most_overloaded(grid: Grid, work: Work, is_thorough: bool) -> tuple[int, float]:
    """The line, or -1 if there is none, and its flow. Unless `is_thorough`, it is among the watched ones."""
    worst, worst_flow, excess = -1, 0.0, _OVERLOAD * work.counts[0].tolerance
    if not is_thorough:
        for k in range(work.counts[0].watched):
            line = work.watched[k]
            slot = INDEX(slot_of(grid, work, line))
            flow = -dot(work.factors[slot], work.injection) - work.loop_flow[slot]
            if abs(flow) - work.limit[line] > excess:
                worst, worst_flow, excess = line, flow, abs(flow) - work.limit[line]
    elif len(work.flow):
        find_flows(grid, work)
        for i in range(0, len(work.flow), WIDTH):
            over = exceeds(sizes(load(work.flow, i)) - load(work.limit, i), repeated(excess))
            while over:
                line, over = i + lowest_bit(over), over & (over - 1)
                if abs(work.flow[line]) - work.limit[line] > excess:
                    worst, worst_flow, excess = line, work.flow[line], abs(work.flow[line]) - work.limit[line]
    return worst, worst_flow


@inlined
def watch(work: Work, line: int) -> None:
    """Watch the line from the present clearing on, if there is room."""
    counts = work.counts[0]
    if work.watched_since[line] == np.inf and counts.watched < len(work.watched):
        work.watched[counts.watched], work.watched_since[line] = line, counts.deferred
        counts.watched += 1


@inlined
def defer(grid: Grid, work: Work) -> None:
    """Leave the injections in the next lane."""
    lane = INDEX(work.counts[0].deferred % WIDTH)
    for bus in range(len(grid.area)):
        work.lane_angle[grid.row_order[bus], lane] = work.injection[bus]
    work.counts[0].deferred += 1


@inlined
def _eliminate(steps: Array, angle: Array) -> None:
    for i in range(len(steps)):
        target, source = WIDTH * steps[i].target, WIDTH * steps[i].source
        store(angle, target, load(angle, target) - repeated(steps[i].factor) * load(angle, source))


@inlined
def check_lanes(grid: Grid, work: Work, lanes: int, margin: float) -> int:
    """Set the flows of the first lanes. Return a bit for each in which an unwatched line came within the margin."""
    angle, first, doubtful = work.lane_angle, work.counts[0].deferred - lanes, 0
    for node in range(len(grid.area), len(angle)):
        store(angle, WIDTH * grid.row_order[node], repeated(0.0))
    _eliminate(grid.forward, angle)
    for node in range(len(angle)):
        store(angle, WIDTH * node, load(angle, WIDTH * node) * repeated(grid.pivots[node]))
    _eliminate(grid.backward, angle)
    for line in range(len(grid.lines)):
        ends = grid.lines[line]
        gap = load(angle, WIDTH * grid.column_order[ends.start]) - load(angle, WIDTH * grid.column_order[ends.end])
        flow = repeated(ends.susceptance) * gap + repeated(grid.loop_flow[line])
        store(work.lane_flow, WIDTH * line, flow)
        full = exceeds(sizes(flow), repeated(grid.limit[line] - margin))
        if full and work.watched_since[line] > first:
            doubtful |= full & ((1 << int(min(work.watched_since[line] - first, lanes))) - 1)
            if full & ((1 << lanes) - 1):
                watch(work, line)
    return doubtful
