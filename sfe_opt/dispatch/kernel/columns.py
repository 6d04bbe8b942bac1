"""Where each column stands on its polyline.

Most columns are level at the present price. Those are *dormant*: only their sum at each bus counts, and they stay as
they are, even from one scenario to the next, until the price leaves that level piece. The others are *live*.
"""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import INDEX, WIDTH, Book, Draws, Work
from sfe_opt.dispatch.kernel.compiled import SIGNED, inlined
from sfe_opt.dispatch.kernel.vectors import exceeds, load, lowest_bit, repeated, store


@inlined
def piece_of(knots: Array, k: int, most: float) -> tuple[float, float, float, float]:
    """The width in price, the slope and the two end quantities of piece k, once the column is cut off at `most`.

    A block that is cut keeps its width, so that ties are shared in proportion to what is available.
    """
    low = knots[k].quantity
    if low >= most:
        return np.inf, 0.0, most, most
    high, width, slope = knots[k + 1].quantity, knots[k + 1].price - knots[k].price, knots[k].slope
    if high <= most:
        return width, slope, low, high
    if knots[k].is_block:
        return width, (most - low) / width, low, most
    return (most - low) / slope, slope, low, most


@inlined
def seen_by(book: Book, j: int, by_bus: Array) -> float:
    """A column's price, given the buses'. A link sees the worth of what arrives less that of what is sent."""
    column = book.columns[j]
    if column.source < 0:
        return by_bus[column.bus]
    return column.arrives * by_bus[column.bus] - by_bus[column.source]


@inlined
def _last_knot(knots: Array, k: int, last: int, price: float, most: float) -> int:
    """The last knot from k on that is not above the price, and is below `most`."""
    count = last - k + 1
    while count > 1:
        half = count >> 1
        knot = knots[INDEX(k + half)]
        k += half * ((knot.price <= price) & (knot.quantity < most))
        count -= half
    return k


@inlined
def _piece_at(book: Book, work: Work, j: int, price: float) -> int:
    """The piece of the uncut polyline that holds the price. It is seldom far from the last one."""
    knots, k, last = book.knots, SIGNED(work.standing[j].piece), book.columns[j].last
    k += (knots[INDEX(min(k + 1, last))].price <= price) & (k < last)
    k -= knots[INDEX(k)].price > price
    if knots[INDEX(k)].price <= price and (k == last or price < knots[INDEX(k + 1)].price):
        return k
    return _last_knot(knots, SIGNED(book.columns[j].first), last, price, np.inf)


@inlined
def _make_live(book: Book, work: Work, j: int, price: float) -> None:
    """Set how far the price can move within the column's piece, as that is once the column is cut off."""
    knots, at, counts, first = book.knots, work.standing[j], work.counts[0], SIGNED(book.columns[j].first)
    if at.most > knots[book.columns[j].last].quantity:
        at.most = knots[book.columns[j].last].quantity
    k, most, at.slope, at.is_live, counts.is_factorised = SIGNED(at.piece), at.most, 0.0, True, False
    if np.isnan(most):  # It is out of service, so the steps need not know of it.
        at.quantity = 0.0
        return
    work.live[counts.live] = j
    counts.live += 1
    if most <= knots[first].quantity:
        at.quantity, at.up, at.down = most, np.inf, np.inf
        return
    if k == first:
        at.quantity, at.up, at.down = knots[first].quantity, max(knots[first + 1].price - price, 0.0), np.inf
        return
    if knots[k].quantity >= most:
        k = k - 1 if knots[k - 1].quantity < most else _last_knot(knots, first + 1, k - 1, np.inf, most)
    width, slope, low, high = piece_of(knots, k, most)
    down = price - knots[k].price
    if down >= width and high >= most:  # Just below any other knot, rounding alone can make them equal.
        at.piece, at.quantity, at.up, at.down = k + 1, high, np.inf, down - width
    else:
        at.piece, at.slope, at.up, at.down = k, slope, max(width - down, 0.0), down
        at.quantity = low + slope * down if down < at.up else high - slope * at.up


@inlined
def _available(level: float, most: float) -> float:
    return 0.0 if np.isnan(most) else min(level, most)


