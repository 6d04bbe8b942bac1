"""Clearing in scenarios that the caller gives."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import Array, InputError
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.inputs import MarketLike, OffersLike, as_game, as_offers
from sfe_opt.inputs.scenarios import given_scenarios
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_CHUNK = 16384


@dataclass(frozen=True, eq=False)
class Dispatches:
    """One row a scenario: prices and shed load by bus, output by unit, flow by line. Spill is negative shed.

    `link_flow` is what each link sends forward, less what it sends in reverse.
    """

    price: pd.DataFrame
    output: pd.DataFrame
    flow: pd.DataFrame
    shed: pd.DataFrame
    link_flow: pd.DataFrame = field(default_factory=pd.DataFrame)


def _cleared(island: Island, offers: list[Offer], scenarios: Scenarios) -> list[Array]:
    """The tables of `Dispatches`, filled a chunk at a time so that only one chunk's work is held."""
    tables: list[Array] = []
    for start in range(0, len(scenarios), _CHUNK):
        found = clear(island, offers, scenarios[start : start + _CHUNK], with_shadow_prices=False)
        parts = [found.price, found.output, found.flow, found.unserved, found.sent[..., 0] - found.sent[..., 1]]
        if len(scenarios) <= _CHUNK:
            return parts
        tables = tables or [np.empty((part.shape[1], len(scenarios))).T for part in parts]
        for table, part in zip(tables, parts, strict=True):
            table[start : start + _CHUNK] = part
    return tables


def clear_scenarios(
    market: MarketLike, shocks: Any, offers: OffersLike | None = None, *, availability: Any = None
) -> Dispatches:
    """Clear the offers, or costs, for each row of `shocks`, whose columns are the market's loads in order.

    `availability` maps units or profiles to a share of capacity, or to one for each row. At zero a unit is out.
    Other profiles take their means, and nothing else fails.
    """
    market = as_game(market)
    checked, index = as_offers(market, offers), shocks.index if isinstance(shocks, pd.DataFrame) else None
    if shocks is None:
        raise InputError("they are missing. Give a row for each scenario and a column for each load.", "shocks")
    columns: list[list[pd.DataFrame]] = [[] for _ in fields(Dispatches)]
    for island, scenarios in given_scenarios(market, shocks, availability):
        units = [unit.name for unit in island.units]
        labels = (island.buses, units, island.line_names, island.buses, island.link_names)
        arrays = _cleared(island, island.offered(checked), scenarios)
        for frames, values, names in zip(columns, arrays, labels, strict=True):
            frames.append(pd.DataFrame(values, index, list(names), copy=False))
    return Dispatches(*(pd.concat(frames, axis=1) if frames[1:] else frames[0] for frames in columns))
