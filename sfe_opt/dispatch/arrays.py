"""The arrays that the compiled kernel reads and writes.

Everything that responds to price is a *column*: a rising polyline of quantity against the price at its bus. Units,
nonlinear demand, shedding and each direction of a link are columns. A *row* is the energy balance of an AC area, or
a line at its limit. Prices are `rows' @ multipliers`.
"""

from typing import Any, NamedTuple

import numpy as np

from sfe_opt.common import Array

INDEX = np.uint32  # Unsigned, so that compiled code need not allow for counting from the end.


def _record(**fields: type) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# A knot also describes the piece that starts at it. A column's first knot has a price of minus infinity.
KNOT = _record(price=float, quantity=float, slope=float, is_block=bool)
# A link takes from `source` and delivers the share `arrives`. `cut` is the column's place in `Draws.available`.
COLUMN = _record(first=np.int32, last=np.int32, bus=INDEX, source=np.int32, cut=np.int32, arrives=float)
ELIMINATION = _record(target=INDEX, source=INDEX, factor=float)
LINE = _record(start=INDEX, end=INDEX, susceptance=float)
# Where a column stands: its piece, and the rise and the fall in price that would end that piece. These are
# carried along with the quantity, since the price itself is too coarse to tell the place within a block.
STANDING = _record(
    most=float, quantity=float, slope=float, up=float, down=float, rate=float, entered=float,
    piece=INDEX, trial=INDEX, is_live=bool,
)  # fmt: skip
EVENT = _record(time=float, column=INDEX)
ROW = _record(multiplier=float, constant=float, slot=INDEX, line=INDEX, side=float)
COUNTS = _record(rows=np.int64, live=np.int64, slots=np.int64, failed=np.int64, tolerance=float)
# A plant's units are a run of columns. Its points and shares are runs of the plants' cost curves.
PLANT = _record(
    **dict.fromkeys(("firm", "bus", "first_column", "end_column", "first_point", "end_point", "first_share"), int)
)
CONTRACT = _record(firm=INDEX, bus=INDEX, quantity=float)
SUMS = _record(chance=float, mass=float, sold=float, loss=float, fall=float, harm=float)


class Grid(NamedTuple):
    """The AC network. Angles come from the sparse factors of its susceptance matrix, unless `factors` are given."""

    areas: int
    area: Array
    demand_slope: Array  # Of the linear loads at each bus.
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
    fixed: Array  # What each bus injects at a price of zero, apart from columns and shocks.
    spare: Array  # A trace more, which picks the lowest price where several would clear.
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
    """Each scenario's last multipliers: the areas', and then those of `known` lines. That is -1 at first."""

    known: Array
    line: Array
    multiplier: Array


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
    given: Array
    dormant: Array
    below: Array
    above: Array
    injection: Array
    slope: Array
    angle: Array  # And then by the inner node of each line of zero reactance.
    # By line.
    flow: Array
    limit: Array
    slot_of: Array
    failed: Array
    shifts: Array  # For each failed line, the share of its flow that moves to each other line.
    # By slot.
    factors: Array
    loop_flow: Array
    stiffness: Array
    # By row.
    rows: Array
    residual: Array
    step: Array
    vector: Array
    upper: Array
    diagonal: Array


_BY_BUS = ("price", "move", "given", "dormant", "below", "above", "injection", "slope")
_BY_ROW = ("loop_flow", "residual", "step", "vector", "diagonal")


def new_work(grid: Grid, columns: int, slots: int, failures: int) -> Work:
    """Pages are touched only when used, so generous sizes cost little."""
    buses, lines = len(grid.area), len(grid.limit)
    shapes: dict[str, Any] = dict.fromkeys(_BY_BUS, buses) | dict.fromkeys(_BY_ROW, slots)
    shapes["angle"] = len(grid.pivots)
    shapes |= {"flow": lines, "limit": lines, "shifts": (failures, lines), "factors": (slots, buses)}
    shapes |= dict.fromkeys(("stiffness", "upper"), (slots, slots))
    work = Work(
        counts=np.zeros(1, COUNTS),
        standing=np.zeros(columns, STANDING),
        live=np.zeros(columns, INDEX),
        events=np.zeros(columns, EVENT),
        slot_of=np.full(lines, -1, np.int32),
        failed=np.zeros(failures, INDEX),
        rows=np.zeros(slots, ROW),
        **{name: np.zeros(shape) for name, shape in shapes.items()},
    )
    work.factors[grid.area, np.arange(buses)] = 1
    work.stiffness[: grid.areas, : grid.areas] = np.diag(np.bincount(grid.area, grid.demand_slope))
    work.counts["slots"] = grid.areas
    return work
