"""Availability, fuel prices or observed prices as a table: a row for each scenario, or a row for each name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from sfe_opt.common import suggest
from sfe_opt.io.row_labels import is_label, is_untitled_label, refuse_totals, times_in
from sfe_opt.io.scenarios_file import without_bus_prefix
from sfe_opt.io.sheets.cells import Sheet, as_given_name, is_number
from sfe_opt.io.sheets.header import Knows
from sfe_opt.io.sheets.source import is_note
from sfe_opt.io.table_file import TableFile, key_and_unit, name_finder, table_in
from sfe_opt.market.limits import check_count
from sfe_opt.market.measures import Kind, Measures, readings_of
from sfe_opt.market.series import first_outside_shares, share_problem

# The header of a table with a row for each name.
LIST_HEADER = {"availability": ("unit", "share"), "fuel_prices": ("fuel", "price"), "observed": ("bus", "price")}
_KIND: dict[str, Kind] = {"availability": "share", "fuel_prices": "fuel price", "observed": "price"}
_NOT_KNOWN = {"NA", "N/A", "n/a", "NaN", "nan"}
_UNKNOWN = {
    "availability": "no unit has this name, or names it as its availability",
    "observed": "no bus has this name",
}


def _title_reader(name: str, known: Sequence[str]) -> Callable[[str], tuple[str | None, str]]:
    find = name_finder(known)

    def name_and_unit(title: str) -> tuple[str | None, str]:
        for text, unit in [(title, ""), *readings_of(title)]:
            if found := find(text) or (name == "observed" and find(without_bus_prefix(text))):
                return found, unit
        return None, ""

    return name_and_unit


def _list_key(name: str, title: str) -> tuple[str, str]:
    key, value = LIST_HEADER[name]
    return key_and_unit(title, {key: key, "name": key, "key": key, value: value, "value": value})


def knows_series(name: str, known: Sequence[str]) -> Knows:
    read = _title_reader(name, known)
    return cache(lambda title: read(title)[0] or (is_label(title) and title) or _list_key(name, title)[0])


def series_in(sheet: Sheet, name: str, known: Sequence[str], measures: Measures, may_be_empty: bool) -> dict[str, Any]:
    """The values under each name, and any times. A fuel that no unit uses is kept; other unknown names are slips."""
    table, read = table_in(sheet, knows_series(name, known), may_be_empty), _title_reader(name, known)
    if not len(table):
        return {}
    check_count("scenarios", len(table), *sheet.place)
    table.refuse_comments()
    used = [column for column in table.used if read(table.header[column])[0] or not is_note(table.header[column])]
    listed = {_list_key(name, table.header[column])[0]: column for column in used}
    if len(used) == 2 and set(listed) == set(LIST_HEADER[name]) and not all(read(table.header[c])[0] for c in used):
        return _listed(table, name, known, measures, *(listed[key] for key in LIST_HEADER[name]))
    columns: dict[str, int] = {}
    kinds, labels = {}, []
    for column in used:
        title = table.header[column]
        found, unit = read(title)
        if found is None and (is_label(title) or (not columns and is_untitled_label(table, column))):
            labels.append(column)
            continue
        if not title:
            raise table.fault("it has no title. Add one, or empty the column.", column=column)
        if found is None and name in _UNKNOWN:
            fix = f"{suggest(title, known) if known else ''} To leave it out, {sheet.source.advice('ignore', title)}."
            raise table.fault(f"{_UNKNOWN[name]}. {fix.strip()}", column=column)
        if columns.setdefault(found or title, column) != column:
            raise table.fault("there are two columns of this name. Rename or merge them.", column=column)
        kinds[column] = (_KIND[name], unit)
    if not columns:
        raise table.fault(f"it has only times. Add a column for each {LIST_HEADER[name][0]}.")
    numbers = _numbers(table, name, kinds, measures)
    refuse_totals(table, labels, numbers)
    if len(table) == 1 and not labels:
        return {found: numbers[column][0] for found, column in columns.items() if numbers[column][0] is not None}
    return times_in(table, labels) | {found: numbers[column] for found, column in columns.items()}


def _numbers(
    table: TableFile, name: str, kinds: dict[int, tuple[Kind, str]], measures: Measures
) -> dict[int, list[Any]]:
    if name == "observed":
        table = replace(
            table, columns=[["" if cell in _NOT_KNOWN else cell for cell in cells] for cells in table.columns]
        )
    numbers = table.numbers(kinds, measures, optional=name == "observed")
    for column, values in numbers.items() if name == "availability" else ():
        if (row := first_outside_shares(values)) is not None:
            raise table.fault(share_problem(values[row]), row, column)
    return numbers


def _listed(
    table: TableFile, name: str, known: Sequence[str], measures: Measures, keys: int, values: int
) -> dict[str, float]:
    unit, read = _list_key(name, table.header[values])[1], _title_reader(name, known)
    numbers = _numbers(table, name, {values: (_KIND[name], unit)}, measures)[values]
    found: dict[str, Any] = {}
    for row, (given, number) in enumerate(zip(table.read(keys, as_given_name), numbers, strict=True)):
        key = read(given)[0]
        if key is None and (name in _UNKNOWN or not given or is_number(given)):
            raise table.fault(f"{_UNKNOWN.get(name, 'this is not a fuel')}. {suggest(given, known)}", row, keys)
        if (key or given) in found:
            raise table.fault(f'"{given}" is given twice. Keep one.', row, keys)
        found[key or given] = number
    return {key: number for key, number in found.items() if number is not None}
