"""The zone of each bus, from a table with the columns bus and zone, or from a mapping."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sfe_opt.common import InputError, listed, suggest
from sfe_opt.io.tables.cells import as_given_name
from sfe_opt.io.tables.reader import read_sheet, table_in
from sfe_opt.io.tables.source import source_at
from sfe_opt.io.tables.spellings import Spellings
from sfe_opt.market.market import Market, buses_of
from sfe_opt.market.record import as_name
from sfe_opt.market.tabular.titles import key_and_unit, name_finder

_KEYS = {"bus": "bus", "node": "bus", "zone": "zone", "region": "zone"}

_Row = tuple[Any, Any, tuple[str, ...]]  # A bus, its zone, and where that was said.


def _knows(title: str) -> str:
    return key_and_unit(title, _KEYS)[0]


def zones_for(market: Market, given: Mapping[Any, Any] | str | Path) -> dict[str, str]:
    if isinstance(given, str | PathLike):
        table = table_in(read_sheet(source_at(given), "zones", _knows), _knows)
        buses, zones = table.require(_knows, "bus", "zone")
        places = map(table.place, range(len(table)))
        return _checked(
            market, zip(table.texts(buses), table.read(zones, as_given_name), places, strict=True), *table.place()
        )
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise InputError('give a file, a Series or a mapping such as {"bus 1": "north"}.', "zones")
    return _checked(market, ((bus, zone, ("zones",)) for bus, zone in given.items()), "zones")


def _checked(market: Market, rows: Iterable[_Row], *source: str) -> dict[str, str]:
    buses, zones, spellings = buses_of(market), dict[str, str](), Spellings("zones")
    find = name_finder(buses)
    for cell, label, place in rows:
        try:
            if (bus := find(str(cell))) is None:
                raise InputError(f'unknown bus "{cell}". {suggest(cell, buses)}')
            if label in (None, "") or label != label:
                raise InputError(f'the bus "{bus}" has no zone. Name one.')
            spellings.add(zone := as_name(label))
            if zones.setdefault(bus, zone) != zone:
                raise InputError(f'the bus "{bus}" is already in "{zones[bus]}". Give each bus one zone.')
        except InputError as error:
            raise error.within(*place) from None
    if missing := [bus for bus in buses if bus not in zones]:
        raise InputError(f"these buses have no zone: {listed(missing)}. Add them.", *source)
    if any(line.ptdf is not None for line in market.lines):
        raise InputError("lines given as PTDF rows do not say which zones they join. Leave the zones out.", *source)
    return zones
