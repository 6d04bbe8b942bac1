"""Where each column stands on its polyline."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import Book, Draws, Work
from sfe_opt.dispatch.kernel.compiled import inlined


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
def _locate(book: Book, work: Work, j: int, price: float) -> None:
    knots, at = book.knots, work.standing[j]
    first, last, most = book.columns[j].first, book.columns[j].last, at.most
    at.slope, at.piece = 0.0, first
    if not most > knots[first].quantity:
        at.quantity, at.up, at.down = 0.0 if np.isnan(most) else most, np.inf, np.inf
        return
    if price < knots[first + 1].price:
        at.quantity, at.up, at.down = knots[first].quantity, knots[first + 1].price - price, np.inf
        return
    if price >= knots[last].price and knots[last - 1].quantity < most:
        k = last - 1
    else:
        k, count = first + 1, last - first - 1
        while count > 1:
            half = count >> 1
            k += half * ((knots[k + half].price <= price) & (knots[k + half].quantity < most))
            count -= half
    width, slope, low, high = piece_of(knots, k, most)
    down = price - knots[k].price
    if down >= width and high >= most:  # Just below any other knot, rounding alone can make them equal.
        at.piece, at.quantity, at.up, at.down = k + 1, high, np.inf, down - width
    else:
        at.piece, at.slope, at.up, at.down = k, slope, max(width - down, 0.0), down
        at.quantity = low + slope * down if down < at.up else high - slope * at.up


@inlined
def _make_live(work: Work, j: int) -> None:
    counts = work.counts[0]
    work.standing[j].is_live, work.live[counts.live] = True, j
    counts.live += 1


@inlined
def place_columns(book: Book, draws: Draws, scenario: int, work: Work) -> None:
    """Put every column at the present prices. Only links and those on a slope start live."""
    work.counts[0].live = 0
    for bus in range(len(work.price)):
        work.dormant[bus], work.below[bus], work.above[bus] = 0.0, -np.inf, np.inf
    for j in range(len(book.columns)):
        column, at = book.columns[j], work.standing[j]
        at.most = book.knots[column.last].quantity
        if column.cut >= 0 and not draws.available[scenario, column.cut] >= at.most:
            at.most = draws.available[scenario, column.cut]
        price = seen_by(book, j, work.price)
        _locate(book, work, j, price)
        if at.slope > 0 or column.source >= 0:
            _make_live(work, j)
        else:
            # While a column is dormant, `up` and `down` are the prices at which it wakes.
            at.is_live, at.up, at.down = False, price + at.up, price - at.down
            _keep_dormant(work, j, column.bus)


@inlined
def _keep_dormant(work: Work, j: int, bus: int) -> None:
    at = work.standing[j]
    work.dormant[bus] += at.quantity
    work.below[bus], work.above[bus] = max(work.below[bus], at.down), min(work.above[bus], at.up)


@inlined
def wake_columns(book: Book, work: Work, length: float) -> bool:
    """Make live the dormant columns that a step of this length would move, and say if there were any."""
    woke = False
    for bus in range(len(work.price)):
        price = work.price[bus]
        reached = price + length * work.move[bus]
        if work.below[bus] <= reached <= work.above[bus]:
            continue
        work.dormant[bus], work.below[bus], work.above[bus] = 0.0, -np.inf, np.inf
        for place in range(book.bus_starts[bus], book.bus_starts[bus + 1]):
            j = book.by_bus[place]
            at = work.standing[j]
            if at.is_live:
                continue
            if at.down <= reached <= at.up:
                _keep_dormant(work, j, bus)
            else:
                at.up, at.down, woke = max(at.up - price, 0.0), max(price - at.down, 0.0), True
                _make_live(work, j)
    return woke
