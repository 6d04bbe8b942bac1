"""A whole market as one workbook: a sheet for each table of the market file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.io.markets.document import FORMAT, MARKET_KEYS
from sfe_opt.io.markets.tables import TABLES, market_of_tables
from sfe_opt.io.tables.cells import Sheet, Unreadable, as_flag, as_text, is_number, shown
from sfe_opt.io.tables.excel_book import Book, means
from sfe_opt.io.tables.header import Knows
from sfe_opt.io.tables.numbers import NumberColumn, decimal_mark
from sfe_opt.io.tables.reader import table_in
from sfe_opt.market.market import LABELS, Market
from sfe_opt.market.options import SolveOptions
from sfe_opt.market.tabular.measures import Kind, Measures
from sfe_opt.market.tabular.titles import is_note, key_and_unit
from sfe_opt.market.time.times import WINDOW

SETTINGS_HEADER = ("key", "value")
_SETTINGS = {"market": ("format", *MARKET_KEYS, *WINDOW), "solve": tuple(SolveOptions.model_fields), "periods": ("by",)}
COVER = "contract_cover"  # A table by firm has a row for each, with a key such as "contract_cover.RWE".
_TITLES = {"key": "key", "setting": "key", "parameter": "key", "value": "value"}
_KINDS: dict[str, Kind] = dict.fromkeys(("price_cap", "price_floor", "peak_price"), "price")
_KINDS |= dict.fromkeys(("tax_rate", "correlation", "tolerance", COVER), "share")

Places = dict[str, tuple[str, ...]]


def market_in(book: Book) -> Market:
    titles, measures, places = _titles(book), Measures(), Places()
    document: dict[str, Any] = {
        name: _settings(book.sheet(titles[name]), name, measures, places) for name in _SETTINGS if name in titles
    }
    document["format"] = document["market"].pop("format", FORMAT)
    if window := {key: document["market"].pop(key) for key in WINDOW if key in document["market"]}:
        if "scenarios" not in titles:
            raise InputError('it chooses rows of the sheet "scenarios". Add one, or remove this.', *places[min(window)])
        document["scenarios"] = window

    def elsewhere(error: InputError) -> InputError:
        words = " ".join(error.place).replace("[", "").replace("]", "").split()
        key = next((word for word in words if word in places), None)
        if key is not None:
            return InputError(error.problem, *places[key])
        sheet = [f'sheet "{titles.get(words[0], words[0])}"'] if words else []
        return InputError(error.problem, str(book.source.path), *sheet, *words[1:])

    def sheet(title: str, table: str, _: Knows) -> Sheet:
        return book.sheet(title, table)

    sheets = {name: partial(sheet, title, name) for name, title in titles.items() if name in TABLES}
    return market_of_tables(document, sheets, measures, elsewhere, in_workbook=True)


def _titles(book: Book) -> dict[str, str]:
    """The sheet of each table. A sheet of another name may be a misspelt one, so it is not passed over."""
    source, names, titles = book.source, (*_SETTINGS, *TABLES), dict[str, str]()
    if source.options.sheet is not None:
        raise InputError("a market takes all the sheets. Remove the option sheet.", str(source.path))
    unknown = []
    for title in book.titles:
        name = next((name for name in names if means(title, name)), None)
        skipped = book.is_hidden(title) and (name is None or source.options.hidden == "skip")
        if is_note(title) or source.ignores(title) or skipped or book.is_empty(title):
            continue
        if name is None:
            unknown.append(title)
        elif book.is_hidden(title) and source.options.hidden is None:
            raise InputError(f"it is hidden. Show it, or {book.advice_on_hidden}.", *book.place(title))
        elif titles.setdefault(name, title) != title:
            raise InputError(f'the sheet "{titles[name]}" also holds the {name}. Keep one.', *book.place(title))
    if unknown and titles:
        fix = f'{suggest(unknown[0].casefold(), names)} To leave it out, start its name with "_".'
        raise InputError(f"unknown sheet. {fix}", *book.place(unknown[0]))
    for name in ("market", "units"):
        if name not in titles:
            problem = f'it has no sheet "{name}" with a table. Add one; sfe_opt.save_market writes a workbook to copy.'
            raise InputError(problem, str(source.path))
    return titles


def _knows_settings(title: str) -> str:
    return key_and_unit(title, _TITLES)[0]


def _settings(sheet: Sheet, name: str, measures: Measures, places: Places) -> Mapping[str, Any]:
    """The keys and values of [market], [solve] or [periods]. Each value's place is added to `places`."""
    table = table_in(sheet, _knows_settings, may_be_empty=True)
    keys, values = table.require(_knows_settings, *SETTINGS_HEADER)
    for column in table.used:
        if column not in (keys, values) and not is_note(table.header[column]):
            raise table.fault('unknown column. Give a unit after its key, and head any notes "note".', column=column)
    cells, settings = table.columns[values], dict[str, Any]()
    mark, covers = decimal_mark(sheet, [cells]), dict[str, float]()
    for row, (title, cell) in enumerate(zip(table.texts(keys), cells, strict=True)):
        head, _, firm = title.partition(".")
        firm = firm.strip() if key_and_unit(head, {COVER: COVER})[0] else ""
        key, unit = key_and_unit(head if firm else title, {key: key for key in _SETTINGS[name]})
        if not title:
            raise table.fault("the cell is empty. Give the key, or empty the row.", row, keys)
        if not key:
            other = next(
                (other for other, known in _SETTINGS.items() if key_and_unit(title, {k: k for k in known})[0]), ""
            )
            fix = f'Move it to the sheet "{other}".' if other else suggest(title.casefold(), _SETTINGS[name])
            raise table.fault(f'unknown key "{title}". {fix}', row, keys)
        if key in places and not (firm and covers and firm not in covers):
            raise table.fault(f"{key} is given twice. Keep one.", row, keys)
        if firm and cell == "":
            continue
        places[key] = table.place(row, values)
        measures.state(_KINDS.get(key, "number"), unit, *table.place(row, keys))
        if cell == "":
            continue
        try:
            if key in WINDOW:
                settings[key] = cell.time if isinstance(cell, Unreadable) and cell.time else as_text(cell)
            elif key in LABELS:
                settings[key] = as_text(cell)
            elif key in _KINDS or is_number(cell):
                number = NumberColumn(sheet, cells, mark, _KINDS.get(key, "number"), unit).read(cell)
                settings[key] = int(number) if number.is_integer() else number
                if firm:
                    covers[firm], settings[key] = number, covers
            else:
                settings[key] = as_flag(cell) if shown(cell).casefold() in ("true", "false") else as_text(cell)
        except InputError as error:
            raise error.within(*places[key]) from None
    return settings
