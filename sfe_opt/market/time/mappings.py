"""Scenarios and series from mappings of columns, checked."""

import numbers
from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any, cast

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.market.limits import check_count
from sfe_opt.market.record import as_name, finite_number
from sfe_opt.market.time.grouping import same_title
from sfe_opt.market.time.series import WEIGHT, ScenarioTable, Series, Values, first_outside_shares, share_problem
from sfe_opt.market.time.times import TIME, Times, are_dates, time_text, times_of

_COLUMN_FOR = {"scenarios": "bus or named load", "availability": "unit or profile", "fuel_prices": "fuel"}


def column_of_numbers(values: Any, place: str, gaps: bool = False) -> Values:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
        raise InputError("this must be a list of one or more numbers.", place)
    check_count("scenarios", len(values), place)
    is_plain = hasattr(values, "dtype") or set(map(type, values)) <= {float, int}
    array = np.asarray(values, dtype=None if is_plain else object)
    if array.dtype.kind in "fiu" and array.ndim == 1 and (np.abs(array) < 1e15).all():
        return tuple(array.astype(float).tolist())
    read: list[float | None] = []
    try:
        read.extend(None if gaps and _is_gap(value) else finite_number(value) for value in values)
    except InputError as error:
        raise error.within(place, f"scenario {len(read) + 1}") from None
    return tuple(read)


def _is_gap(value: Any) -> bool:
    return value is None or str(value) in ("nan", "<NA>")


def _parts(value: Any, table: str) -> tuple[dict[str, Any], Times | None]:
    """The checked columns of a mapping, and its times."""
    if not hasattr(value, "items"):
        raise InputError(f"this must be a table. Give a column of numbers for each {_COLUMN_FOR.get(table, 'bus')}.")
    check_count("cells", sum(len(column) for _, column in value.items() if isinstance(column, Sized)))
    columns: dict[str, Any] = {}
    times = None
    for key, column in value.items():
        name = as_name(key)
        place = f'column "{name}"'
        if name in columns:
            raise InputError("there are two columns of this name. Rename or merge them.", place)
        if (name == TIME or str(getattr(column, "dtype", "")).startswith("datetime")) and _holds_times(column):
            times = times_of(column)
        elif table != "scenarios" and (isinstance(column, str) or not isinstance(column, Sized)):
            try:
                columns[name] = finite_number(column)
            except InputError as error:
                raise error.within(name) from None
        else:
            columns[name] = column_of_numbers(column, place, gaps=table == "observed")
            own = _index_times(column)
            if own is not None and times is not None and own != times:
                raise InputError("its times differ from another column's. Join them in one DataFrame.", place)
            times = times or own
    times = None if TIME in columns else times
    lists = {name: len(column) for name, column in {TIME: times, **columns}.items() if isinstance(column, tuple)}
    if len(set(lists.values())) > 1:
        lengths = ", ".join(f"{name} has {length}" for name, length in lists.items())
        raise InputError(f"the columns differ in length ({lengths}). Give each a value for every scenario.")
    return columns, times


def _holds_times(column: Any) -> bool:
    """A bus may be called "time", and then its column holds numbers."""
    is_list = isinstance(column, Sized) and not isinstance(column, str | Mapping) and len(column) > 0
    return is_list and not isinstance(next(iter(column)), numbers.Real)


def _index_times(table: Any) -> Times | None:
    """The times in the index of a pandas Series."""
    index: Any = getattr(table, "index", None)
    if not hasattr(index, "dtype") or not len(index) or isinstance(index[0], numbers.Real):
        return None
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    times = times_of(index.to_pydatetime() if hasattr(index, "to_pydatetime") else index)
    return times if are_dates(times) or index.name == TIME or index.dtype.kind == "M" else None


def as_scenario_table(value: Any, by: str | None) -> ScenarioTable:
    if isinstance(value, ScenarioTable):
        return replace(value, labels=None) if value.labels and not same_title(value.labels[0], by) else value
    if isinstance(value, Mapping) and by and (title := next((key for key in value if same_title(key, by)), None)):
        table = as_scenario_table({key: column for key, column in value.items() if key != title or key == TIME}, None)
        return replace(table, labels=(by, _labels(value[title], table.rows, f'column "{title}"')))
    columns, times = _parts(value, "scenarios")
    weights = columns.pop(WEIGHT, None)
    if not columns:
        raise InputError("it has no shocks. Give a column of numbers for each bus or named load.")
    if weights is not None and (min(weights) < 0 or not sum(weights)):
        raise InputError("weights cannot be negative or all zero. Give probabilities or hours.", f'column "{WEIGHT}"')
    return ScenarioTable(tuple(columns.items()), weights, times)


def _labels(values: Any, rows: int, place: str) -> tuple[str, ...]:
    if isinstance(values, str | Mapping) or not isinstance(values, Sized) or len(values) != rows:
        raise InputError(f"it must name the period of each scenario. Give a list of {rows} names.", place)
    labels = tuple("" if _is_gap(value) else str(value).strip() for value in cast(Any, values))
    if "" in labels:
        raise InputError("it is empty. Name the period.", place, f"scenario {labels.index('') + 1}")
    return tuple(map(as_name, labels))


def as_series(value: Any, table: str) -> Series | None:
    if isinstance(value, Series):
        return value
    columns, times = _parts(value, table)
    if rows := Series(tuple(columns.items())).rows:
        columns = {name: c if isinstance(c, tuple) else (c,) * rows for name, c in columns.items()}
    if table == "availability":
        for name, shares in columns.items():
            if (row := first_outside_shares(np.atleast_1d(shares))) is not None:
                when = [time_text(times[row]) if times else f"scenario {row + 1}"] if rows else []
                raise InputError(share_problem(np.atleast_1d(shares)[row]), f'column "{name}"', *when)
    return Series(tuple(columns.items()), times if rows else None) if columns else None
