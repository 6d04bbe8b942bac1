"""Scenarios, availability, fuel prices or observed prices, from a file or a sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Self

from sfe_opt.io.tables.cells import Cell, Sheet, Unreadable, shown
from sfe_opt.io.tables.header import Knows
from sfe_opt.io.tables.reader import TableFile, table_in
from sfe_opt.market.hours.listed import list_key
from sfe_opt.market.hours.long import is_long_title
from sfe_opt.market.hours.names import Names
from sfe_opt.market.hours.reader import hours_in
from sfe_opt.market.hours.table import NOT_KNOWN, Table
from sfe_opt.market.hours.time_columns import is_time_title
from sfe_opt.market.tabular.measures import Kind, Measures
from sfe_opt.market.time.grouping import same_title


def knows_series(names: Names) -> Knows:
    def meaning(title: str) -> object:
        is_usual = is_time_title(title) or is_long_title(title, names.table) or same_title(title, names.period)
        return names.read(title)[0] or (is_usual and title) or list_key(names.table, title)[0]

    return cache(meaning)


def series_in(
    sheet: Sheet, names: Names, measures: Measures, window: Mapping[str, Any] | None = None, may_be_empty: bool = False
) -> dict[str, Any]:
    """The values under each of the market's names, and any times."""
    table = table_in(sheet, knows_series(names), may_be_empty)
    table.refuse_comments()
    return hours_in(FileTable(table, measures), names, window) if len(table) else {}


class FileTable(Table):
    def __init__(self, table: TableFile, measures: Measures) -> None:
        self._table, self._measures, self._source = table, measures, table.sheet.source
        self.titles = ["" if title.startswith("Unnamed: ") else title for title in table.header]
        self.used, options = table.used, self._source.options
        self.timezone, self.notes = options.timezone, []
        self.day_first = None if options.dates is None else options.dates == "day-first"

    def __len__(self) -> int:
        return len(self._table)

    def texts(self, column: int) -> Sequence[str]:
        cells: Any = self._table.columns[column]
        return cells if self._table.sheet.delimiter else list(map(_text, cells))

    def text(self, row: int, column: int) -> str:
        return _text(self._table.columns[column][row])

    def numbers(self, columns: Mapping[int, tuple[Kind, str]], gaps: bool) -> dict[int, list[Any]]:
        cells = list(self._table.columns)
        for column in columns if gaps else ():
            cells[column] = ["" if cell in NOT_KNOWN else cell for cell in cells[column]]
        return replace(self._table, columns=cells).numbers(columns, self._measures, optional=gaps)

    def only(self, rows: Sequence[int]) -> Self:
        columns: list[Sequence[Cell]] = [[cells[row] for row in rows] for cells in self._table.columns]
        numbers = [self._table.row_numbers[row] for row in rows]
        part = type(self)(replace(self._table, columns=columns, row_numbers=numbers), self._measures)
        part.notes = self.notes
        return part

    def row_name(self, row: int) -> str:
        return f"row {self._table.row_numbers[row]}"

    def place(self, row: int | None = None, column: int | None = None) -> tuple[str, ...]:
        return self._table.place(row, column)

    def how_to_ignore(self, title: str) -> str:
        return self._source.advice("ignore", title)

    def ignores(self, title: str) -> bool:
        return self._source.ignores(title)


def _text(cell: Cell) -> str:
    return cell.time or cell.name if isinstance(cell, Unreadable) else shown(cell)
