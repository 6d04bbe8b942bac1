"""Who owns which units, as a table with the columns unit (or bus) and firm."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.io.tables.cells import Sheet, as_given_name, without_point
from sfe_opt.io.tables.reader import table_in
from sfe_opt.io.tables.spellings import Spellings
from sfe_opt.market.limits import check_count
from sfe_opt.market.record import as_name
from sfe_opt.market.tabular.titles import key_and_unit, name_finder

_KEYS = {"unit": "unit", "bus": "bus", "node": "bus", "firm": "firm", "owner": "firm"}


def knows_owners(title: str) -> str:
    return key_and_unit(title, _KEYS)[0]


def owners_in(sheet: Sheet, sites: Mapping[str, str | None]) -> dict[str, str]:
    """The firm of each unit listed, which is "" if its cell is empty. `sites` has the bus of every unit in service."""
    table = table_in(sheet, knows_owners)
    check_count("owners", len(table), *sheet.place)
    by_bus = table.find("unit", knows_owners) is None and table.find("bus", knows_owners) is not None
    key, firms = table.require(knows_owners, "bus" if by_bus else "unit", "firm")
    find = _bus_finder(sites) if by_bus else _unit_finder(list(sites))
    owners, spellings = dict[str, str](), Spellings("firms")
    for row, (cell, firm) in enumerate(zip(table.texts(key), table.read(firms, as_given_name), strict=True)):
        spellings.add(firm, *table.place(row, firms))
        try:
            _assign(owners, find(cell), firm)
        except InputError as error:
            raise table.fault(error.problem, row, key) from None
    return owners


def owners_of_mapping(given: Mapping[Any, Any], units: Sequence[str]) -> dict[str, str]:
    find, owners, spellings = _unit_finder(units), dict[str, str](), Spellings("firms")
    try:
        for unit, cell in given.items():
            firm = "" if cell in (None, "") or cell != cell else as_name(cell)
            spellings.add(firm)
            _assign(owners, find(as_name(unit)), firm)
    except InputError as error:
        raise error.within("owners") from None
    return owners


def _unit_finder(names: Sequence[str]) -> Callable[[str], list[str]]:
    """Finds a unit by its name, or by the number in a name such as G3."""
    known = name_finder(names)

    def find(cell: str) -> list[str]:
        if name := known(cell) or (cell[:1].isdigit() and known(f"G{without_point(cell)}")):
            return [name]
        raise InputError(f'unknown unit "{cell}". {suggest(cell, names)}' if cell else "it is empty. Name the unit.")

    return find


def _bus_finder(sites: Mapping[str, str | None]) -> Callable[[str], list[str]]:
    units: dict[str, list[str]] = {}
    for unit, site in sites.items():
        if site is not None:
            units.setdefault(site, []).append(unit)
    known = name_finder(units)

    def find(cell: str) -> list[str]:
        if (bus := known(cell)) is None:
            raise InputError(f'no generator is in service at bus "{cell}". {suggest(cell, units)}')
        return units[bus]

    return find


def _assign(owners: dict[str, str], units: list[str], firm: str) -> None:
    for unit in units:
        if owners.setdefault(unit, firm) != firm:
            raise InputError(f'{unit} already belongs to "{owners[unit]}". Give each unit one owner.')
