"""Tables with a row for each scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sfe_opt.common import InputError
from sfe_opt.market.time.times import TIME, Times, time_text

WEIGHT = "weight"
SERIES = ("availability", "fuel_prices", "observed")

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


def first_outside_shares(values: Any) -> int | None:
    shares = np.asarray(values)
    return next(iter(np.flatnonzero((shares < 0) | (shares > 1)).tolist()), None)


def share_problem(value: float) -> str:
    return f"{value:.10g} is {'above 1' if value > 1 else 'negative'}. Give a share of capacity, such as 0.8 for 80%."


def picked(values: Values, rows: Sequence[int]) -> Values:
    return values if isinstance(rows, range) else tuple(map(values.__getitem__, rows))


def cut(table: Any, rows: Sequence[int], times: Times | None) -> ScenarioTable | Series:
    columns = tuple((name, picked(values, rows)) for name, values in table.columns)
    if isinstance(table, Series):
        return Series(columns, times)
    weights = table.weights and picked(table.weights, rows)
    if weights and not any(weights):
        raise InputError("every row of the window has a weight of zero. Widen it.", f'column "{WEIGHT}"')
    return ScenarioTable(columns, weights, times, table.labels and (table.labels[0], picked(table.labels[1], rows)))


def _entry(table: ScenarioTable | Series) -> dict[str, Any]:
    weights = {WEIGHT: table.weights} if isinstance(table, ScenarioTable) and table.weights else {}
    times = {TIME: [time_text(time) for time in table.times]} if table.times else {}
    labels = dict([table.labels]) if isinstance(table, ScenarioTable) and table.labels else {}
    return times | labels | dict(table.columns) | weights


def _as_matched(table: Any) -> Any:
    return table


Scenarios = Annotated[ScenarioTable, PlainValidator(_as_matched), PlainSerializer(_entry)]
SeriesTable = Annotated[Series, PlainValidator(_as_matched), PlainSerializer(_entry)]
