"""Clearing in scenarios that the caller gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import Array, InputError
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.scenarios import Scenarios, with_shocks
from sfe_opt.inputs import MarketLike, OffersLike, as_market, as_offers, on_island
from sfe_opt.market.island import Island, islands_of
from sfe_opt.market.offer import Offer

_CHUNK = 16384


@dataclass(frozen=True, eq=False)
class Dispatches:
    """One row a scenario: prices and shed load by bus, output by unit, flow by line. Spill is negative shed."""

    price: pd.DataFrame
    output: pd.DataFrame
    flow: pd.DataFrame
    shed: pd.DataFrame


def checked_shocks(islands: list[Island], shocks: Any) -> Array:
    loads = sum(len(island.loads) for island in islands)
    fix = f"Give finite numbers: a row for each scenario and a column for each of the {loads} loads."
    try:
        table = np.atleast_2d(np.asarray(shocks, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"these are not all numbers. {fix}", "shocks") from None
    if table.ndim != 2 or table.shape[1] != loads or not table.size:
        raise InputError(f"the shape is {table.shape}. {fix}", "shocks")
    if not np.isfinite(table).all():
        raise InputError(f"row {np.argmin(np.isfinite(table).all(axis=1)) + 1} is not finite. {fix}", "shocks")
    return table


def given_scenarios(island: Island, shocks: Array) -> Scenarios:
    """The island's columns of the market's shocks, with any random line rating at its median."""
    return with_shocks(island, shocks[:, list(island.load_columns)])


def _cleared(island: Island, offers: list[Offer], shocks: Array, keys: list[str]) -> list[Array]:
    """Those tables of the clearing, filled a chunk at a time so that only one chunk's work is held."""
    tables: list[Array] = []
    for start in range(0, len(shocks), _CHUNK):
        clearing = clear(island, offers, given_scenarios(island, shocks[start : start + _CHUNK]))
        parts = [getattr(clearing, key) for key in keys]
        if len(shocks) <= _CHUNK:
            return parts
        tables = tables or [np.empty((part.shape[1], len(shocks))).T for part in parts]
        for table, part in zip(tables, parts, strict=True):
            table[start : start + _CHUNK] = part
    return tables


def clear_scenarios(market: MarketLike, shocks: Any, offers: OffersLike | None = None) -> Dispatches:
    """Clear the offers, or costs, for each row of `shocks`, whose columns are the market's loads in order."""
    market = as_market(market)
    islands = islands_of(market)
    checked, table = as_offers(market, offers), checked_shocks(islands, shocks)
    index = shocks.index if isinstance(shocks, pd.DataFrame) else None
    columns: dict[str, list[pd.DataFrame]] = {"price": [], "output": [], "flow": [], "unserved": []}
    for island in islands:
        labels = (island.buses, [unit.name for unit in island.units], island.line_names, island.buses)
        arrays = _cleared(island, on_island(island, checked), table, list(columns))
        for frames, values, names in zip(columns.values(), arrays, labels, strict=True):
            frames.append(pd.DataFrame(values, index, list(names), copy=False))
    return Dispatches(*(pd.concat(frames, axis=1) if frames[1:] else frames[0] for frames in columns.values()))