@inlined
def forget_columns(book: Book, work: Work) -> None:
    for j in range(len(book.columns)):
        at = work.standing[j]
        at.is_live, at.piece, at.most, at.level = True, book.columns[j].first, np.inf, 0.0
    for bus in range(len(work.price)):
        work.lasting[bus] = -np.inf


@inlined
def place_columns(book: Book, draws: Draws, scenario: int, work: Work) -> None:
    """Put every column at the present prices. Only links and those on a slope start live."""
    work.counts[0].live = 0
    for i in range(0, len(work.price), WIDTH):
        store(work.dormant, i, load(work.uncut, i))
    available, last_bus, dormant = draws.available[scenario], INDEX(len(work.price)), 0.0
    for place in range(len(book.cut)):
        column, at = book.columns[book.cut[place]], work.standing[book.cut[place]]
        bus, most = column.bus, available[INDEX(column.cut)]
        uncut, quantity = work.uncut[bus], _available(at.level, most)
        dormant, last_bus = (dormant if bus == last_bus else uncut) + quantity, bus
        at.most, at.quantity, work.dormant[bus] = most, quantity, dormant
    for i in range(0, len(work.price), WIDTH):
        price = load(work.price, i)
        stale = exceeds(load(work.below, i), price) | (exceeds(load(work.lasting, i), price) ^ (2**WIDTH - 1))
        while stale:
            bus, stale = INDEX(i + lowest_bit(stale)), stale & (stale - 1)
            for place in range(book.bus_starts[bus], book.bus_starts[bus + 1]):
                _place(book, work, book.by_bus[place], work.price[bus])
            _sum_dormant(book, work, bus)
    for link in range(len(book.by_bus), len(book.columns)):
        seen, cut = seen_by(book, link, work.price), book.columns[link].cut
        work.standing[link].most = available[cut] if cut >= 0 else np.inf
        work.standing[link].piece = _piece_at(book, work, link, seen)
        _make_live(book, work, link, seen)


@inlined
def _place(book: Book, work: Work, j: int, price: float) -> None:
    """While a column is dormant, `up` and `down` are the prices at which it wakes."""
    at = work.standing[j]
    if at.is_live or not at.down <= price < at.up:
        at.piece = _piece_at(book, work, j, price)
        knot = book.knots[at.piece]
        if knot.slope > 0:
            _make_live(book, work, j, price)
        else:
            at.is_live, at.slope, at.level, at.quantity = False, 0.0, knot.quantity, _available(knot.quantity, at.most)
            at.down, at.up = knot.price, book.knots[at.piece + 1].price if at.piece < book.columns[j].last else np.inf


@inlined
def _sum_dormant(book: Book, work: Work, bus: int) -> None:
    dormant, uncut, below, above, has_live = 0.0, 0.0, -np.inf, np.inf, False
    for place in range(book.bus_starts[bus], book.bus_starts[bus + 1]):
        j = book.by_bus[INDEX(place)]
        at = work.standing[j]
        if at.is_live:
            has_live = True
        else:
            dormant, uncut = dormant + at.quantity, uncut + (at.quantity if book.columns[j].cut < 0 else 0.0)
            below, above = max(below, at.down), min(above, at.up)
    work.dormant[bus], work.uncut[bus], work.below[bus], work.above[bus] = dormant, uncut, below, above
    work.lasting[bus] = -np.inf if has_live else above


@inlined
def wake_columns(book: Book, work: Work, length: float) -> bool:
    """Make live the dormant columns that a step of this length would move, and say if there were any."""
    before = work.counts[0].live
    for i in range(0, len(work.price), WIDTH):
        ends = load(work.price, i) + repeated(length) * load(work.move, i)
        store(work.reached, i, ends)
        moved = exceeds(load(work.below, i), ends) | exceeds(ends, load(work.above, i))
        while moved:
            bus, moved = INDEX(i + lowest_bit(moved)), moved & (moved - 1)
            for place in range(book.bus_starts[bus], book.bus_starts[bus + 1]):
                j = book.by_bus[INDEX(place)]
                at = work.standing[j]
                if not (at.is_live or at.down <= work.reached[bus] <= at.up):
                    # Rounding must not carry it off its piece.
                    _make_live(book, work, j, min(max(work.price[bus], at.down), at.up))
            _sum_dormant(book, work, bus)
    return work.counts[0].live > before
