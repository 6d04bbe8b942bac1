"""Joint scenarios as a CSV table: a row for each scenario, and a column for each bus or named load."""

from collections.abc import Sequence
from pathlib import Path

from sfe_opt.common import InputError, suggest
from sfe_opt.io.table_file import as_known, read_table
from sfe_opt.market.joint import WEIGHT

_LABEL_TITLES = ("", "unnamed: 0", "index", "hour", "time", "timestamp", "date", "datetime", "snapshot", "scenario")
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def read_scenarios(path: Path, known: Sequence[str]) -> dict[str, list[float]]:
    """The columns under the known names of buses and loads. Columns of times or row labels are skipped."""
    table, names = read_table(path), [*known, WEIGHT]
    columns: dict[str, int] = {}
    for column, title in enumerate(table.header):
        name, place = as_known(title, names), (str(path), f'column "{title}"' if title else f"column {column + 1}")
        if name not in names and title.casefold() in _LABEL_TITLES and (title or not columns):
            for row, label in enumerate(table.texts(column)):
                if label.casefold().rstrip(":") in _SUMMARIES and row == len(table.rows) - 1:
                    raise table.fault(f'"{label}" looks like a summary, not a scenario. Remove the row.', row, column)
            continue
        if name not in names:
            raise InputError(f"no load or bus has this name. {suggest(name, names)}", *place)
        if columns.setdefault(name, column) != column:
            raise InputError("there are two columns of this name. Rename or merge them.", *place)
    if not set(columns) - {WEIGHT}:
        raise InputError("it has no shocks. Give a column of numbers for each bus or named load.", str(path))
    values = dict(zip(columns, table.numbers(list(columns.values())), strict=True))
    for row, weight in enumerate(values.get(WEIGHT, ())):
        if weight < 0:
            raise table.fault("a weight cannot be negative. Give a probability or hours.", row, columns[WEIGHT])
    return values
