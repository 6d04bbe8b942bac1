"""The document of a market file, format 1, to and from a market."""

from collections.abc import Mapping, Sequence
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.market.market import Market
from sfe_opt.market.time.series import SERIES

FORMAT = 1
SETTINGS = ("solve", "periods")
_TABLES = (*SETTINGS, "units", "loads", "buyers", "lines", "links", "buses", "contracts", "scenarios", *SERIES)
MARKET_KEYS = tuple(key for key in Market.model_fields if key not in _TABLES)


def check_format(document: Mapping[str, Any]) -> None:
    found = document.get("format")
    if found is None:
        raise InputError(f"a required value is missing. Start the file with format = {FORMAT}.", "format")
    if found == str(FORMAT):
        raise InputError(f"this is text, not a number. Write {FORMAT} without quotes.", "format")
    if found != FORMAT or isinstance(found, bool):
        raise InputError(f"this release reads format {FORMAT}, not {found!r}. Correct it, or upgrade.", "format")


def check_keys(document: Mapping[str, Any], others: Sequence[str] = ()) -> None:
    top_keys = ("format", "market", *_TABLES, *others)
    for key in document:
        if key not in top_keys:
            fix = "Move it under [market]." if key in MARKET_KEYS else suggest(key, top_keys)
            raise InputError(f'unknown key "{key}". {fix}', "top level")


def market_from(document: Mapping[str, Any]) -> Market:
    """A market from the tables of its file."""
    check_keys(document)
    check_format(document)
    rules = document.get("market", {})
    if not isinstance(rules, Mapping):
        raise InputError("this must be one table. Write [market], with single brackets.", "market")
    for key in rules:
        if key not in MARKET_KEYS:
            raise InputError(f'unknown key "{key}". {suggest(key, MARKET_KEYS)}', "[market]")
    try:
        return Market(**rules, **{key: document[key] for key in _TABLES if key in document})
    except InputError as error:
        if not error.place:
            raise
        raise InputError(error.problem, _as_in_file(error.place[0]), *error.place[1:]) from None


def _as_in_file(place: str) -> str:
    table, _, entry = place.partition(" ")
    if table in MARKET_KEYS:
        return f"[market] {table}"
    return f"[{table}]" if table in (*SETTINGS, "scenarios", *SERIES) else f"[[{table}]] {entry}".strip()


def document_of(market: Market, given_only: bool = False) -> dict[str, Any]:
    """The tables of the market's file, which `market_from` turns back into the same market."""
    fields = market.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_unset=given_only)
    return {
        "format": FORMAT,
        "market": {key: fields[key] for key in MARKET_KEYS if key in fields},
        **{key: fields[key] for key in _TABLES if fields.get(key)},
    }
