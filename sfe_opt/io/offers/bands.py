"""The price and the size of each band in a table of blocks, whether it gives sizes or running totals."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from sfe_opt.io.offers.titles import AMOUNTS, Columns

_SLACK = 1 + 1e-6
_RETITLE = "Title the columns size1, size2, ... for the sizes of blocks, or cumulative1, ... for running totals."
_RETITLE_ONE = 'Title the column "size" for the sizes of blocks, or "cumulative" for running totals.'


class Band(NamedTuple):
    price: float
    amount: float
    row: int
    column: int


class Stack(NamedTuple):
    """What a unit offers to sell, or to buy, at one time: its bands in the order in which they are taken."""

    bands: list[Band]
    cap: float
    capacity: float


def is_wide(columns: Columns) -> bool:
    """Whether each row has several bands."""
    has_points = all(columns.all(key) for key in ("price", "quantity"))
    return not has_points and any(title.band is not None for title in columns.titles.values())


def are_blocks(columns: Columns) -> bool:
    """With a plain quantity, only rows that are numbered as blocks are, and not if every offer starts from zero."""
    if not columns.all("quantity"):
        return is_wide(columns) or bool(columns.all("size") or columns.all("total"))
    if not columns.all("band"):
        return False
    units, _, column = columns.require("unit", "price", "quantity")
    first = dict(reversed(list(zip(columns.table.texts(units), *columns.numbers([column]), strict=True))))
    if any(quantity > 0 for quantity in first.values()):
        return True
    columns.table.note(f"every offer starts from zero, so the rows are read as points of curves. {_RETITLE_ONE}")
    return False


def bands_in(columns: Columns) -> tuple[str, list[list[Band]]]:
    """Which of the `AMOUNTS` the titles give, and each row's bands that are not empty."""
    table, wide = columns.table, is_wide(columns)
    titles = [title for title in columns.titles.values() if (title.band is not None) == wide]
    kind = next((kind for kind in AMOUNTS if any(title.key == kind for title in titles)), AMOUNTS[0])
    pairs = [] if wide else [columns.require("unit", "price", kind)[1:]]
    for band in sorted({title.band for title in titles if title.band is not None}):
        price, amount = columns.find("price", band), columns.find(kind, band)
        if price is None or amount is None:
            other = next(column for column, title in columns.titles.items() if title.band == band)
            lacking = "price" if price is None else "running total" if kind == "total" else kind
            raise table.fault(
                f"band {band} has no column for its {lacking}. Add it, titled like the others.", None, other
            )
        pairs.append([price, amount])
    values = iter(columns.numbers([column for pair in pairs for column in pair], gaps=wide))
    rows: list[list[Band]] = [[] for _ in range(len(table))]
    unsized: list[int] = []
    for (at_price, at_amount), prices, amounts in zip(pairs, values, values, strict=True):
        for row, (price, amount) in enumerate(zip(prices, amounts, strict=True)):
            if amount and amount < 0:
                raise table.fault(
                    f"{amount:g} is negative. Give a positive amount, in a bid to buy too.", row, at_amount
                )
            if amount and price is None:
                raise table.fault(f"the cell is empty, but the band holds {amount:g}. Give its price.", row, at_price)
            if amount is None and price is not None:
                unsized.append(row)
            elif amount:
                rows[row].append(Band(price, amount, row, at_amount))
    if unsized:
        table.note(f"a band with a price but no amount is read as empty ({len(unsized):,} in all).", min(unsized))
    return kind, rows


def are_totals(columns: Columns, kind: str, stacks: Sequence[Stack]) -> bool:
    """Whether the amounts are running totals. Only a title says that they are, and any doubt is an error or a note."""
    table, fix = columns.table, _RETITLE if is_wide(columns) else _RETITLE_ONE
    falls = ((last, band) for stack in stacks for last, band in pairwise(stack.bands) if band.amount < last.amount)
    fall = None if kind == "size" else next(falls, None)
    if kind == "total" and fall:
        problem = f"a running total cannot fall, as this does from {fall[0].amount:g} to {fall[1].amount:g}."
        raise table.fault(f"{problem} {fix}", fall[1].row, fall[1].column)
    if kind == "quantity" and not fall and (several := [stack for stack in stacks if stack.bands[1:]]):
        for bands, _, capacity in several:
            if bands[-1].amount <= capacity * _SLACK < (whole := sum(band.amount for band in bands)):
                problem = f"the quantities add up to {whole:g}, above the capacity of {capacity:g}, and never fall."
                raise table.fault(f"{problem} They may be running totals. {fix}", bands[-1].row, bands[-1].column)
        table.note(f"the quantities are read as the sizes of blocks, though they could be running totals. {fix}")
    return kind == "total"
