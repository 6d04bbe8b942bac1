"""A table with a header, from a CSV or Parquet file or a sheet of a workbook."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sfe_opt.common import InputError
from sfe_opt.io.tables.cells import Cell, Row, Sheet, as_text, is_number, quoted, shown
from sfe_opt.io.tables.csv_sheet import csv_sheet
from sfe_opt.io.tables.excel_book import Book, is_workbook
from sfe_opt.io.tables.header import Knows, extent, header_index
from sfe_opt.io.tables.numbers import NumberColumn, decimal_mark
from sfe_opt.io.tables.packed import table_bytes
from sfe_opt.io.tables.parquet_sheet import is_parquet, parquet_sheet
from sfe_opt.io.tables.source import Source
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.measures import Kind, Measures, is_unit
from sfe_opt.market.tabular.titles import MEAN_LABEL, SUM_LABEL

T = TypeVar("T")
_BRACKETED_WORDS = re.compile(r"[(\[](-|\D*[^\W\d].*)[)\]]")
_LETTERS = re.compile(r"[^\W\d_]{3}")
_SUMMARY_ROUNDING = 0.005


@dataclass(frozen=True)
class TableFile:
    """Columns of cells under their titles. `units` are those of a row of units, and `row_numbers` those in the file."""

    sheet: Sheet
    header: list[str]
    units: list[str]
    columns: list[Sequence[Cell]]
    row_numbers: list[int]

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def used(self) -> list[int]:
        """The columns that have a title or a value, and that the options do not leave out."""
        return [
            column
            for column, title in enumerate(self.header)
            if (not self.sheet.source.ignores(title) if title else any(cell != "" for cell in self.columns[column]))
        ]

    def place(self, row: int | None = None, column: int | None = None) -> tuple[str, ...]:
        rows = [] if row is None else [f"row {self.row_numbers[row]}"]
        columns = (
            [] if column is None else [f"column {quoted(self.header[column]) if self.header[column] else column + 1}"]
        )
        return (*self.sheet.place, *rows, *columns)

    def fault(self, problem: str, row: int | None = None, column: int | None = None) -> InputError:
        return InputError(problem, *self.place(row, column))

    def find(self, key: str, knows: Knows) -> int | None:
        found = [column for column in self.used if knows(self.header[column]) == key]
        if len(found) > 1:
            raise self.fault(f"an earlier column also gives the {key}. Keep one.", column=found[1])
        return found[0] if found else None

    def require(self, knows: Knows, *keys: str) -> list[int]:
        columns = [column for key in keys if (column := self.find(key, knows)) is not None]
        if len(columns) < len(keys):
            titles = ", ".join(quoted(title) for title in self.header[:8] if title)
            raise self.fault(f"the header has {titles}. Give the columns {', '.join(keys[:-1])} and {keys[-1]}.")
        return columns

    def read(self, column: int, reader: Callable[[Cell], T], optional: bool = False) -> list[Any]:
        """What the reader makes of each cell. In an optional column, an empty cell gives None."""
        values: list[T | None] = []
        try:
            values.extend(None if optional and cell == "" else reader(cell) for cell in self.columns[column])
        except InputError as error:
            raise self.fault(error.problem, len(values), column) from None
        return values

    def texts(self, column: int) -> list[str]:
        return self.read(column, as_text)

    def numbers(
        self, columns: Mapping[int, tuple[Kind, str]], measures: Measures, optional: bool = False
    ) -> dict[int, list[Any]]:
        """Columns as numbers, given what each measures and the unit in its title."""
        mark = decimal_mark(self.sheet, (self.columns[column] for column in columns))
        values = {}
        for column, (kind, unit) in columns.items():
            for stated in (unit, self.units[column]):
                measures.state(kind, stated, *self.place(column=column))
            reader = NumberColumn(self.sheet, self.columns[column], mark, kind, unit or self.units[column])
            values[column] = reader.read_plain() or self.read(column, reader.read, optional)
        return values

    def refuse_comments(self) -> None:
        """Refuse a line that may have been commented out, and that would otherwise count."""
        marked = [row for row, cell in enumerate(self.columns[0]) if shown(cell).startswith("#")]
        if self.sheet.delimiter and 0 < len(marked) < len(self):
            problem = 'the row starts with "#", but a table has no comments.'
            raise self.fault(f"{problem} Remove the row; or if this is a name, put another column first.", marked[0], 0)

    def refuse_summaries(self, numbers: Mapping[int, Sequence[float | None]]) -> None:
        """Refuse a row that is labelled as a total or mean and is one. A firm may still be called Total."""
        for column in (column for column in self.used if column not in numbers):
            words = (cell for cell in set(self.columns[column]) if isinstance(cell, str) and _LETTERS.search(cell))
            labels = {cell: as_key(cell) for cell in words}
            suspect = {cell for cell, key in labels.items() if SUM_LABEL.fullmatch(key) or MEAN_LABEL.fullmatch(key)}
            for row in [row for row, cell in enumerate(self.columns[column]) if cell in suspect][:100]:
                if self._is_summary(row, column, numbers):
                    raise self.summary_fault(row, column)

    def _is_summary(self, row: int, label: int, numbers: Mapping[int, Sequence[float | None]]) -> bool:
        others = [column for column in self.used if column != label and column not in numbers]
        first = next(column for column in self.used if self.columns[column][row] != "")
        filled = [self.columns[column][row] for column in others if self.columns[column][row] != ""]
        if label != first and not all(map(is_number, filled)):
            return False
        is_mean = MEAN_LABEL.fullmatch(as_key(shown(self.columns[label][row])))
        for values in numbers.values():
            value, total, count = values[row], 0.0, 0
            # A subtotal covers some rows just above it, and a total at the top covers those below.
            for other in (v for v in (values[row - 1 :: -1] if row else values[1:]) if value and v is not None):
                total, count = total + other, count + 1
                matches = math.isclose(total / count if is_mean else total, value or 0, rel_tol=_SUMMARY_ROUNDING)
                if matches and (count > 1 or len(self) == 2):
                    return True
        return False

    def summary_fault(self, row: int, column: int) -> InputError:
        label = quoted(self.columns[column][row])
        return self.fault(f"{label} looks like a summary of other rows. Remove the row.", row, column)


def read_sheet(source: Source, table: str, knows: Knows) -> Sheet:
    raw = table_bytes(source)
    if is_parquet(source, raw):
        return parquet_sheet(source, raw, table)
    if not is_workbook(source, raw):
        return csv_sheet(source, raw, table, knows)
    book = Book(source, raw)
    return book.sheet(book.title_for(table), table)


def table_in(sheet: Sheet, knows: Knows, may_be_empty: bool = False) -> TableFile:
    """The table on a sheet, less any title above its header."""
    if not sheet.rows:
        raise InputError("there is no table here. Add a header and rows.", *sheet.place)
    start = header_index(sheet.rows, knows)
    header, body = sheet.rows[start], sheet.rows[start + 1 :]
    named = extent(header)
    _refuse_unsplit(sheet, header, knows)
    units = Row(0, [])
    if body and named > 1 and _is_units(body[0]):
        units, body = body[0], body[1:]
    elif start and _is_units(sheet.rows[start - 1]):
        units = sheet.rows[start - 1]
    if not body and not may_be_empty:
        raise InputError("the table has no rows below its header. Add them.", *sheet.place)
    for row in body:
        if sheet.delimiter and (len(row.cells) < named or extent(row) > named or _is_split(row, header, sheet)):
            fix = "Give each column a title and each row all its cells, and quote text that holds the delimiter."
            problem = f"it has {len(row.cells)} cells, but the header in row {header.number} has {named}. {fix}"
            raise InputError(problem, *sheet.place, f"row {row.number}")
    width = max(map(extent, [header, *body]))
    padded = [_of_width(row.cells, width) for row in [header, units, *body]]
    titles, stated = ([shown(cell) for cell in cells] for cells in padded[:2])
    columns: list[Sequence[Cell]] = list(zip(*padded[2:], strict=True)) if body else [()] * width
    stated = [unit.strip("()[]") if unit.strip("-()[]") else "" for unit in stated]
    return TableFile(sheet, titles, stated, columns, [row.number for row in body])


def _of_width(cells: list[Cell], width: int) -> list[Cell]:
    return cells if len(cells) == width else cells[:width] + [""] * (width - len(cells))


def _refuse_unsplit(sheet: Sheet, header: Row, knows: Knows) -> None:
    """Excel puts each line in one cell if it opens a CSV file that has another country's delimiter."""
    title = shown(header.cells[0])
    if extent(header) == 1 and not knows(title) and sum(bool(knows(p)) for p in re.split("[,;\t]", title)) > 1:
        problem = "the whole row is in one cell. Split the column with Text to Columns, and save it again."
        raise InputError(problem, *sheet.place, f"row {header.number}")


def _is_split(row: Row, header: Row, sheet: Sheet) -> bool:
    """Whether an empty cell beyond the header may have been pushed there by a comma inside a number."""
    too_long = sheet.delimiter == "," and len(row.cells) > len(header.cells)
    return too_long and bool(re.search(r"(^|,)-?\d+,\d", ",".join(map(shown, row.cells))))


def _is_units(row: Row) -> bool:
    """Whether a row holds units of measure, and otherwise only blanks, dashes and words in brackets.

    Dashes alone are not enough: Excel's accounting format writes zero as one.
    """
    texts = [text for cell in row.cells if (text := shown(cell)).strip("-")]
    return bool(texts) and all(is_unit(text) or _BRACKETED_WORDS.fullmatch(text) for text in texts)
