"""The exact line search: a walk through the columns' breakpoints, in the order in which a step meets them."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import Book, Work
from sfe_opt.dispatch.kernel.columns import piece_of, seen_by
from sfe_opt.dispatch.kernel.compiled import inlined


@inlined
def _added(total: float, lost: float, term: float) -> tuple[float, float]:
    """A sum with what rounding took from it, so that a steep block leaves no trace once it is passed."""
    new = total + term
    kept = new - total
    return new, lost + ((total - (new - kept)) + (term - kept))


@inlined
def _sift(events: Array, count: int, place: int, time: float, column: int) -> None:
    """Put an event at or below a place in the heap."""
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and events[child + 1].time < events[child].time
        if events[child].time >= time:
            break
        events[place].time, events[place].column, place = events[child].time, events[child].column, child
    events[place].time, events[place].column = time, column


@inlined
def search(book: Book, work: Work, descent: float, curvature: float, longest: float) -> tuple[float, float]:
    """How far the dual objective falls along `work.move`: to the last breakpoint passed, and then beyond it.

    `descent` is how fast it falls at the start, and `curvature` is that of linear demand.
    """
    events, count, lost, soonest = work.events, 0, 0.0, longest
    for place in range(work.counts[0].live):
        j = work.live[place]
        at = work.standing[j]
        at.rate, at.trial, at.entered = seen_by(book, j, work.move), at.piece, -1.0
        if at.slope > 0:
            curvature, lost = _added(curvature, lost, at.slope * at.rate**2)
        room, speed = max(at.up if at.rate > 0 else at.down, 0.0), abs(at.rate)
        if room < longest * speed:
            events[count].time, events[count].column = room / speed, j
            soonest = min(soonest, events[count].time)
            count += 1
    passed = 0.0
    if count and (curvature + lost) * soonest < descent:
        for place in range(count // 2 - 1, -1, -1):
            _sift(events, count, place, events[place].time, events[place].column)
        while events[0].time < longest:
            j, time = events[0].column, events[0].time
            at = work.standing[j]
            width, slope, _, _ = piece_of(book.knots, at.trial, at.most)
            fall = (curvature + lost) * (time - passed)
            if at.entered >= 0 and slope > 0:
                # Far along a step, the time taken to cross a block is lost in rounding, but its quantity must count.
                fall += slope * abs(at.rate) * (width - abs(at.rate) * (time - at.entered))
            if not fall < descent:
                break
            descent, passed = descent - fall, time
            curvature, lost = _added(curvature, lost, -slope * at.rate**2)
            at.trial, at.entered = at.trial + (1 if at.rate > 0 else -1), passed
            width, slope, _, _ = piece_of(book.knots, at.trial, at.most)
            curvature, lost = _added(curvature, lost, slope * at.rate**2)
            _sift(events, count, 0, passed + width / abs(at.rate), j)
    if (curvature + lost) * (longest - passed) > descent:
        return passed, descent / (curvature + lost)
    return passed, np.inf


@inlined
def move_columns(book: Book, work: Work, passed: float, beyond: float) -> None:
    """Take the step that `search` tried last."""
    for place in range(work.counts[0].live):
        at = work.standing[work.live[place]]
        change = at.rate * (passed + beyond)
        if at.entered >= 0:
            width, at.slope, low, high = piece_of(book.knots, at.trial, at.most)
            work.counts[0].is_factorised = False
            at.piece, change = at.trial, at.rate * ((passed - at.entered) + beyond)
            at.quantity, at.up, at.down = (low, width, 0.0) if at.rate > 0 else (high, 0.0, width)
        # In a long step, rounding of the length is wider than a block.
        change = min(max(change, -at.down), at.up)
        at.quantity += at.slope * change
        at.up -= change
        at.down += change
