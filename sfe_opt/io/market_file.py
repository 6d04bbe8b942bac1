"""The market file: TOML, format 1."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.io.files import read_text
from sfe_opt.io.scenarios_file import read_scenarios
from sfe_opt.market.market import Market
from sfe_opt.market.network import DEFAULT_BUS
from sfe_opt.market.record import as_name

FORMAT = 1
_TABLES = ("solve", "units", "loads", "buyers", "lines", "buses", "contracts", "scenarios")
_MARKET_KEYS = tuple(key for key in Market.model_fields if key not in _TABLES)


def read_market(path: Path) -> Market:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}. Correct the syntax there.", str(path)) from None
    try:
        return market_from(_with_scenarios_read(document, path.parent))
    except InputError as error:
        raise error.within(str(path)) from None


def _with_scenarios_read(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The document, with the columns of any file of scenarios in place of its name."""
    table = document.get("scenarios")
    if not isinstance(table, Mapping):
        return document
    named = [key for key, value in table.items() if isinstance(value, str)]
    if not named:
        return document
    if list(table) != ["file"]:
        raise InputError('give either file = "hours.csv" alone, or a list of numbers for each column.', "[scenarios]")
    return document | {"scenarios": read_scenarios(folder / table["file"], _column_names(document))}


def _column_names(document: Mapping[str, Any]) -> list[str]:
    """The names that the document gives to loads and buses. `market_from` reports any that are malformed."""
    names: list[Any] = []
    for table in ("loads", "buses", "units", "buyers", "lines"):
        entries = document.get(table)
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, Mapping):
                keys = ("bus", "from", "to", *["name"] * (table in ("loads", "buses")))
                names += [entry[key] for key in keys if key in entry]
                names += entry["ptdf"] if isinstance(entry.get("ptdf"), Mapping) else ()
    valid = []
    for name in names:
        with suppress(InputError):
            valid.append(as_name(name))
    return list(dict.fromkeys([*valid, DEFAULT_BUS]))


def check_format(document: Mapping[str, Any]) -> None:
    found = document.get("format")
    if found is None:
        raise InputError(f"a required value is missing. Start the file with format = {FORMAT}.", "format")
    if found != FORMAT or isinstance(found, bool):
        raise InputError(f"this release reads format {FORMAT}, not {found!r}. Correct it, or upgrade.", "format")


def market_from(document: Mapping[str, Any]) -> Market:
    """A market from the tables of its file."""
    top_keys = ("format", "market", *_TABLES)
    for key in document:
        if key not in top_keys:
            fix = "Move it under [market]." if key in _MARKET_KEYS else suggest(key, top_keys)
            raise InputError(f'unknown key "{key}". {fix}', "top level")
    check_format(document)
    rules = document.get("market", {})
    if not isinstance(rules, Mapping):
        raise InputError("this must be one table. Write [market], with single brackets.", "market")
    for key in rules:
        if key not in _MARKET_KEYS:
            raise InputError(f'unknown key "{key}". {suggest(key, _MARKET_KEYS)}', "[market]")
    try:
        return Market(**rules, **{key: document[key] for key in _TABLES if key in document})
    except InputError as error:
        if not error.place:
            raise
        raise InputError(error.problem, _as_in_file(error.place[0]), *error.place[1:]) from None


def _as_in_file(place: str) -> str:
    table, _, entry = place.partition(" ")
    if table in _MARKET_KEYS:
        return f"[market] {table}"
    return f"[{table}]" if table in ("solve", "scenarios") else f"[[{table}]] {entry}".strip()


def document_of(market: Market, given_only: bool = False) -> dict[str, Any]:
    """The tables of the market's file, which `market_from` turns back into the same market."""
    fields = market.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_unset=given_only)
    return {
        "format": FORMAT,
        "market": {key: fields[key] for key in _MARKET_KEYS if key in fields},
        **{key: fields[key] for key in _TABLES if fields.get(key)},
    }
