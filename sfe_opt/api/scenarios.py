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


def clear_scenarios(market: MarketLike, shocks: Any, offers: OffersLike | None = None) -> Dispatches:
    """Clear the offers, or costs, for each row of `shocks`, whose columns are the market's loads in order."""
    market = as_market(market)
    islands = islands_of(market)
    checked, table = as_offers(market, offers), checked_shocks(islands, shocks)
    index = shocks.index if isinstance(shocks, pd.DataFrame) else None
    columns: dict[str, list[pd.DataFrame]] = {"price": [], "output": [], "flow": [], "unserved": []}
    for island in islands:
        chunks = [clear(island, on_island(island, checked), c) for c in given_scenarios(island, table).chunks(_CHUNK)]
        labels = (island.buses, [unit.name for unit in island.units], island.line_names, island.buses)
        for (key, frames), names in zip(columns.items(), labels, strict=True):
            parts = [getattr(chunk, key) for chunk in chunks]
            values = np.concatenate(parts) if parts[1:] else parts[0]
            frames.append(pd.DataFrame(values, index, list(names), copy=False))
    return Dispatches(*(pd.concat(frames, axis=1) if frames[1:] else frames[0] for frames in columns.values()))
