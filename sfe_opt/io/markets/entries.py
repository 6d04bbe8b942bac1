"""A table of units, loads, buyers, lines, buses or contracts, as the entries of a market."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.io.tables.cells import Cell, Sheet, as_flag, as_given_name, is_number, shown, without_point
from sfe_opt.io.tables.header import Knows
from sfe_opt.io.tables.reader import TableFile, table_in
from sfe_opt.market.limits import check_count
from sfe_opt.market.tabular.columns import Column, as_key, column_of, nested, usual_titles
from sfe_opt.market.tabular.measures import Measures, readings_of
from sfe_opt.market.tabular.titles import is_note

# How the checks of a market word a fix, and how it is put for a table.
_REWORDED = {
    "Give either marginal_cost or cost_steps.": "Fill either marginal_cost, or step_1_quantity and step_1_cost.",
    "Write [quantity, cost] with a positive quantity.": "Give it a positive quantity.",
    "Give coefficients such as [80, -0.5].": "Give a marginal_value_slope of zero or less.",
    "under [[buses]]": "in the table of buses",
}


@dataclass(frozen=True)
class EntryTable:
    """The entries, with what is needed to point from a fault in one of them to its cell."""

    table: TableFile
    columns: dict[int, Column]
    entries: list[dict[str, Any]]

    def fault(self, problem: str, row: int, keys: Sequence[str]) -> InputError:
        """The fault that the market found in an entry, under `keys` such as ("shock", "high")."""
        for old, new in _REWORDED.items():
            problem = problem.replace(old, new)
        problem = re.sub(
            r"entry (\d+) has it", lambda m: f"row {self.table.row_numbers[int(m[1]) - 1]} has it", problem
        )
        column = self._column(problem, row, keys)
        if column is None and keys:
            return InputError(problem, *self.table.place(row), f'column "{"_".join(keys)}"')
        return self.table.fault(problem, row, column)

    def _column(self, problem: str, row: int, keys: Sequence[str]) -> int | None:
        if not keys:
            return None
        key, title = keys[0].partition(" ")[0], "_".join(keys)
        if step := re.search(r"step (\d+)", problem):
            title = f"step_{step[1]}_{'cost' if 'falls' in problem else 'quantity'}"
        elif key.startswith("marginal") and "fall" in problem:
            title = f"{key}_slope"
        elif problem.startswith("low ("):
            title = f"{key}_low"
        exact = [index for index, column in self.columns.items() if column.title == title]
        if exact or (len(keys) > 1 and "missing" in problem):
            return exact[0] if exact else None
        related = [index for index, column in self.columns.items() if column.key == key]
        filled = [index for index in related if self.table.columns[index][row] != ""]
        numbers = [index for index in filled if self.columns[index].kind != "name"]
        return next(iter(numbers or filled or related), None)


def knows_entries(name: str) -> Knows:
    return lambda title: (column := column_of(name, title)) and column.title


def entries_in(sheet: Sheet, name: str, measures: Measures, may_be_empty: bool) -> EntryTable:
    table = table_in(sheet, knows_entries(name), may_be_empty)
    check_count(name, len(table), *sheet.place)
    columns = _columns(table, name)
    table.refuse_comments()
    kinds = {index: (c.kind, c.unit) for index, c in columns.items() if c.kind not in ("name", "flag")}
    titles = {index: _titles_in(table, index) for index, column in columns.items() if column.kind == "profile"}
    table = replace(table, columns=[_without(cells, titles.get(index)) for index, cells in enumerate(table.columns)])
    values = table.numbers(kinds, measures, optional=True)
    table.refuse_summaries(values)
    for index, column in columns.items():
        if index in titles:
            values[index] = [title or share for title, share in zip(titles[index], values[index], strict=True)]
        elif index not in kinds:
            values[index] = table.read(index, as_flag if column.kind == "flag" else as_given_name, optional=True)
    found = EntryTable(table, columns, [])
    for row in range(len(table)):
        try:
            entry = nested({c: values[index][row] for index, c in columns.items() if values[index][row] is not None})
        except InputError as error:
            raise found.fault(error.problem, row, error.place) from None
        if not entry:
            raise table.fault("it holds only a note. Move that above the header, or fill the row.", row)
        found.entries.append(entry)
    return found


def _titles_in(table: TableFile, column: int) -> list[str | None]:
    """The cells that name a profile, in a column whose other cells are shares."""

    def title(cell: Cell) -> str | None:
        return as_given_name(cell) if isinstance(cell, str) and not is_number(cell.removesuffix("%").rstrip()) else None

    return table.read(column, title, optional=True)


def _without(cells: Sequence[Cell], titles: list[str | None] | None) -> Sequence[Cell]:
    return cells if titles is None else ["" if title else cell for cell, title in zip(cells, titles, strict=True)]


def _columns(table: TableFile, name: str) -> dict[int, Column]:
    columns: dict[int, Column] = {}
    first: dict[str, int] = {}
    for index in table.used:
        title = table.header[index]
        column = None if is_note(title) else column_of(name, title)
        if column is not None:
            if column.key == "ptdf":
                column = replace(column, part=(without_point(column.part[0]),))
            if first.setdefault(column.title, index) != index:
                raise table.fault(f"an earlier column also gives the {column.title}. Keep one.", column=index)
            columns[index] = column
        elif is_note(title) or _counts_rows(table, index):
            continue
        elif not title:
            raise table.fault("it has no title. Add one, or empty the column.", column=index)
        else:
            nearest = suggest(as_key(readings_of(title)[0][0]), usual_titles(name))
            advice = table.sheet.source.advice("ignore", title)
            raise table.fault(f"unknown column. {nearest} To leave it out, {advice}.", column=index)
    return columns


def _counts_rows(table: TableFile, index: int) -> bool:
    """Whether a column is the index that pandas and R write first."""
    unnamed = as_key(table.header[index]) in ("", "unnamed_0", "index")
    return unnamed and index == table.used[0] and all(shown(cell).isdigit() for cell in table.columns[index])
