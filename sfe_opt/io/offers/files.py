"""Files of offers: JSON, or a table."""

import json
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfe_opt.common import InputError
from sfe_opt.io.files import decoded, read_text
from sfe_opt.io.markets.document import check_format
from sfe_opt.io.markets.reader import parse_market
from sfe_opt.io.offers.reader import offers_in_sheet
from sfe_opt.io.offers.titles import knows_offers
from sfe_opt.io.tables.csv_sheet import csv_sheet
from sfe_opt.io.tables.excel_book import Book, is_workbook, means
from sfe_opt.io.tables.packed import table_bytes
from sfe_opt.io.tables.parquet_sheet import is_parquet, parquet_sheet
from sfe_opt.io.tables.source import Source
from sfe_opt.market.market import Market, players_of
from sfe_opt.market.mixture import Mixture, OfferSet
from sfe_opt.market.offer import Offers
from sfe_opt.market.profile import Profile, checked_profile
from sfe_opt.market.time.offers import TimedOffers

if TYPE_CHECKING:
    import pandas as pd

NOT_A_RESULT = "this is not a whole result of solve or verify ({}). Name the file that one of them wrote."
BY_PERIOD = "this is a run of periods, each of which has its own offers."
_COLUMNS = ["unit", "price", "quantity"]
_JSON_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{")  # After any byte-order mark.


def parse_json(text: str, path: Path) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}. Correct the syntax there.", str(path)) from None
    if not isinstance(document, dict):
        raise InputError("this is not a JSON object. Start it with { and named entries.", str(path))
    return document


def read_result(path: Path) -> tuple[Path, dict[str, Any]]:
    """The file that holds a saved result, given it or its folder, and its document."""
    path = path / "result.json" if os.path.isdir(path) else path  # noqa: PTH112  # It never raises.
    document = parse_json(read_text(path), path)
    try:
        check_format(document)
    except InputError as error:
        raise error.within(str(path)) from None
    if missing := [key for key in ("status", "market", "offers") if key not in document]:
        raise InputError(NOT_A_RESULT.format(f'it has no "{missing[0]}"'), str(path))
    return path, document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f'"{key}" is given twice')
        entries[key] = value
    return entries


def offers_for(market: Market, given: Mapping[Any, Any], optional_firm: str | None) -> Profile:
    """From offers by unit, or from a document that holds them as `offers`, perhaps with a `mixture`."""
    mixture, notes = (given.mixture, given.notes) if isinstance(given, Profile) else ({}, ())
    if isinstance(offers := given.get("offers"), Mapping) and "price" not in offers:
        given, mixture = offers, given.get("mixture") or {}
    named = {unicodedata.normalize("NFC", str(name)): offer for name, offer in given.items()}
    return checked_profile(market, named, mixture, optional_firm).noting(*notes)


def read_offers(source: Source, market: Market, optional_firm: str | None = None) -> Profile | TimedOffers:
    """The offers in a result file, a JSON object by unit or a table, or in the table that a market file names."""
    path = source.path
    raw, suffix = table_bytes(source), path.suffix.lower()
    if is_parquet(source, raw):
        return offers_in_sheet(parquet_sheet(source, raw, "offers"), market, optional_firm)
    if is_workbook(source, raw):
        book = Book(source, raw)
        kinds = {name for title in book.titles for name in ("market", "offers") if means(title, name)}
        if kinds == {"market"} and source.options.sheet is None:
            raise InputError('this market has no sheet "offers". Add one, or name a file of offers.', str(path))
        return offers_in_sheet(book.sheet(book.title_for("offers"), "offers"), market, optional_firm)
    if suffix == ".toml":
        named = parse_market(source, raw)[1].get("offers")
        if named is None or named.path.suffix.lower() == ".toml":
            raise InputError('it names no offers. Add [offers] with file = "offers.csv", or name that file.', str(path))
        return read_offers(named, market, optional_firm)
    if suffix != ".json" and not _JSON_START.match(raw):
        return offers_in_sheet(csv_sheet(source, raw, "offers", knows_offers), market, optional_firm)
    document = parse_json(decoded(raw, path, source.options.encoding, source.advice_on_encoding), path)
    if {"periods", "market"} <= document.keys():
        raise InputError(f"{BY_PERIOD} Name the result.json in one period's folder.", str(path))
    if document.get("status") == "failed":
        raise InputError("this is the result of a failed solve, so it has no offers. Name another.", str(path))
    try:
        return offers_for(market, document, optional_firm)
    except InputError as error:
        raise error.within(str(path)) from None


def table_of(offers: Offers) -> "pd.DataFrame":
    import pandas as pd

    rows = [(unit, *point) for unit, offer in offers.items() for point in zip(offer.price, offer.quantity, strict=True)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def entries_of(offers: Offers) -> dict[str, Any]:
    return {unit: {"price": list(offer.price), "quantity": list(offer.quantity)} for unit, offer in offers.items()}


def mixture_entry(mixture: Mixture) -> dict[str, Any]:
    """The key of a document that holds a mixture, if there is one."""
    entry = {
        firm: [{"probability": each.probability, "offers": entries_of(each.offers)} for each in sets]
        for firm, sets in mixture.items()
    }
    return {"mixture": entry} if entry else {}


def mixture_table(market: Market, offers: Offers, mixture: Mixture) -> "pd.DataFrame":
    """A row for each point of each set. Offers that are always made are their firm's set 0."""
    import pandas as pd

    rows = []
    for unit in players_of(market):
        sets = mixture.get(unit.firm, ()) if unit.strategic else ()
        for number, each in enumerate(sets or [OfferSet(1.0, offers)], bool(sets)):
            points = zip(each.offers[unit.name].price, each.offers[unit.name].quantity, strict=True)
            rows += [(unit.firm, number, each.probability, unit.name, *point) for point in points]
    return pd.DataFrame(rows, columns=["firm", "set", "probability", *_COLUMNS])
