"""A market from its file, which is TOML that may name tables, or a workbook."""

import re
import tomllib
from collections.abc import Mapping
from functools import partial
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.files import decoded, read_bytes
from sfe_opt.io.markets.document import check_format, check_keys
from sfe_opt.io.markets.tables import TABLES, market_of_tables
from sfe_opt.io.markets.workbook_reader import market_in
from sfe_opt.io.tables.excel_book import Book, is_workbook
from sfe_opt.io.tables.reader import read_sheet
from sfe_opt.io.tables.source import Options, Source, source_in
from sfe_opt.market.limits import check_count
from sfe_opt.market.market import Market
from sfe_opt.market.tabular.columns import ENTRY_TABLES
from sfe_opt.market.tabular.measures import Measures
from sfe_opt.market.time.matching import is_bound
from sfe_opt.market.time.series import SERIES
from sfe_opt.market.time.times import WINDOW

_ONLY_AS_FILES = ("owners", "offers")
_SYNTAX_FIXES = {
    r"[\u2018\u2019\u201c\u201d]": "Use straight quotation marks.",
    r"\xa0": "Type its spaces again: one is a no-break space.",
    r"\\": "Write / in place of \\ in a path.",
    r"=\s*-?\d+,\d+\s*$": "Write the number like 1234.5, with no comma.",
}


def read_market(source: Source) -> Market:
    raw = read_bytes(source.path)
    if is_workbook(source, raw):
        return market_in(Book(source, raw))
    document, sources = parse_market(source, raw)
    sheets = {name: partial(read_sheet, table, name) for name, table in sources.items()}
    return market_of_tables(document, sheets, Measures(), lambda error: error.within(str(source.path)))


def parse_market(source: Source, raw: bytes) -> tuple[dict[str, Any], dict[str, Source]]:
    """What the TOML text holds itself, and the tables that it names."""
    path = source.path
    if path.suffix.lower() in (".csv", ".tsv", ".parquet", ".gz"):
        problem = "one table is not a market. Name it from a market file, with [units] and file ="
        raise InputError(f'{problem} "{path.name}".', str(path))
    text = decoded(raw, path, source.options.encoding, source.advice_on_encoding)
    for name in ENTRY_TABLES:
        check_count(name, text.count(f"\n[[{name}]]"), str(path))
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}. {_syntax_fix(text, str(error))}", str(path)) from None
    try:
        check_keys(document, _ONLY_AS_FILES)
        check_format(document)
        sources = {name: _source(name, document[name], source) for name in TABLES if _names_file(name, document)}
    except InputError as error:
        raise error.within(str(path)) from None
    own = {key: value for key, value in document.items() if key not in sources}
    if "scenarios" in sources and (window := {k: v for k, v in document["scenarios"].items() if k in WINDOW}):
        own["scenarios"] = window
    return own, sources


def _syntax_fix(text: str, error: str) -> str:
    line = text.split("\n")[int(at[1]) - 1].partition("#")[0] if (at := re.search(r"\(at line (\d+),", error)) else ""
    return next((fix for sign, fix in _SYNTAX_FIXES.items() if re.search(sign, line)), "Correct the syntax there.")


def _names_file(name: str, document: Mapping[str, Any]) -> bool:
    table = document.get(name)
    if name == "scenarios" and isinstance(table, Mapping):  # A column of scenarios may be called "file".
        return any(isinstance(value, str) and not is_bound(key, value) for key, value in table.items())
    if isinstance(table, list) and any(isinstance(entry, Mapping) and "file" in entry for entry in table):
        raise InputError(f"a file is named under single brackets. Write [{name}].", f"[[{name}]]")
    names_one = isinstance(table, str) or (isinstance(table, Mapping) and "file" in table)
    return names_one or (name in _ONLY_AS_FILES and name in document)


def _is_plain_key(key: str, value: Any) -> bool:
    return isinstance(value, int | float) and key not in ("file", *Options.model_fields)


def _source(name: str, table: Any, market: Source) -> Source:
    if not isinstance(table, Mapping):
        raise InputError(f'this must name a file. Write [{name}], and under it file = "{name}.csv".', name)
    if name == "scenarios" and "file" not in table:
        raise InputError('give either file = "hours.csv", or a list of numbers for each column.', "[scenarios]")
    if name in SERIES and (plain := [key for key in table if _is_plain_key(key, table[key])]):
        raise InputError("give either a file or plain keys. Make this a column of the file.", f"[{name}]", plain[0])
    if name in SERIES and (bounds := [key for key in WINDOW if key in table]):
        raise InputError("all series share one window. Move it under [scenarios].", f"[{name}]", bounds[0])
    if name == "scenarios":
        table = {key: value for key, value in table.items() if key not in WINDOW}
    try:
        return source_in(table, market.path.parent)
    except InputError as error:
        raise error.within(f"[{name}]") from None
