"""Ways to tie the loads' shocks together: the columns of a table of scenarios, and correlation."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainValidator

from sfe_opt.common import Array, InputError, suggest
from sfe_opt.market.load import Load
from sfe_opt.market.record import entry_label, finite_number
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.market.time.mappings import column_of_numbers
from sfe_opt.market.time.series import WEIGHT, ScenarioTable

Takers: TypeAlias = list[tuple[int, float]]  # The loads that a column adds to, and the share of it that each takes.


def areas_of(loads: Sequence[Load]) -> dict[str, Takers]:
    given: dict[str, Takers] = {}
    for index, load in enumerate(loads):
        for area, share in load.shares or ():
            given.setdefault(area, []).append((index, share))
    totals = {area: sum(share for _, share in takers) for area, takers in given.items()}
    for area in (area for area, total in totals.items() if not total):
        raise _area_fault(loads, given[area], f'the shares of "{area}" are all zero. Give some load a part.')
    return {area: [(index, share / totals[area]) for index, share in takers] for area, takers in given.items()}


def _area_fault(loads: Sequence[Load], takers: Takers, problem: str) -> InputError:
    return InputError(problem, entry_label("loads", takers[0][0], loads[takers[0][0]].name), "shares")


def with_table(
    loads: Sequence[Load], buses: Sequence[str], table: ScenarioTable | None
) -> tuple[list[Load], list[Takers]]:
    """The loads, with an inelastic one added for each column at a bus that has none, and each column's takers."""
    loads, owners, areas = list(loads), [], areas_of(loads)
    named = {load.name: index for index, load in enumerate(loads)}
    unnamed: dict[str | None, list[int]] = {}
    for index, load in enumerate(loads):
        if load.name is None:
            unnamed.setdefault(load.bus, []).append(index)
    is_bus = set(buses)
    titles = dict(table.columns if table else ())
    for area, takers in areas.items():
        if area in named:
            raise _area_fault(loads, takers, f'a load is also called "{area}". Rename the load or the area.')
        if area not in titles:
            raise _area_fault(loads, takers, f'[scenarios] has no column "{area}". Add it, or correct the name.')
    for name in titles:
        if name in areas:
            owners.append(areas[name])
            continue
        place = ("scenarios", f'column "{name}"')
        found = [named[name]] if name in named else []
        if not found and name in is_bus:
            found = unnamed.get(name, []) + unnamed.get(None, [])
            if not found:
                found = [len(loads)]
                loads.append(Load(bus=name, shock=0))
        if not found:
            # Beside named loads, a column for the one bus would be a further load, so that is not suggested.
            sites = buses if unnamed or len(buses) > 1 or not named else []
            known = [*(load.name for load in loads if load.name), *areas, *sites, WEIGHT]
            raise InputError(f"no load or bus has this name. {suggest(name, known)}", *place)
        if len(found) > 1:
            raise InputError("the bus has several loads. Name one, and head the column with that name.", *place)
        owners.append([(found[0], 1.0)])
    taken = {index for takers in owners for index, _ in takers}
    for index, load in enumerate(loads):
        if load.shock is None and index not in taken:
            fix = "Add it, or give the load a column of scenarios."
            raise InputError(f"a required value is missing. {fix}", entry_label("loads", index, load.name), "shock")
    return [load.replace(shock=0) if load.shock is None else load for load in loads], owners


def _parse_correlation(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if isinstance(value, str) or not hasattr(value, "__len__"):
        if not 0 <= finite_number(value) <= 1:
            raise InputError(f"{value} is outside 0 to 1. Give a share of common variance, or a whole matrix.")
        return float(value)
    rows = value.to_numpy() if hasattr(value, "to_numpy") else value
    matrix = tuple(column_of_numbers(row, f"row {number}") for number, row in enumerate(rows, 1))
    if not matrix or any(len(row) != len(matrix) for row in matrix):
        raise InputError("the matrix is not square. Give a row and a column for each load.")
    array: Array = np.array(matrix)
    if not np.allclose(array, array.T, rtol=0, atol=1e-9) or not np.allclose(array.diagonal(), 1, rtol=0, atol=1e-9):
        raise InputError("this is not a correlation matrix. Make it symmetric, with ones on the diagonal.")
    if (least := np.linalg.eigvalsh(array)[0]) < -1e-9:
        raise InputError(f"no shocks can have these correlations (an eigenvalue is {least:.3g}). Weaken some.")
    return matrix


def correlation_among(correlation: Any, loads: Sequence[Load], chosen: Sequence[int]) -> Array | float | None:
    """The correlation, or its matrix, among the chosen loads that are random, or None if they are independent."""
    random = [index for index in chosen if isinstance(loads[index].shock, Distribution)]
    if not correlation or len(random) < 2:
        return None
    if isinstance(correlation, float):
        return correlation
    return np.array(correlation)[np.ix_(random, random)]


Correlation = Annotated[Any, PlainValidator(_parse_correlation)]
