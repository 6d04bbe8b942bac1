"""A DataFrame as a table of hours."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import Any, Self

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.market.hours.table import NOT_KNOWN, Table
from sfe_opt.market.hours.time_columns import is_time_title
from sfe_opt.market.limits import check_count
from sfe_opt.market.record import as_name, finite_number
from sfe_opt.market.tabular.measures import Kind, Measures, is_percent


class FrameTable(Table):
    """The levels of the index come first, unless they only number the rows."""

    def __init__(self, frame: Any, name: str, measures: Measures) -> None:
        check_count("cells", frame.size, name)
        self._name, self._measures, self._rows = name, measures, list(range(len(frame)))
        self.notes = []
        try:
            columns = [(title if title == "" else as_name(title), column) for title, column in frame.items()]
        except InputError as error:
            raise error.within(name) from None
        levels = []
        for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
            title = "" if level.name is None else str(level.name)
            title = title if frame.index.nlevels > 1 or is_time_title(title) or level.has_duplicates else ""
            if title or level.dtype.kind not in "iuf":
                levels.append((title, (level.to_timestamp() if hasattr(level, "to_timestamp") else level).to_series()))
        self.titles = ["" if title.startswith("Unnamed: ") else title for title, _ in levels + columns]
        self._columns = [column for _, column in levels + columns]
        self.used = [at for at, column in enumerate(self._columns) if self.titles[at] or column.notna().any()]

    def __len__(self) -> int:
        return len(self._rows)

    def texts(self, column: int) -> list[str]:
        return _texts(self._columns[column])

    def text(self, row: int, column: int) -> str:
        return _texts(self._columns[column].iloc[row : row + 1])[0]

    def numbers(self, columns: Mapping[int, tuple[Kind, str]], gaps: bool) -> dict[int, list[Any]]:
        for column, (kind, unit) in columns.items():
            self._measures.state(kind, unit, *self.place(column=column))
        return {at: self._numbers(at, 100 if is_percent(unit) else 1, gaps) for at, (_, unit) in columns.items()}

    def _numbers(self, column: int, whole: float, gaps: bool) -> list[Any]:
        cells = self._columns[column]
        if (array := cells.to_numpy()).dtype.kind in "fiu" and (np.abs(array) < 1e15).all():
            return (array.astype(float) / whole).tolist()
        values: list[float | None] = []
        for cell, is_empty in zip(cells.tolist(), cells.isna().tolist(), strict=True):
            if gaps and (is_empty or str(cell) in NOT_KNOWN):
                values.append(None)
                continue
            with suppress(ValueError):  # One word makes pandas read the whole column as text.
                cell = float(cell) if isinstance(cell, str) else cell
            try:
                values.append(finite_number(cell) / whole)
            except InputError as error:
                raise self.fault(error.problem, len(values), column) from None
        return values

    def only(self, rows: Sequence[int]) -> Self:
        part = copy(self)
        part._rows, part._columns = [self._rows[row] for row in rows], [c.iloc[list(rows)] for c in self._columns]
        return part

    def row_name(self, row: int) -> str:
        return f"scenario {self._rows[row] + 1}"

    def place(self, row: int | None = None, column: int | None = None) -> tuple[str, ...]:
        title = None if column is None else f'"{self.titles[column]}"' if self.titles[column] else column + 1
        return (self._name, *([f"column {title}"] if title else []), *([] if row is None else [self.row_name(row)]))

    def how_to_ignore(self, title: str) -> str:
        return "drop it from the DataFrame"


def _texts(cells: Any) -> list[str]:
    texts = zip(cells.astype(str).tolist(), cells.isna().tolist(), strict=True)
    whole = ".0" if cells.dtype.kind == "f" else ""
    return ["" if is_empty else text.strip().removesuffix(whole) for text, is_empty in texts]
