"""Ways to tie the loads' shocks together: a table of scenarios, and correlation."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sfe_opt.common import Array, InputError, suggest
from sfe_opt.market.distribution import Distribution
from sfe_opt.market.limits import check_count
from sfe_opt.market.load import Load
from sfe_opt.market.record import as_name, entry_label, finite_number

WEIGHT = "weight"


@dataclass(frozen=True, repr=False)
class ScenarioTable:
    """Joint scenarios: a column of shocks for each named load or bus, and optionally their weights."""

    columns: tuple[tuple[str, tuple[float, ...]], ...]
    weights: tuple[float, ...] | None

    def __repr__(self) -> str:
        return f"ScenarioTable({len(self.columns[0][1])} scenarios of {[name for name, _ in self.columns]})"


def _parse_table(value: Any) -> ScenarioTable:
    if isinstance(value, ScenarioTable):
        return value
    if not hasattr(value, "items"):
        raise InputError("this must be a table. Give a column of numbers for each bus or named load.")
    check_count("cells", sum(len(column) for _, column in value.items() if isinstance(column, Sized)))
    columns: dict[str, tuple[float, ...]] = {}
    for key, column in value.items():
        name = as_name(key)
        if name in columns:
            raise InputError("there are two columns of this name. Rename or merge them.", f'column "{name}"')
        columns[name] = _column(column, f'column "{name}"')
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"the columns differ in length ({lengths}). Give each a value for every scenario.")
    weights = columns.pop(WEIGHT, None)
    if not columns:
        raise InputError("it has no shocks. Give a column of numbers for each bus or named load.")
    if weights is not None and (min(weights) < 0 or not sum(weights)):
        raise InputError("weights cannot be negative or all zero. Give probabilities or hours.", f'column "{WEIGHT}"')
    return ScenarioTable(tuple(columns.items()), weights)


def _column(values: Any, place: str) -> tuple[float, ...]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
        raise InputError("this must be a list of one or more numbers.", place)
    check_count("scenarios", len(values), place)
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.dtype.kind in "fiu" and array.ndim == 1 and (np.abs(array) < 1e15).all():
        return tuple(array.astype(float).tolist())
    numbers: list[float] = []
    try:
        numbers.extend(map(finite_number, values))
    except InputError as error:
        raise error.within(place, f"scenario {len(numbers) + 1}") from None
    return tuple(numbers)


def _table_entry(table: ScenarioTable) -> dict[str, Any]:
    return dict(table.columns) | ({WEIGHT: table.weights} if table.weights else {})


def with_table(
    loads: Sequence[Load], buses: Sequence[str], table: ScenarioTable | None
) -> tuple[list[Load], list[int]]:
    """The loads, with an inelastic one added for each column at a bus that has none, and each column's load."""
    loads, owners = list(loads), []
    for name, _ in table.columns if table else ():
        place = ("scenarios", f'column "{name}"')
        found = [index for index, load in enumerate(loads) if load.name == name]
        if not found and name in buses:
            found = [index for index, load in enumerate(loads) if load.bus in (name, None) and load.name is None]
            if not found:
                found, loads = [len(loads)], [*loads, Load(bus=name, shock=0)]
        if not found:
            known = [*(load.name for load in loads if load.name), *buses, WEIGHT]
            raise InputError(f"no load or bus has this name. {suggest(name, known)}", *place)
        if len(found) > 1:
            raise InputError("the bus has several loads. Name one, and head the column with that name.", *place)
        owners += found
    for index, load in enumerate(loads):
        if load.shock is None and index not in owners:
            fix = "Add it, or give the load a column of scenarios."
            raise InputError(f"a required value is missing. {fix}", entry_label("loads", index, load.name), "shock")
    return [load.replace(shock=0) if load.shock is None else load for load in loads], owners


def _parse_correlation(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        if not 0 <= finite_number(value) <= 1:
            raise InputError(f"{value} is outside 0 to 1. Give a share of common variance, or a whole matrix.")
        return float(value)
    rows = value.to_numpy() if hasattr(value, "to_numpy") else value
    matrix = tuple(_column(row, f"row {number}") for number, row in enumerate(rows, 1))
    if not matrix or any(len(row) != len(matrix) for row in matrix):
        raise InputError("the matrix is not square. Give a row and a column for each load.")
    array = np.array(matrix)
    if not np.allclose(array, array.T, rtol=0, atol=1e-9) or not np.allclose(array.diagonal(), 1, rtol=0, atol=1e-9):
        raise InputError("this is not a correlation matrix. Make it symmetric, with ones on the diagonal.")
    if (least := np.linalg.eigvalsh(array)[0]) < -1e-9:
        raise InputError(f"no shocks can have these correlations (an eigenvalue is {least:.3g}). Weaken some.")
    return matrix


def correlation_among(correlation: Any, loads: Sequence[Load], chosen: Sequence[int]) -> Array | None:
    """The correlation matrix of those of the chosen loads that are random, or None if they are independent."""
    random = [index for index in chosen if isinstance(loads[index].shock, Distribution)]
    if not correlation or len(random) < 2:
        return None
    if isinstance(correlation, float):
        return correlation + (1 - correlation) * np.eye(len(random))
    return np.array(correlation)[np.ix_(random, random)]


Table = Annotated[ScenarioTable, PlainValidator(_parse_table), PlainSerializer(_table_entry)]
Correlation = Annotated[Any, PlainValidator(_parse_correlation)]
