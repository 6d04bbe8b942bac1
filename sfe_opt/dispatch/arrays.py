"""The arrays that the compiled kernel reads and writes.

Everything that responds to price is a *column*: a rising polyline of quantity against the price at its bus. Units,
nonlinear demand, shedding and each direction of a link are columns. A *row* is the energy balance of an AC area, or
a line at its limit. Prices are `rows' @ multipliers`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sfe_opt.common import Array

INDEX: Any = np.uint32  # Unsigned, so that compiled code need not allow for counting from the end.
WIDTH = 8  # Of the kernel's vectors. Its arrays by bus and by line are padded to a multiple of this.
_MOST_WATCHED = 24  # Checking so many lines one by one costs about as much as checking them all.


def zeros(*shape: int) -> Array:
    """An array whose rows are padded to whole vectors, each within one line of the cache."""
    shape = (*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH)
    room = np.zeros(math.prod(shape) + WIDTH)
    return room[-room.ctypes.data // 8 % WIDTH :][: len(room) - WIDTH].reshape(shape)


def padded(table: Array) -> Array:
    wider = zeros(*table.shape)
    wider[..., : table.shape[-1]] = table
    return wider


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# A knot also describes the piece that starts at it. A column's first knot has a price of minus infinity.
KNOT = _record(price=float, quantity=float, slope=float, is_block=bool)
# A link takes from `source` and delivers the share `arrives`. `cut` is the column's place in `Draws.available`.
COLUMN = _record(first=np.int32, last=np.int32, bus=INDEX, source=np.int32, cut=np.int32, arrives=float)
ELIMINATION = _record(target=INDEX, source=INDEX, factor=float)
LINE = _record(start=INDEX, end=INDEX, susceptance=float)
# Where a column stands: its piece, and the rise and the fall in price that would end that piece. These are
# carried along with the quantity, since the price itself is too coarse to tell the place within a block. A dormant
# column's `level` is its quantity before it is cut off at `most`.
STANDING = _record(
    most=float, quantity=float, slope=float, up=float, down=float, rate=float, entered=float, level=float,
    piece=INDEX, trial=INDEX, is_live=bool,
)  # fmt: skip
EVENT = _record(time=float, column=INDEX)
ROW = _record(multiplier=float, constant=float, slot=INDEX, line=INDEX, side=float)
COUNTS = _record(
    **dict.fromkeys(("rows", "live", "slots", "failed", "watched", "deferred"), np.int64),
    tolerance=float, is_factorised=bool, has_usual_lines=bool,
)  # fmt: skip
# A cell of the map from a book's stretched prices to true ones.
CELL = _record(stretched=float, end=float, true=float, slope=float)
# A plant's units are a run of columns. Its points and shares are runs of the plants' cost curves.
PLANT = _record(
    **dict.fromkeys(("firm", "bus", "first_column", "end_column"), INDEX),
    **dict.fromkeys(("first_point", "end_point", "first_share"), int),
)
CONTRACT = _record(firm=INDEX, bus=INDEX, quantity=float)


class Grid(NamedTuple):
    """The AC network. Angles come from the sparse factors of its susceptance matrix, unless `factors` are given."""

    areas: int
    area: Array
    demand_slope: Array  # Of the linear loads at each bus.
    is_elastic: bool  # Whether any of those has a slope.
    row_order: Array
    column_order: Array
    forward: Array
    pivots: Array  # Their inverses.
    backward: Array
    lines: Array
    factors: Array
    loop_flow: Array
    limit: Array


class Book(NamedTuple):
    """The columns. Those at bus b, links apart, are `by_bus[bus_starts[b]:bus_starts[b + 1]]`."""

    knots: Array
    columns: Array
    bus_starts: Array
    by_bus: Array
    cut: Array  # Those that scenarios may cut off, by bus.
    fixed: Array  # What each bus injects at a price of zero, apart from columns and shocks.
    spare: Array  # A trace more, which picks the lowest price where several would clear.
    trace: float  # Its total.
    load: float  # A typical total, which scales the tolerance.
    span: float  # Of prices.


class Draws(NamedTuple):
    """The scenarios, one a row."""

    shock: Array
    load_bus: Array
    available: Array  # The most of each column that is cut, or NaN where it is out of service.
    rating: Array
    rated: Array  # The lines that `rating` is for.
    failed: Array
    fallible: Array
    unlimited: Array


class Starts(NamedTuple):
    """By scenario (columns), the last multipliers: the areas', then those of `known` lines. That is -1 at first."""

    known: Array
    line: Array
    multiplier: Array


