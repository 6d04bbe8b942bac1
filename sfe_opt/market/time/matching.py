"""Matching the rows of a market's series to each other, and cutting them to a window."""

import numbers
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.market.time.grouping import title_in
from sfe_opt.market.time.mappings import as_scenario_table, as_series
from sfe_opt.market.time.series import SERIES, ScenarioTable, Series, cut, picked
from sfe_opt.market.time.times import (
    TIME,
    WINDOW,
    are_counts,
    are_dates,
    check_distinct,
    check_no_gap,
    comparable,
    first_repeat,
    rows_at,
    rows_within,
    time_text,
    why_not_dates,
)


def is_bound(key: Any, value: Any) -> bool:
    """Whether an entry of the scenarios is an end of their window, and not a column of that name."""
    return key in WINDOW and (value is None or isinstance(value, str | date | np.datetime64 | numbers.Real))


def matched_tables(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A market's scenarios and series, each with just the rows of the window, in one order."""
    given = {name: fields[name] for name in ("scenarios", *SERIES) if fields.get(name) is not None}
    window = {}
    if isinstance(scenarios := given.get("scenarios"), Mapping):
        window = {key: value for key, value in scenarios.items() if is_bound(key, value)}
        given["scenarios"] = {key: value for key, value in scenarios.items() if key not in window}
    tables: dict[str, Any] = {}
    by = title_in(fields.get("periods"))
    for name, value in given.items():
        with _in_table(name):
            tables[name] = as_scenario_table(value, by) if name == "scenarios" else as_series(value, name)
    with_rows = {name: table for name, table in tables.items() if table and table.rows}
    tables |= _matched(with_rows, *map(window.get, WINDOW)) if with_rows else {}
    for name in list(with_rows)[:1]:
        if not isinstance(given[name], ScenarioTable | Series):
            _note_repeat(name, tables[name].times)
    return tables


def _note_repeat(table: str, times: Any) -> None:
    if are_dates(times) and (row := first_repeat(times, times)) is not None:
        warnings.warn(f"[{table}]: the time {time_text(times[row])} is repeated. Each row is a scenario.", stacklevel=2)


def _matched(tables: Mapping[str, Any], start: Any, end: Any) -> dict[str, Any]:
    """The first table sets the rows. Those with times are matched by time, and the others by position."""
    (leader, whole), *others = tables.items()
    with _in_table(leader):
        kept = range(whole.rows) if start is None and end is None else rows_within(whole.times, start, end)
        times = whole.times and picked(whole.times, kept)
        matched = {leader: cut(whole, kept, times)}
    timed = leader if times else None
    for name, table in others:
        if timed and table.times and are_counts(table.times) == are_counts(times):
            wanted, own = comparable(times, table.times)
            if wanted is not times:
                note = f"only one of [{timed}] and [{name}] names its time zone, so both are taken to be on one clock."
                warnings.warn(f"{note} If they are not, give the other's file the option timezone.", stacklevel=2)
            with _in_table(timed):
                check_distinct(wanted, wanted)
                if are_dates(own) and not are_dates(wanted):
                    raise InputError(why_not_dates(wanted))
            with _in_table(name):
                matched[name] = cut(table, rows_at(own, wanted, f"[{timed}]"), times)
            with _in_table(timed):
                check_no_gap(wanted, own, f"[{name}]")
        elif table.rows != whole.rows:
            fix = f'Give it the same rows, or give both a column "{TIME}".'
            raise InputError(f"it has {table.rows} rows, but [{leader}] has {whole.rows}. {fix}", name)
        else:
            if table.times and (not timed or are_counts(times)):
                timed, times = name, table.times
            matched[name] = cut(table, kept, times if times and first_repeat(times, times) is None else None)
    return matched


@contextmanager
def _in_table(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(name) from None
