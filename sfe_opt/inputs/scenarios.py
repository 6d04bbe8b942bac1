"""Scenarios that the caller gives: shocks by load, and availability by unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import Array, InputError, suggest
from sfe_opt.dispatch.scenarios import Scenarios, median_scenario, with_shocks
from sfe_opt.market.island import Island, ShockTable
from sfe_opt.market.market import Market
from sfe_opt.market.partition import islands_of
from sfe_opt.market.time.series import share_problem
from sfe_opt.market.unit import profile_of


def given_scenarios(market: Market, shocks: Any, availability: Any) -> list[tuple[Island, Scenarios]]:
    """Each island in the scenarios. What is not given is as in `median_scenario`."""
    islands = islands_of(market)
    table = _median_shocks(islands) if shocks is None else _checked_shocks(islands, shocks)
    is_labelled = isinstance(shocks, pd.DataFrame) and isinstance(availability, pd.DataFrame)
    if is_labelled and not shocks.index.equals(availability.index):
        raise InputError("its index is not that of the shocks. Give both the same rows, in order.", "availability")
    shares = {} if availability is None else _checked_shares(market, availability, len(table))
    if shares:  # A given share may pass the highest in the market, to which islands cut their units down.
        units = [unit.replace(availability=1.0) if unit.name in shares else unit for unit in market.units]
        islands = islands_of(market.replace(units=units))
    parts = [table[:, list(island.load_columns)] for island in islands] if islands[1:] else [table]
    return [_with_shares(island, part, shares) for island, part in zip(islands, parts, strict=True)]


def _median_shocks(islands: list[Island]) -> Array:
    table = np.empty((1, sum(len(island.loads) for island in islands)))
    for island in islands:
        table[:, list(island.load_columns)] = median_scenario(island).shock
    return table


def _checked_shocks(islands: list[Island], shocks: Any) -> Array:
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


def _checked_shares(market: Market, availability: Any, rows: int) -> dict[str, Array]:
    """The shares by scenario of each unit that is named, or whose profile is."""
    if not hasattr(availability, "items"):
        problem = f"a {type(availability).__name__} does not name units. Give a mapping or a DataFrame of shares."
        raise InputError(problem, "availability")
    titles = dict.fromkeys(title for unit in market.units for title in (unit.name, profile_of(unit)) if title)
    columns: dict[str | None, Array] = {}
    for key, shares in availability.items():
        if (title := str(key)) not in titles:
            raise InputError(f'no unit or profile is named "{title}". {suggest(title, titles)}', "availability")
        if title in columns:
            raise InputError(f'"{title}" is given twice. Remove one.', "availability")
        columns[title] = _checked_column(shares, rows, "availability", f'column "{title}"')
    followed = {unit.name: unit.name if unit.name in columns else profile_of(unit) for unit in market.units}
    return {name: columns[title] for name, title in followed.items() if title in columns}


def _checked_column(shares: Any, rows: int, *place: str) -> Array:
    fix = "Give one share" + (f", or one for each of the {rows} scenarios." if rows > 1 else ".")
    try:
        column = np.broadcast_to(np.asarray(shares, dtype=float), rows)
    except (TypeError, ValueError):
        raise InputError(f"these are not shares by scenario. {fix}", *place) from None
    for row in np.flatnonzero(~((column >= 0) & (column <= 1)))[:1]:
        problem = f"a share is missing. {fix}" if np.isnan(column[row]) else share_problem(column[row])
        raise InputError(problem, *place, f"row {row + 1}")
    return column


def _with_shares(island: Island, shock: Array, shares: dict[str, Array]) -> tuple[Island, Scenarios]:
    """An island in which each unit with given shares has a profile of its own. At a share of zero it is out."""
    named = [index for index, unit in enumerate(island.units) if unit.name in shares]
    if not named:
        return island, with_shocks(island, shock)
    means = island.table.weight @ island.table.availability if island.table else np.empty(0)
    given = np.column_stack([shares[island.units[index].name] for index in named])
    profiles = np.hstack([np.tile(means, (len(shock), 1)), np.where(given > 0, given, np.nan)])
    unit_profile = island.unit_profile.copy()
    unit_profile[named] = len(means) + np.arange(len(named))
    table = ShockTable(np.full(len(shock), 1 / len(shock)), shock, profiles)
    island = replace(island, unit_profile=unit_profile, table=table)
    return island, with_shocks(island, shock, shares=profiles)
