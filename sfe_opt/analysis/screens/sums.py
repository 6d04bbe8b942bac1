"""Expected values that add up over scenarios, islands and periods, and the scenarios that they are taken over."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market

ROUNDING = 1e-7  # A ratio that is this near a threshold meets it.
_FEWEST = 512
_CHUNK_VALUES = 2**20


class Sums:
    """Rows of numbers, by the name of a table and a key."""

    def __init__(self) -> None:
        self._tables: dict[str, dict[Any, Array]] = {}

    def __getitem__(self, table: str) -> dict[Any, Array]:
        return self._tables.setdefault(table, {})

    def add(self, table: str, key: Any, values: Iterable[float] | Array) -> None:
        self[table][key] = self[table].get(key, 0.0) + np.asarray(values, dtype=float)

    def include(self, other: "Sums", weight: float) -> None:
        for table, rows in other._tables.items():
            for key, values in rows.items():
                self.add(table, key, weight * values)


def scenarios_of(island: Island, share: float) -> Iterator[Scenarios]:
    """Chunks of a sample for a part of the market's time. It has at least as many scenarios as the part has rows."""
    rows = 0 if island.table is None else len(island.table.weight)
    count = max(round(share * island.samples), min(_FEWEST, island.samples), rows)
    size = max(256, _CHUNK_VALUES // (len(island.buses) + len(island.units) + len(island.lines)))
    return sample(island, count, Stream.REPORT).chunks(size)


def available(island: Island, scenarios: Scenarios) -> Array:
    """Each unit's available capacity, by scenario."""
    most = np.tile([unit.capacity for unit in island.units], (len(scenarios), 1))
    drawn = np.nan_to_num(scenarios.available[:, : len(island.varying)], nan=0.0)
    most[:, island.varying] = np.minimum(most[:, island.varying], drawn)
    return most


def beyond_rounding(amount: Array, size: Array | float) -> Array:
    """The amount where it is positive by more than the rounding of numbers of this size, and otherwise zero."""
    return np.where(amount > ROUNDING * size, amount, 0.0)


def grouped(columns: Array, group: Array, count: int) -> Array:
    """Add up the columns that belong to each of some groups."""
    totals, order = np.zeros((len(columns), count)), np.argsort(group, kind="stable")
    present, starts = np.unique(group[order], return_index=True)
    if len(order):
        totals[:, present] = np.add.reduceat(columns[:, order], starts, axis=1)
    return totals


def owner_of(island: Island) -> Array:
    """The number of each unit's firm."""
    number = {firm: index for index, firm in enumerate(island.firms)}
    return np.array([number[unit.firm] for unit in island.units], dtype=int)


def strategic_firms(market: Market) -> set[str]:
    """The firms with a strategic unit. In a market that marks none as strategic, all are screened."""
    return {unit.firm for unit in market.units if unit.strategic} or {unit.firm for unit in market.units}


def may_withhold(island: Island) -> Array:
    """Whether each of the island's firms is one of those."""
    strategic = strategic_firms(island.market)
    return np.array([firm in strategic for firm in island.firms], dtype=bool)
