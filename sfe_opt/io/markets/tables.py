"""A market whose parts are tables, with each fault traced back to its cell."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.markets.document import market_from
from sfe_opt.io.markets.entries import EntryTable, entries_in, knows_entries
from sfe_opt.io.markets.owners import knows_owners, owners_in
from sfe_opt.io.markets.series import knows_series, series_in
from sfe_opt.io.tables.cells import Sheet
from sfe_opt.io.tables.header import Knows
from sfe_opt.io.tables.spellings import Spellings
from sfe_opt.market.hours.names import bus_keys, entries_of, names_for, names_in
from sfe_opt.market.market import Market, labelled, measures_of
from sfe_opt.market.tabular.columns import ENTRY_TABLES
from sfe_opt.market.tabular.measures import Measures
from sfe_opt.market.time.series import SERIES
from sfe_opt.market.time.times import WINDOW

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
    for name in (name for name in ("scenarios", *SERIES) if name in sheets):
        names, window = names_for(whole, name), document.get(name, {}) if name == "scenarios" else {}
        sheet = sheets[name](knows_series(names))
        columns = series_in(sheet, names, measures, window, may_be_empty=in_workbook and name in SERIES)
        if clash := set(window) & set(columns):
            raise InputError("a column of this name rules out a window. Rename it.", *sheet.place, *clash)
        whole[name], places[f"[{name}]"] = columns | window, sheet.place
    try:
        market = market_from(whole)
    except InputError as error:
        head, *keys = error.place or ("",)
        if (entry := _ENTRY.match(head)) and entry[1] in tables and entry[2]:
            raise tables[entry[1]].fault(error.problem, int(entry[2]) - 1, keys) from None
        in_table = head in places and set(WINDOW).isdisjoint(keys)
        raise InputError(error.problem, *places[head], *keys) if in_table else elsewhere(error) from None
    measures_of(market).stated.update(measures.stated)
    return labelled(market, measures.labels())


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


def _give_owners(document: Mapping[str, Any], sheet: Sheet) -> None:
    players = {
        name: entry
        for table in ("units", "buyers")
        for _, entry in entries_of(document, table)
        for _, name in names_in(entry, "name")
    }
    sites = {name: dict(names_in(entry, "bus")).get("bus") for name, entry in players.items()}
    owners, spellings = owners_in(sheet, sites), Spellings("firms")
    for _, firm in (
        found for name, entry in players.items() if name not in owners for found in names_in(entry, "firm")
    ):
        spellings.allow(firm)
    for name, firm in owners.items():
        spellings.add(firm, *sheet.place)
        players[name] |= {"firm": firm} if firm else {"strategic": False}


def _check_spellings(document: Mapping[str, Any], tables: Mapping[str, EntryTable]) -> None:
    """Names typed in the market file itself, and declared buses, are taken to be meant."""
    firms, buses = Spellings("firms"), Spellings("buses")
    for table in sorted(ENTRY_TABLES, key=lambda table: table in tables and table != "buses"):
        for row, entry in entries_of(document, table):
            for spellings, keys in ((firms, ("firm",)), (buses, bus_keys(table))):
                for key, name in names_in(entry, *keys):
                    try:
                        (spellings.add if table in tables and table != "buses" else spellings.allow)(name)
                    except InputError as error:
                        raise tables[table].fault(error.problem, row, [key]) from None
