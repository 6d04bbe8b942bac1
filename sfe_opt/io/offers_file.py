"""Offers as JSON, or as a table with the columns unit, price and quantity."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.io.files import read_text
from sfe_opt.io.table_file import read_table
from sfe_opt.market.offer import Offers

_COLUMNS = ["unit", "price", "quantity"]


def parse_json(text: str, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}. Correct the syntax there.", str(path)) from None
    if not isinstance(document, dict):
        raise InputError("this is not a JSON object. Start it with { and named entries.", str(path))
    return document


def read_offers(path: Path) -> Mapping[str, Any]:
    """The offers in a result file, in a JSON object by unit, or in a CSV table."""
    text = read_text(path)
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        return _from_csv(path)
    document = parse_json(text, path)
    offers = document.get("offers")
    return offers if isinstance(offers, dict) and "price" not in offers else document


def _from_csv(path: Path) -> Mapping[str, Any]:
    table = read_table(path)
    unit, *numbers = table.require(*_COLUMNS)
    return _by_unit(zip(table.texts(unit), *table.numbers(numbers), strict=True))


def _check_columns(header: list[str]) -> None:
    if any(header.count(column) != 1 for column in _COLUMNS):
        raise InputError(f"the columns are {header}. Give unit, price and quantity once each.")


def _by_unit(records: Iterable[tuple[Any, ...]]) -> Mapping[str, Any]:
    offers: dict[str, dict[str, list[float]]] = {}
    for unit, price, quantity in records:
        offer = offers.setdefault(unit, {"price": [], "quantity": []})
        offer["price"].append(price)
        offer["quantity"].append(quantity)
    return offers


def offers_from_table(table: pd.DataFrame) -> Mapping[str, Any]:
    _check_columns(list(table.columns))
    return _by_unit(table[_COLUMNS].itertuples(index=False))


def table_of(offers: Offers) -> pd.DataFrame:
    rows = [(unit, *point) for unit, offer in offers.items() for point in zip(offer.price, offer.quantity, strict=True)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def entries_of(offers: Offers) -> dict[str, Any]:
    return {unit: {"price": list(offer.price), "quantity": list(offer.quantity)} for unit, offer in offers.items()}
