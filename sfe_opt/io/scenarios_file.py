"""Joint scenarios as a table: a row for each scenario, and a column for each bus or named load."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from sfe_opt.common import suggest
from sfe_opt.io.row_labels import is_label, is_untitled_label, refuse_last_summary, refuse_totals, times_in
from sfe_opt.io.sheets.cells import Sheet
from sfe_opt.io.sheets.header import Knows
from sfe_opt.io.sheets.source import is_note
from sfe_opt.io.table_file import TableFile, name_finder, table_in
from sfe_opt.market.columns import as_key
from sfe_opt.market.limits import check_count
from sfe_opt.market.measures import Kind, Measures, readings_of
from sfe_opt.market.series import WEIGHT

_WEIGHT_TITLES = ("weights", "probability")
_BUS_PREFIX = re.compile(r"^(bus|node)[\s_]*", re.IGNORECASE)


def without_bus_prefix(title: str) -> str:
    return _BUS_PREFIX.sub("", title)


def _title_reader(known: Sequence[str]) -> Callable[[str], tuple[str | None, str]]:
    find = name_finder([*known, WEIGHT])

    def name_and_unit(title: str) -> tuple[str | None, str]:
        for text, unit in [(title, ""), *readings_of(title)]:
            if name := find(text) or find(without_bus_prefix(text)):
                return name, unit
            if as_key(text) in _WEIGHT_TITLES:
                return WEIGHT, unit
        return None, ""

    return name_and_unit


def knows_scenarios(known: Sequence[str]) -> Knows:
    read = _title_reader(known)
    return cache(lambda title: read(title)[0] or (is_label(title) and title))


def scenarios_in(sheet: Sheet, known: Sequence[str], measures: Measures) -> dict[str, Any]:
    """The columns under the known names of buses and loads, and any times."""
    table, read = table_in(sheet, knows_scenarios(known)), _title_reader(known)
    check_count("scenarios", len(table), *sheet.place)
    table.refuse_comments()
    columns: dict[str, int] = {}
    kinds: dict[int, tuple[Kind, str]] = {}
    labels = []
    for column in table.used:
        title = table.header[column]
        name, unit = read(title)
        if name is None and (is_label(title) or (not columns and is_untitled_label(table, column))):
            labels.append(column)
        elif name is None and not is_note(title):
            fix = f"{suggest(title, [*known, WEIGHT])} To leave it out, {sheet.source.advice('ignore', title)}."
            problem = (
                f"no load or bus has this name. {fix}" if title else 'it has no title. Add a bus, a load or "hour".'
            )
            raise table.fault(problem, column=column)
        elif name is not None:
            if columns.setdefault(name, column) != column:
                raise table.fault("there are two columns of this name. Rename or merge them.", column=column)
            kinds[column] = ("share" if name == WEIGHT else "quantity", unit)
    if not set(columns) - {WEIGHT}:
        raise table.fault("it has no shocks. Give a column of numbers for each bus or named load.")
    refuse_last_summary(table, labels)
    numbers = table.numbers(kinds, measures)
    refuse_totals(table, labels, numbers)
    if WEIGHT in columns:
        _check_weights(table, columns[WEIGHT], numbers[columns[WEIGHT]])
    return times_in(table, labels) | {name: numbers[column] for name, column in columns.items()}


def _check_weights(table: TableFile, column: int, weights: list[float]) -> None:
    for row, weight in enumerate(weights):
        if weight < 0:
            raise table.fault("a weight cannot be negative. Give a probability or hours.", row, column)
    if not any(weights):
        raise table.fault("the weights are all zero. Give probabilities or hours.", column=column)
