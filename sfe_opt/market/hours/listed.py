"""Values that do not vary, as a table with a row for each name."""

from typing import Any

from sfe_opt.common import suggest
from sfe_opt.market.hours.names import Names
from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.values import UNKNOWN, values_in
from sfe_opt.market.tabular.titles import is_note, key_and_unit, without_point

LIST_HEADER = {"availability": ("unit", "share"), "fuel_prices": ("fuel", "price"), "observed": ("bus", "price")}


def list_key(table: str, title: str) -> tuple[str, str]:
    """Which column of a list a title stands for, and the unit that it states."""
    if table not in LIST_HEADER:
        return "", ""
    key, value = LIST_HEADER[table]
    return key_and_unit(title, {key: key, "name": key, "key": key, value: value, "value": value})


def listed_in(table: Table, names: Names) -> dict[str, float] | None:
    """Each name's value, or None if the table is not such a list."""
    used = [column for column in table.used if not is_note(table.titles[column]) or names.read(table.titles[column])[0]]
    if len(used) != 2 or all(names.read(table.titles[column])[0] for column in used):
        return None
    columns = {list_key(names.table, table.titles[column])[0]: column for column in used}
    if set(columns) != set(LIST_HEADER.get(names.table, ())):
        return None
    keys, values = (columns[key] for key in LIST_HEADER[names.table])
    numbers = values_in(table, names.table, {values: (False, list_key(names.table, table.titles[values])[1])})[values]
    found: dict[str, Any] = {}
    for row, (given, number) in enumerate(zip(map(without_point, table.texts(keys)), numbers, strict=True)):
        name = names.read(given)[0]
        if name is None and (names.table in UNKNOWN or not any(map(str.isalpha, given))):
            problem = UNKNOWN.get(names.table, "this is not a fuel")
            raise table.fault(f"{problem}. {suggest(given, names.known)}", row, keys)
        if (name or given) in found:
            raise table.fault(f'"{given}" is given twice. Keep one.', row, keys)
        found[name or given] = number
    return {name: number for name, number in found.items() if number is not None}
