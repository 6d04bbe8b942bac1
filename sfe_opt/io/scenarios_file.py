"""Joint scenarios as a table: a row for each scenario, and a column for each bus or named load."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from sfe_opt.common import suggest
from sfe_opt.io.sheets.cells import Sheet, is_number, shown, without_point
from sfe_opt.io.sheets.header import Knows
from sfe_opt.io.sheets.source import is_note
from sfe_opt.io.table_file import TableFile, name_finder, table_in
from sfe_opt.market.columns import as_key
from sfe_opt.market.joint import WEIGHT
from sfe_opt.market.limits import check_count
from sfe_opt.market.measures import Kind, Measures, readings_of

_LABEL_TITLES = ("unnamed_0", "index", "hour", "time", "timestamp", "date", "datetime", "snapshot", "scenario")
_WEIGHT_TITLES = ("weights", "probability")
_SUMMARIES = ("total", "totals", "grand_total", "sum", "mean", "average")
_BUS_PREFIX = re.compile(r"^(bus|node)[\s_]*", re.IGNORECASE)


def _title_reader(known: Sequence[str]) -> Callable[[str], tuple[str | None, str]]:
    find = name_finder([*known, WEIGHT])

    def name_and_unit(title: str) -> tuple[str | None, str]:
        for text, unit in [(title, ""), *readings_of(title)]:
            if name := find(text) or find(_BUS_PREFIX.sub("", text)):
                return name, unit
            if as_key(text) in _WEIGHT_TITLES:
                return WEIGHT, unit
        return None, ""

    return name_and_unit


def _is_label(title: str) -> bool:
    return any(as_key(text) in _LABEL_TITLES for text, _ in readings_of(title))


def knows_scenarios(known: Sequence[str]) -> Knows:
    read = _title_reader(known)
    return lambda title: read(title)[0] or (_is_label(title) and title)


def scenarios_in(sheet: Sheet, known: Sequence[str], measures: Measures) -> dict[str, list[float]]:
    """The columns under the known names of buses and loads. Columns of times or row labels are skipped."""
    table, read = table_in(sheet, knows_scenarios(known)), _title_reader(known)
    check_count("scenarios", len(table), *sheet.place)
    table.refuse_comments()
    columns: dict[str, int] = {}
    kinds: dict[int, tuple[Kind, str]] = {}
    labels = []
    for column in table.used:
        title = table.header[column]
        name, unit = read(title)
        if name is None and (_is_label(title) or not (title or columns or _holds_amounts(table, column))):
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
    for column in labels:
        if as_key(shown(table.columns[column][-1])) in _SUMMARIES:
            raise table.summary_fault(len(table) - 1, column)
    numbers = table.numbers(kinds, measures)
    table.refuse_summaries(numbers)
    _refuse_unlabelled_total(table, labels, list(numbers.values()))
    if WEIGHT in columns:
        _check_weights(table, columns[WEIGHT], numbers[columns[WEIGHT]])
    return {name: numbers[column] for name, column in columns.items()}


def _holds_amounts(table: TableFile, column: int) -> bool:
    """Whether a column holds numbers that do not count its rows, and so may be a load that has lost its title."""
    cells = [cell for cell in table.columns[column] if cell != ""]
    if not all(map(is_number, cells)):
        return False
    texts = [without_point(shown(cell)) for cell in cells]
    return not all(map(str.isdecimal, texts)) or any(int(b) - int(a) != 1 for a, b in pairwise(texts))


def _refuse_unlabelled_total(table: TableFile, labels: list[int], numbers: list[list[float]]) -> None:
    for column in labels:
        *above, last = table.columns[column]
        unlabelled = last == "" and above and "" not in above
        if unlabelled and all(math.isclose(sum(values[:-1]), values[-1], rel_tol=1e-3) for values in numbers):
            raise table.summary_fault(len(table) - 1, column)


def _check_weights(table: TableFile, column: int, weights: list[float]) -> None:
    for row, weight in enumerate(weights):
        if weight < 0:
            raise table.fault("a weight cannot be negative. Give a probability or hours.", row, column)
    if not any(weights):
        raise table.fault("the weights are all zero. Give probabilities or hours.", column=column)
