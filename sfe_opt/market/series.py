"""Tables with a row for each scenario, and how their rows are matched and cut to a window."""

import numbers
import warnings
from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Annotated, Any, TypeAlias, cast

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sfe_opt.common import InputError
from sfe_opt.market.grouping import same_title, title_in
from sfe_opt.market.limits import check_count
from sfe_opt.market.record import as_name, finite_number
from sfe_opt.market.times import (
    TIME,
    WINDOW,
    Times,
    are_counts,
    are_dates,
    check_distinct,
    check_no_gap,
    comparable,
    first_repeat,
    rows_at,
    rows_within,
    time_text,
    times_of,
    why_not_dates,
)

WEIGHT = "weight"
SERIES = ("availability", "fuel_prices", "observed")
_COLUMN_FOR = {"scenarios": "bus or named load", "availability": "unit or profile", "fuel_prices": "fuel"}

Values: TypeAlias = tuple[Any, ...]


@dataclass(frozen=True, repr=False)
class ScenarioTable:
    """Joint scenarios: a column of shocks for each named load or bus, and optionally their weights and times.

    `labels` are the title of the column that names each row's period, and its texts.
    """

    columns: tuple[tuple[str, tuple[float, ...]], ...]
    weights: tuple[float, ...] | None
    times: Times | None = field(default=None, compare=False)
    labels: tuple[str, tuple[str, ...]] | None = None

    def __repr__(self) -> str:
        return f"ScenarioTable({self.rows} scenarios of {[name for name, _ in self.columns]})"

    @property
    def rows(self) -> int:
        return len(self.columns[0][1])


@dataclass(frozen=True, repr=False, eq=False)
class Series(Mapping[str, Any]):
    """Maps each name to a number, or each name to a value for every scenario. None is a value that is not known."""

    columns: tuple[tuple[str, float | Values], ...]
    times: Times | None = None

    @cached_property
    def _by_name(self) -> dict[str, Any]:
        return dict(self.columns)

    def __getitem__(self, name: str) -> Any:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mapping) and self._by_name == dict(other)

    def __hash__(self) -> int:
        return hash(frozenset(self.columns))

    def __repr__(self) -> str:
        return f"Series({self.rows} scenarios of {list(self)})" if self.rows else f"Series({dict(self.columns)})"

    @property
    def rows(self) -> int:
        """The number of scenarios, which is zero if the values are plain numbers."""
        return next((len(values) for _, values in self.columns if isinstance(values, tuple)), 0)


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


def _scenario_table(value: Any, by: str | None) -> ScenarioTable:
    if isinstance(value, ScenarioTable):
        return replace(value, labels=None) if value.labels and not same_title(value.labels[0], by) else value
    if isinstance(value, Mapping) and by and (title := next((key for key in value if same_title(key, by)), None)):
        table = _scenario_table({key: column for key, column in value.items() if key != title or key == TIME}, None)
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


def _series(value: Any, table: str) -> Series | None:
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


def first_outside_shares(values: Any) -> int | None:
    shares = np.asarray(values)
    return next(iter(np.flatnonzero((shares < 0) | (shares > 1)).tolist()), None)


def share_problem(value: float) -> str:
    return f"{value:.10g} is {'above 1' if value > 1 else 'negative'}. Give a share of capacity, such as 0.8 for 80%."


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
            tables[name] = _scenario_table(value, by) if name == "scenarios" else _series(value, name)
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
        times = whole.times and _at(whole.times, kept)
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


def _at(values: Values, rows: Sequence[int]) -> Values:
    return values if isinstance(rows, range) else tuple(map(values.__getitem__, rows))


def cut(table: Any, rows: Sequence[int], times: Times | None) -> ScenarioTable | Series:
    columns = tuple((name, _at(values, rows)) for name, values in table.columns)
    if isinstance(table, Series):
        return Series(columns, times)
    weights = table.weights and _at(table.weights, rows)
    if weights and not any(weights):
        raise InputError("every row of the window has a weight of zero. Widen it.", f'column "{WEIGHT}"')
    return ScenarioTable(columns, weights, times, table.labels and (table.labels[0], _at(table.labels[1], rows)))


def _entry(table: ScenarioTable | Series) -> dict[str, Any]:
    weights = {WEIGHT: table.weights} if isinstance(table, ScenarioTable) and table.weights else {}
    times = {TIME: [time_text(time) for time in table.times]} if table.times else {}
    labels = dict([table.labels]) if isinstance(table, ScenarioTable) and table.labels else {}
    return times | labels | dict(table.columns) | weights


def _as_matched(table: Any) -> Any:
    return table


Scenarios = Annotated[ScenarioTable, PlainValidator(_as_matched), PlainSerializer(_entry)]
SeriesTable = Annotated[Series, PlainValidator(_as_matched), PlainSerializer(_entry)]
