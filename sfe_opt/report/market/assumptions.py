"""A market's data and settings as text, whatever keys they have."""

from collections.abc import Mapping, Sequence
from typing import Any

from sfe_opt.market.market import Market
from sfe_opt.market.record import Record
from sfe_opt.report.tables import LISTED_ROWS, Table

_LISTED_VALUES = 6
_TABLES = ("units", "buyers", "loads", "lines", "links", "contracts")
_CERTIFICATE_SETTINGS = ("tolerance", "seed", "samples")


def settings_of(market: Market, method: str | None, solver: str | None) -> dict[str, str]:
    """The `[solve]` settings. Offers that no method computed depend only on those of the certificate."""
    given = market.solve.model_dump(mode="json") | {"method": method, "solver": solver}
    used = {key: value for key, value in given.items() if method or key in _CERTIFICATE_SETTINGS}
    return {key: _in_words(value) for key, value in used.items() if value is not None}


def input_tables(market: Market) -> dict[str, Table]:
    return {name: _table(getattr(market, name)) for name in _TABLES if getattr(market, name)}


def _table(records: Sequence[Record]) -> Table:
    """The records, in the columns where any of those listed departs from the default."""
    length, records = len(records), records[:LISTED_ROWS]
    rows = [record.model_dump(mode="json", by_alias=True) for record in records]
    given = {key for record in records for key in record.model_dump(mode="json", by_alias=True, exclude_defaults=True)}
    columns = sorted((key for key in rows[0] if key in given), key=lambda key: key != "name")
    return Table(columns, [tuple(_in_words(row[key]) for key in columns) for row in rows], length)


def _in_words(value: Any) -> str:
    """A value of a market file, with long lists cut short."""
    if isinstance(value, Mapping):
        parts = [
            _in_words(item) if key == "distribution" else f"{key} {_in_words(item)}" for key, item in value.items()
        ]
        return _listed(parts[:_LISTED_VALUES], len(parts))
    if isinstance(value, list | tuple):
        return f"[{_listed([_in_words(item) for item in value[:_LISTED_VALUES]], len(value))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)


def _listed(first: list[str], length: int) -> str:
    return ", ".join(first) + f", … {length:,} in all" * (length > len(first))
