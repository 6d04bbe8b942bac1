"""The cells of an Excel workbook. Formulas are never run: a cell has the value that was last saved for it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.io.tables.cells import Cell, Percent, Row, Sheet, Unreadable, shown, trimmed
from sfe_opt.io.tables.excel_layout import Layout, layout_of
from sfe_opt.io.tables.source import Source
from sfe_opt.market.limits import MOST_BYTES, check_count
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.titles import is_note

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AS = "Save it as an Excel workbook (.xlsx)"
_NOT_CALCULATED = Unreadable("the formula has no saved value. Open the file in Excel and save it, or type the value.")
_MERGED = "the cell is merged with another, so its value is in doubt. Unmerge them, and fill each."
_DATE = "the cell holds a date or time. Excel makes one of 1-2 or 1.5: change its format and type it again."


def is_workbook(source: Source, raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL)) or source.path.suffix.lower() in WORKBOOK_SUFFIXES


def means(title: str, table: str) -> bool:
    """Whether a sheet is named for this table, in any case, and in the singular or plural."""
    return as_key(title) in (table, table.removesuffix("s"), table.removesuffix("es"))


@contextmanager
def _reading(*place: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions, which have no part in a table.
        try:
            yield
        except InputError as error:
            raise error.within(*place) from None
        except Exception as error:  # The zip and XML readers share no base of errors.
            problem = f"this is not a whole workbook ({type(error).__name__}). {_SAVE_AS}."
            raise InputError(problem, *place) from None


class Book:
    def __init__(self, source: Source, raw: bytes) -> None:
        import openpyxl

        self.source = source
        with _reading(str(source.path)):
            if not raw:
                raise InputError("the file is empty. Check that it was saved.")
            if raw.startswith(_OLD_EXCEL):
                raise InputError(f"this is an old Excel file (.xls), or has a password. {_SAVE_AS} without one.")
            if not raw.startswith(_ZIP):
                raise InputError(f"this is not a workbook. {_SAVE_AS}; or if it is text, end its name with .csv.")
            archive = zipfile.ZipFile(io.BytesIO(raw))
            if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks to more than {MOST_BYTES >> 20} MB, which is the limit. Remove sheets.")
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"this is an archive or another kind of spreadsheet. {_SAVE_AS}, or as CSV.")
            # Programs that write formulas without working them out save zeros, and ask for this.
            self._zeros_are_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            self._sheets = {sheet.title: sheet for sheet in book.worksheets}

    @property
    def titles(self) -> list[str]:
        return list(self._sheets)

    def is_hidden(self, title: str) -> bool:
        return self._sheets[title].sheet_state != "visible"

    def is_empty(self, title: str) -> bool:
        with _reading(*self.place(title)):
            self._sheets[title].reset_dimensions()
            return all(value is None for row in self._sheets[title].values for value in row)

    def place(self, title: str) -> tuple[str, str]:
        return str(self.source.path), f'sheet "{title}"'

    def title_for(self, table: str) -> str:
        """The sheet that the options name; or else the one named for the table; or else the only one with data."""
        if (wanted := self.source.options.sheet) is not None:
            found = [title for title in self.titles if trimmed(title).casefold() == trimmed(wanted).casefold()]
            if not found:
                raise InputError(f'it has no sheet "{wanted}". {suggest(wanted, self.titles)}', str(self.source.path))
            return found[0]
        visible = [title for title in self.titles if not self.is_hidden(title)]
        found = [title for title in visible if means(title, table)]
        found = found or [title for title in visible if not is_note(title) and not self.is_empty(title)] or visible
        if len(found) != 1:
            advice = self.source.advice("sheet", *(found or self.titles)[:4])
            raise InputError(f"it is not clear which sheet holds the {table}. To say, {advice}.", str(self.source.path))
        return found[0]

    def sheet(self, title: str, table: str | None = None) -> Sheet:
        sheet, rows, count = self._sheets[title], {}, 0
        with _reading(*self.place(title)):
            with sheet._get_source() as xml:
                layout = layout_of(xml, table)
            sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
            for number, saved in enumerate(sheet.iter_rows(), 1):
                check_count("cells", count := count + len(saved))
                cells = [self._cell(cell, (number, column) in layout.formulas) for column, cell in enumerate(saved, 1)]
                if any(cell != "" for cell in cells):
                    rows[number] = cells
            _mark_merged(rows, layout)
            self._settle_hidden(rows, layout)
        filled = [Row(number, cells) for number, cells in rows.items() if any(cell != "" for cell in cells)]
        return Sheet(self.source, self.place(title), filled)

    def _cell(self, cell: Any, is_formula: bool) -> Cell:
        value = cell.value
        if value is None:
            return _NOT_CALCULATED if is_formula and cell.data_type != "str" else ""
        if cell.data_type == "e":
            return Unreadable(f"the cell holds the error {value}. Correct its formula, or type the value.")
        if isinstance(value, str | bool):
            return trimmed(value) if isinstance(value, str) else value
        if not isinstance(value, int | float):
            return Unreadable(_DATE, time=_time_text(value))
        if is_formula and value == 0 and self._zeros_are_stale:
            return _NOT_CALCULATED
        style = cell.number_format
        if "%" in style and "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):
            return Percent(value)
        if style.startswith("00") and not style.strip("0") and isinstance(value, int):
            return str(value).zfill(len(style))  # As in a firm's code of 007.
        return float(value)

    def _settle_hidden(self, rows: dict[int, list[Cell]], layout: Layout) -> None:
        """People hide cells both to tidy a sheet and to leave them out, so the options must say which."""
        if self.source.options.hidden == "read" or not (layout.hidden_rows or layout.hidden_columns):
            return
        from openpyxl.utils import get_column_letter

        for number, cells in rows.items():
            for column, cell in enumerate(cells, 1):
                if cell != "" and (number in layout.hidden_rows or column in layout.hidden_columns):
                    if self.source.options.hidden is None:
                        place = f"row {number}" if number in layout.hidden_rows else ""
                        problem = f"it is hidden or filtered out. Show it, or {self.advice_on_hidden}."
                        raise InputError(problem, place or f"column {get_column_letter(column)}")
                    cells[column - 1] = ""

    @property
    def advice_on_hidden(self) -> str:
        return self.source.advice("hidden", "read", "skip")


def _time_text(value: Any) -> str:
    """A date to the nearest second, since times that are filled down a column drift."""
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return str(value)


def _mark_merged(rows: dict[int, list[Cell]], layout: Layout) -> None:
    """A name merged down a column holds for each row. A merged number could be each row's, or their total."""
    last = max(rows, default=0)
    width = max(map(len, rows.values()), default=0)
    for left, top, right, bottom in layout.merged:
        first = rows.get(top, [])[left - 1 : left]
        if not first or first[0] == "":
            continue
        for cells in (rows[number] for number in range(top, min(bottom, last) + 1) if number in rows):
            cells += [""] * (min(right, width) - len(cells))
            for column in range(left, min(right, width) + 1):
                if column > left or cells is not rows[top]:
                    cells[column - 1] = Unreadable(_MERGED, shown(first[0]) if column == left else "")
