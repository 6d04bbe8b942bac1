"""A market whose parts are tables, with each fault traced back to its cell."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.entry_table import EntryTable, entries_in, knows_entries
from sfe_opt.io.market_file import market_from
from sfe_opt.io.owners_file import knows_owners, owners_in
from sfe_opt.io.scenarios_file import knows_scenarios, scenarios_in
from sfe_opt.io.series_file import knows_series, series_in
from sfe_opt.io.sheets.cells import Sheet
from sfe_opt.io.sheets.header import Knows
from sfe_opt.io.spellings import Spellings
from sfe_opt.market.columns import ENTRY_TABLES
from sfe_opt.market.market import Market, measures_of
from sfe_opt.market.measures import Measures
from sfe_opt.market.network import DEFAULT_BUS
from sfe_opt.market.record import as_name
from sfe_opt.market.series import SERIES
from sfe_opt.market.times import WINDOW

TABLES = (*ENTRY_TABLES, "scenarios", *SERIES, "owners", "offers")
SheetReader = Callable[[Knows], Sheet]
Locator = Callable[[InputError], InputError]
_ENTRY = re.compile(r"\[\[(\w+)\]\](?: entry (\d+))?")


def market_of_tables(
    document: Mapping[str, Any],
    sheets: Mapping[str, SheetReader],
    measures: Measures,
    elsewhere: Locator,
    in_workbook: bool = False,
) -> Market:
    """The market of a document and the tables that complete it. `elsewhere` places faults that are in no table.

    A workbook may keep a sheet with only a header, but a file that is named and has no rows is a failed export.
    """
    tables = {
        name: entries_in(sheets[name](knows_entries(name)), name, measures, may_be_empty=in_workbook)
        for name in ENTRY_TABLES
        if name in sheets
    }
    whole = {**document, **{name: table.entries for name, table in tables.items()}}
    places = {f"[[{name}]]": table.table.place() for name, table in tables.items()}
    if "loads" in tables and any("correlation" in load for load in whole["loads"]):
        whole["market"] = _with_correlation(whole.get("market", {}), tables["loads"])
        places["[market] correlation"] = (*tables["loads"].table.place(), "columns of correlation")
    if "owners" in sheets:
        _give_owners(whole, sheets["owners"](knows_owners))
    _check_spellings(whole, tables)
    if "scenarios" in sheets:
        known = _column_names(whole)
        sheet = sheets["scenarios"](knows_scenarios(known))
        window, columns = document.get("scenarios", {}), scenarios_in(sheet, known, measures)
        if clash := set(window) & set(columns):
            raise InputError("a column of this name rules out a window. Rename it.", *sheet.place, *clash)
        whole["scenarios"], places["[scenarios]"] = columns | window, sheet.place
    for name in (name for name in SERIES if name in sheets):
        known = _series_names(whole, name)
        sheet = sheets[name](knows_series(name, known))
        whole[name], places[f"[{name}]"] = series_in(sheet, name, known, measures, in_workbook), sheet.place
    try:
        market = market_from(whole)
    except InputError as error:
        head, *keys = error.place or ("",)
        if (entry := _ENTRY.match(head)) and entry[1] in tables and entry[2]:
            raise tables[entry[1]].fault(error.problem, int(entry[2]) - 1, keys) from None
        in_table = head in places and set(WINDOW).isdisjoint(keys)
        raise InputError(error.problem, *places[head], *keys) if in_table else elsewhere(error) from None
    measures_of(market).stated.update(measures.stated)
    return market


def _with_correlation(rules: Any, loads: EntryTable) -> Any:
    """The market's rules, with the matrix that the loads' rows hold."""
    matrix = [load.pop("correlation", None) for load in loads.entries]
    if None in matrix:
        raise loads.fault(
            "the cell is empty. Give each load its row of the matrix.", matrix.index(None), ["correlation"]
        )
    if isinstance(rules, Mapping) and "correlation" in rules:
        raise loads.fault("the market has a correlation too. Keep one of the two.", 0, ["correlation"])
    return {**rules, "correlation": matrix} if isinstance(rules, Mapping) else rules


def _entries(document: Mapping[str, Any], table: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """`market_from` reports whatever is malformed, so it is passed over here."""
    entries = document.get(table)
    return ((n, e) for n, e in enumerate(entries if isinstance(entries, list) else ()) if isinstance(e, dict))


def _names(entry: Mapping[str, Any], *keys: str) -> Iterator[tuple[str, str]]:
    for key in keys:
        for value in (
            entry[key] if key in ("ptdf", "uses") and isinstance(entry.get(key), Mapping) else [entry.get(key)]
        ):
            with suppress(InputError):
                yield key, as_name(value)


def _bus_keys(table: str) -> tuple[str, ...]:
    return ("name",) if table == "buses" else ("bus", "from", "to", "ptdf")


def _column_names(document: Mapping[str, Any], with_loads: bool = True) -> list[str]:
    """The names that the document gives to loads and buses."""
    names = [
        name
        for table in ("loads", "buses", "units", "buyers", "lines", "links")
        for _, entry in _entries(document, table)
        for _, name in _names(entry, *_bus_keys(table), *["name"] * (with_loads and table == "loads"))
    ]
    return list(dict.fromkeys([*names, DEFAULT_BUS]))


def _series_names(document: Mapping[str, Any], series: str) -> list[str]:
    """The titles that the document leads one to expect in a series."""
    if series == "observed":
        return _column_names(document, with_loads=False)
    units = [entry for _, entry in _entries(document, "units")]
    if series == "fuel_prices":
        return list(dict.fromkeys(fuel for unit in units for _, fuel in _names(unit, "uses")))
    profiles = [unit["availability"] for unit in units if isinstance(unit.get("availability"), str)]
    return list(dict.fromkeys([*profiles, *(name for unit in units for _, name in _names(unit, "name"))]))


def _give_owners(document: Mapping[str, Any], sheet: Sheet) -> None:
    players = {
        name: entry
        for table in ("units", "buyers")
        for _, entry in _entries(document, table)
        for _, name in _names(entry, "name")
    }
    sites = {name: dict(_names(entry, "bus")).get("bus") for name, entry in players.items()}
    owners, spellings = owners_in(sheet, sites), Spellings("firms")
    for _, firm in (found for name, entry in players.items() if name not in owners for found in _names(entry, "firm")):
        spellings.allow(firm)
    for name, firm in owners.items():
        spellings.add(firm, *sheet.place)
        players[name] |= {"firm": firm} if firm else {"strategic": False}


def _check_spellings(document: Mapping[str, Any], tables: Mapping[str, EntryTable]) -> None:
    """Names typed in the market file itself, and declared buses, are taken to be meant."""
    firms, buses = Spellings("firms"), Spellings("buses")
    for table in sorted(ENTRY_TABLES, key=lambda table: table in tables and table != "buses"):
        for row, entry in _entries(document, table):
            for spellings, keys in ((firms, ("firm",)), (buses, _bus_keys(table))):
                for key, name in _names(entry, *keys):
                    try:
                        (spellings.add if table in tables and table != "buses" else spellings.allow)(name)
                    except InputError as error:
                        raise tables[table].fault(error.problem, row, [key]) from None
