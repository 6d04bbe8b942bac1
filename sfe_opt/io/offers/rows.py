"""Whose offer each row of a table is, and when it was made."""

from collections.abc import Hashable, Sequence

from sfe_opt.common import suggest
from sfe_opt.market.hours.clock import row_times
from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.time_columns import is_time_title, time_column
from sfe_opt.market.tabular.titles import name_finder
from sfe_opt.market.time.daylight import identity
from sfe_opt.market.time.times import Times, are_dates


def units_in(table: Table, column: int, names: Sequence[str], may_lack: bool = False) -> list[str]:
    """The market's name for the unit of each row. With `may_lack`, it is "" if the market has no such unit."""
    find, cells = name_finder(names), table.texts(column)
    units = [find(cell) or "" for cell in cells]
    for row, (cell, unit) in enumerate(zip(cells, units, strict=True)):
        if not cell:
            raise table.fault("the cell is empty. Name the unit.", row, column)
        if not unit and not may_lack:
            raise table.fault(f'unknown unit "{cell[:80]}". {suggest(cell, names)}', row, column)
    return units


def rows_by_time(table: Table, groups: Sequence[Hashable]) -> tuple[Times | None, list[list[int]]]:
    """The distinct times in order, if the table has any, and the rows of each.

    `groups` tells apart the rows of one time, so that an hour which the clocks repeat can be told from its twin.
    """
    titled = (column for column in table.used if is_time_title(table.titles[column]))
    found = (time_column(column, table.titles[column], table.texts(column)) for column in titled)
    columns = [column for column in found if column and column.role != "index" and any(column.texts)]
    times = row_times(table, columns, groups).times if columns else None
    if times is None:
        return None, [list(range(len(table)))]
    rows: dict[Hashable, list[int]] = {}
    for row, time in enumerate(times):
        if isinstance(time, str) and not any(column.texts[row] for column in columns):
            raise table.fault("the cell is empty. Give every row its time.", row, columns[0].index)
        rows.setdefault(identity(time), []).append(row)
    each = sorted(rows.values(), key=lambda own: times[own[0]]) if are_dates(times) else list(rows.values())
    return tuple(times[own[0]] for own in each), each
