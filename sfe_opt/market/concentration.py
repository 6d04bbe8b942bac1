"""Firms' shares of available capacity, and how concentrated they are."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from sfe_opt.market.market import Market, buses_of, row_weights
from sfe_opt.market.unit import profile_of


def mean_capacities(market: Market) -> list[float]:
    """Each unit's mean available capacity: after its availability in each row, and its chance of an outage."""
    weight = row_weights(market)
    columns = market.availability.columns if market.availability else ()
    means = {title: float(weight @ shares) if isinstance(shares, tuple) else shares for title, shares in columns}
    capacities = []
    for unit in market.units:
        share: Any = unit.availability if (title := profile_of(unit)) is None else means.get(title, 1.0)
        capacities.append(unit.capacity * share * (1 - unit.outage_probability))
    return capacities


def capacities_by_bus(market: Market) -> dict[str, dict[str, float]]:
    """The mean available capacity of each firm at each bus that has units."""
    only_bus, held = buses_of(market)[0], dict[str, dict[str, float]]()
    for unit, capacity in zip(market.units, mean_capacities(market), strict=True):
        firms = held.setdefault(unit.bus or only_bus, {})
        firms[unit.firm] = firms.get(unit.firm, 0.0) + capacity
    return held


def shares_of(market: Market, buses: Collection[str] | None = None) -> dict[str, float]:
    """Each firm's share, from 0 to 1, of mean available capacity at some buses, or at all. Price takers count."""
    held: dict[str, float] = {}
    for bus, firms in capacities_by_bus(market).items():
        if buses is None or bus in buses:
            for firm, capacity in firms.items():
                held[firm] = held.get(firm, 0.0) + capacity
    return _as_shares(held)


def shares_by_bus(market: Market) -> dict[str, dict[str, float]]:
    """The shares within each bus that has units."""
    return {bus: _as_shares(firms) for bus, firms in capacities_by_bus(market).items()}


def hhi(shares: Mapping[str, float]) -> float:
    """The Herfindahl-Hirschman index: the sum of the squared shares in percent, so 10,000 for a monopoly."""
    return math.fsum((100 * share) ** 2 for share in shares.values())


def _as_shares(held: Mapping[str, float]) -> dict[str, float]:
    total = math.fsum(held.values()) or 1.0
    return {firm: capacity / total for firm, capacity in held.items()}
