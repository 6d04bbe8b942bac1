"""The columns of a table of scenarios that say which row is which: times, and other labels."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from sfe_opt.io.sheets.cells import Unreadable, is_number, shown, without_point
from sfe_opt.io.sheets.source import is_note
from sfe_opt.io.table_file import TableFile
from sfe_opt.market.columns import as_key
from sfe_opt.market.measures import readings_of
from sfe_opt.market.times import TIME, Times, are_dates, times_of

_TIME_TITLES = ("date", "datetime", "date_time", "timestamp", "snapshot", "time", "hour", "scenario")
_INDEX_TITLES = ("unnamed_0", "index")
_SUMMARIES = ("total", "totals", "grand_total", "sum", "mean", "average")


def _label_key(title: str) -> str | None:
    keys = (as_key(text) for text, _ in readings_of(title))
    return next((key for key in keys if key in _TIME_TITLES + _INDEX_TITLES), None)


def is_label(title: str) -> bool:
    return _label_key(title) is not None


def is_untitled_label(table: TableFile, column: int) -> bool:
    """Numbers that do not count the rows may be values that have lost their title."""
    if table.header[column]:
        return False
    cells = [cell for cell in table.columns[column] if cell != ""]
    if not all(map(is_number, cells)):
        return True
    texts = [without_point(shown(cell)) for cell in cells]
    return all(map(str.isdecimal, texts)) and all(int(b) - int(a) == 1 for a, b in pairwise(texts))


def times_in(table: TableFile, labels: Sequence[int]) -> dict[str, Times]:
    """The entry for the rows' times: a column of distinct dates, or else the columns of times side by side."""
    labels = [column for column in labels if not is_note(table.header[column])]
    texts = {
        column: [cell.time if isinstance(cell, Unreadable) else shown(cell) for cell in table.columns[column]]
        for column in labels
    }
    dates = [times for times in map(times_of, texts.values()) if are_dates(times)]
    for times in dates:
        if len(set(times)) == len(times):
            return {TIME: times}
    keys = {column: _label_key(table.header[column]) for column in labels}
    timed = [list(map(without_point, texts[c])) for key in _TIME_TITLES for c in labels if keys[c] == key]
    if not timed:
        return {TIME: dates[0]} if dates else {}
    return {TIME: times_of(map(" ".join, zip(*timed, strict=True)))}


def refuse_totals(table: TableFile, labels: Sequence[int], numbers: Mapping[int, Sequence[Any]]) -> None:
    table.refuse_summaries(numbers)
    for column in labels:
        *above, last = table.columns[column]
        unlabelled = last == "" and above and "" not in above and not any(None in v for v in numbers.values())
        if unlabelled and all(math.isclose(sum(v[:-1]), v[-1], rel_tol=1e-3) for v in numbers.values()):
            raise table.summary_fault(len(table) - 1, column)
    refuse_last_summary(table, labels)


def refuse_last_summary(table: TableFile, labels: Sequence[int]) -> None:
    for column in labels:
        if as_key(shown(table.columns[column][-1])) in _SUMMARIES:
            raise table.summary_fault(len(table) - 1, column)