class Request(NamedTuple):
    """Row r is the scenario `first + r`. It is cleared with each of its `levels` injected at `bus`.

    An exact request has one level, and also fills those tables from `flow` on that have columns. Its `price` and
    `quantity` are by row and then by bus or column. In others they are by bus or column, row and level.
    """

    is_exact: bool  # Whether to take the spare supply back out, once it has settled the prices.
    first: int
    bus: int
    levels: Array
    buses: Array
    columns: Array
    axis: Array  # Empty, if prices are to stay as the book has them.
    price: Array
    quantity: Array
    is_short: Array  # Whether every offer is taken at the first of the buses.
    is_doubtful: Array  # Whether the row needs clearing again.
    flow: Array
    unserved: Array
    shadow_price: Array
    probed: Array
    falls: Array  # The fall in each bus's price (last axis) for a unit injected at each probed bus.
    slope: Array  # Of every column.


class Step(NamedTuple):
    """By plant and price: the terms of a gradient, which was found `at` some supply, and how far to follow it."""

    at: Array
    sold: Array
    loss: Array
    mass: Array
    least_mass: float
    pace: Array  # The step for a unit of gradient per mass.
    reach: Array  # The longest step.
    stiffness: Array  # Of each kink.


class Work(NamedTuple):
    """One thread's scratch space. Rows of the PTDF matrix stay in numbered slots between scenarios."""

    counts: Array
    # By column.
    standing: Array
    live: Array
    events: Array
    # By bus. Columns that are level at the present price are dormant while it stays within `below` and `above`.
    price: Array
    move: Array
    reached: Array
    given: Array
    dormant: Array
    uncut: Array  # The part of `dormant` that is the same in every scenario.
    below: Array
    above: Array
    lasting: Array  # The same as `above`, or minus infinity where a column is live.
    injection: Array
    cell: Array
    slope: Array
    angle: Array  # And then by the inner node of each line of zero reactance.
    # By line.
    flow: Array
    limit: Array
    slot_of: Array
    failed: Array
    shifts: Array  # For each failed line, the share of its flow that moves to each other line.
    watched: Array
    watched_since: Array  # The number of clearings that had been deferred by then.
    # By lane, on the last axis.
    lane_row: Array
    lane_angle: Array
    lane_flow: Array
    # By slot.
    factors: Array
    loop_flow: Array
    stiffness: Array
    # By row.
    rows: Array
    residual: Array
    step: Array
    vector: Array
    upper: Array  # Row i holds only the entries from i + 1 up to `extent[i]`. The others are zero.
    extent: Array
    diagonal: Array


_BY_BUS = ("price", "move", "reached", "given", "dormant", "uncut", "below", "above", "lasting", "injection", "slope")
_BY_ROW = ("loop_flow", "residual", "step", "vector", "diagonal")


def new_work(grid: Grid, columns: int, slots: int, failures: int) -> Work:
    """Pages are touched only when used, so generous sizes cost little."""
    buses, lines = len(grid.area), len(grid.limit)
    shapes = dict.fromkeys(_BY_BUS, (buses,)) | dict.fromkeys(_BY_ROW, (slots,))
    shapes |= dict.fromkeys(("flow", "limit", "watched_since"), (lines,))
    tables = {"shifts": (failures, lines), "factors": (slots, buses), "stiffness": (slots, slots)}
    tables |= {"upper": (slots, slots), "lane_angle": (len(grid.pivots), WIDTH), "lane_flow": (lines, WIDTH)}
    work = Work(
        counts=np.zeros(1, COUNTS),
        standing=np.zeros(columns, STANDING),
        live=np.zeros(columns, INDEX),
        events=np.zeros(columns, EVENT),
        slot_of=np.full(lines, -1, np.int32),
        failed=np.zeros(failures, INDEX),
        rows=np.zeros(slots, ROW),
        extent=np.zeros(slots, np.int64),
        angle=np.zeros(len(grid.pivots)),
        cell=np.zeros(buses, INDEX),
        watched=np.zeros(_MOST_WATCHED, INDEX),
        lane_row=np.zeros(WIDTH, INDEX),
        **{name: zeros(*shape) for name, shape in (shapes | tables).items()},
    )
    work.factors[grid.area, np.arange(buses)] = 1
    work.stiffness[: grid.areas, : grid.areas] = np.diag(np.bincount(grid.area, grid.demand_slope[:buses]))
    work.counts["slots"] = grid.areas
    return work
