"""The entries and the hours of a market from DataFrames."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.market.hours.frame import FrameTable
from sfe_opt.market.hours.names import names_for
from sfe_opt.market.hours.reader import hours_in
from sfe_opt.market.record import entry_label
from sfe_opt.market.tabular.columns import Column, column_of, nested
from sfe_opt.market.tabular.measures import Measures, is_percent
from sfe_opt.market.time.series import SERIES

_EMPTY_IF_NAN = {"bus", "firm", "name", "cost_steps", "curve", "ptdf", "technology", "availability", "uses", "shares"}


def is_frame(table: Any) -> bool:
    return hasattr(table, "to_dict") and hasattr(table, "columns")


def hours_of_frames(fields: Mapping[str, Any], measures: Measures) -> dict[str, Any]:
    """The columns of those tables of hours that are DataFrames, which are read as the same tables in files are."""
    frames = {name: fields[name] for name in ("scenarios", *SERIES) if is_frame(fields.get(name))}
    tables = {name: FrameTable(frame, name, measures) for name, frame in frames.items() if len(frame.columns)}
    return {name: hours_in(table, names_for(fields, name)) for name, table in tables.items()}


def entries_of_frame(table: str, frame: Any, measures: Measures) -> list[dict[str, Any]]:
    """An entry for each row. None takes the default; NaN does so only where a number cannot have been lost."""
    if frame.index.name is not None:
        frame = frame.reset_index()
    columns = [column_of(table, str(title)) or Column(str(title), "number") for title in frame.columns]
    seen = set()
    for title, column in zip(frame.columns, columns, strict=True):
        if (column.key, column.part) in seen:
            raise InputError("another column gives the same thing. Keep one.", table, f'column "{title}"')
        seen.add((column.key, column.part))
        measures.state(column.kind, column.unit, table, f'column "{title}"')
    entries, lost_firm = [], False
    for index, row in enumerate(frame.astype(object).to_numpy()):
        cells = {column: _plain(cell, column) for column, cell in zip(columns, row, strict=True) if cell is not None}
        filled = {column: cell for column, cell in cells.items() if cell == cell}
        lost_firm |= any(column.key == "firm" and column not in filled for column in cells)
        implied = {column.key for column in filled}
        implied |= _EMPTY_IF_NAN | ({"capacity"} if "cost_steps" in implied else set())
        lost = {column: cell for column, cell in cells.items() if not column.part and column.key not in implied}
        try:
            entries.append(nested(filled | lost))
        except InputError as error:
            raise error.within(entry_label(table, index)) from None
    if lost_firm:
        fix = 'If it was "NA", read the table with keep_default_na=False; otherwise write None.'
        warnings.warn(f"{table}: a firm that is NaN is taken as not given. {fix}", stacklevel=5)
    return entries


def _plain(cell: Any, column: Column) -> Any:
    from pandas import NA

    cell = float("nan") if cell is NA else cell.tolist() if hasattr(cell, "tolist") else cell
    if column.kind == "profile" and isinstance(cell, str):
        with suppress(ValueError):  # pandas reads a column of shares and titles as text.
            cell = float(cell)
    return cell / 100 if column.unit and is_percent(column.unit) and isinstance(cell, int | float) else cell
