"""A market as the bytes of a workbook that loads back equal."""

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.markets.document import SETTINGS, document_of
from sfe_opt.io.markets.workbook_reader import COVER, SETTINGS_HEADER, market_in
from sfe_opt.io.tables.excel_book import Book
from sfe_opt.io.tables.excel_layout import LAST_COLUMN
from sfe_opt.io.tables.source import Source
from sfe_opt.market.hours.listed import LIST_HEADER
from sfe_opt.market.market import Market
from sfe_opt.market.record import entry_label
from sfe_opt.market.tabular.columns import ENTRY_TABLES, flat
from sfe_opt.market.time.series import SERIES
from sfe_opt.market.time.times import TIME

_USE_TOML = "Change it, or save the market as a .toml file."
_NARROWEST = 12  # Characters in a column.

Rows = list[Sequence[Any]]


def workbook_of(market: Market, path: Path) -> bytes:
    from openpyxl import Workbook

    sheets = _sheets(document_of(market, given_only=True))
    _check_fits(sheets, path)
    book, content = Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        _write(book.create_sheet(name), rows)
    book.save(content)
    _check_loads_back(market, Book(Source(path), content.getvalue()))
    return content.getvalue()


def _sheets(document: dict[str, Any]) -> dict[str, Rows]:
    rules = {"format": document["format"], **document["market"]}
    if isinstance(rules.get("correlation"), list):
        for load, row in zip(document["loads"], rules.pop("correlation"), strict=True):
            load["correlation"] = row
    if isinstance(rules.get(COVER), Mapping):
        rules |= {f"{COVER}.{firm}": share for firm, share in rules.pop(COVER).items()}
    sheets: dict[str, Rows] = {"market": [SETTINGS_HEADER, *rules.items()]}
    sheets |= {name: [SETTINGS_HEADER, *document[name].items()] for name in SETTINGS if name in document}
    sheets |= {name: _entry_rows(document[name]) for name in ENTRY_TABLES if name in document}
    return sheets | {name: _series_rows(name, document[name]) for name in ("scenarios", *SERIES) if name in document}


def _series_rows(name: str, columns: Mapping[str, Any]) -> Rows:
    first = next(iter(columns.values()))
    if not isinstance(first, list):
        return [LIST_HEADER[name], *columns.items()]
    if name != "scenarios" and TIME not in columns:  # Without it a row could be empty, or be read as plain values.
        columns = {"index": range(1, len(first) + 1), **columns}
    return [list(columns), *zip(*columns.values(), strict=True)]


def _entry_rows(entries: Iterable[Mapping[str, Any]]) -> Rows:
    # Only a load can have no keys, and an empty row would lose it.
    rows = [dict(flat(entry or {"slope": 0.0})) for entry in entries]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    keys = list(dict.fromkeys(["name", "firm", "bus", *(column.key for column in columns)]))
    columns.sort(key=lambda column: keys.index(column.key))
    return [[column.title for column in columns], *([row.get(column) for column in columns] for row in rows)]


def _check_fits(sheets: Mapping[str, Rows], path: Path) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    for name, rows in sheets.items():
        if len(rows[0]) > LAST_COLUMN:
            raise InputError(f"it needs more columns than a sheet has. {_USE_TOML}", str(path), name)
        for value in (value for row in rows for value in row if not isinstance(value, float | int | None)):
            if not isinstance(value, str) or ILLEGAL_CHARACTERS_RE.search(value):
                raise InputError(f"a workbook cannot hold {value!r}. {_USE_TOML}", str(path), name)


def _write(sheet: Any, rows: Rows) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell_of(value: Any, font: Any = None) -> Any:
        # openpyxl would round a float to 16 digits, and take text that starts with = for a formula.
        cell = WriteOnlyCell(sheet, repr(value) if isinstance(value, float) else value)
        if isinstance(value, float):
            cell.data_type = "n"
        elif isinstance(value, str):
            cell.data_type, cell.number_format = "s", "@"
        if font:
            cell.font = font
        return cell

    for number, column in enumerate(zip(*rows[:100], strict=True), 1):
        longest = max(len(value) for value in column if isinstance(value, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, _NARROWEST), 60)
    sheet.freeze_panes = "A2"
    sheet.append([cell_of(title, Font(bold=True)) for title in rows[0]])
    for row in rows[1:]:
        sheet.append([None if value is None else cell_of(value) for value in row])


def _check_loads_back(market: Market, book: Book) -> None:
    """Tables are read leniently, so a few names do not survive: " A" becomes "A", and "1.0" becomes "1"."""
    try:
        loaded = market_in(book)
    except InputError as error:
        problem = f"the workbook would not load back, because {error.problem.partition('. ')[0]}. {_USE_TOML}"
        raise InputError(problem, *error.place) from None
    if loaded != market:
        changed = (
            entry_label(name, index, getattr(old, "name", None))
            for name in ENTRY_TABLES
            for index, (old, new) in enumerate(zip(getattr(market, name), getattr(loaded, name), strict=False))
            if old != new
        )
        series = next((name for name in SERIES if getattr(loaded, name) != getattr(market, name)), "scenarios")
        problem = f"a table would change a name here, by trimming it or by reading 1.0 as 1. {_USE_TOML}"
        raise InputError(problem, str(book.source.path), next(changed, series))
