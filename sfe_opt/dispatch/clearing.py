"""Clear an island's offers in many scenarios at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.binding import BindingSystem
from sfe_opt.dispatch.curves import Curves, read
from sfe_opt.dispatch.newton import TOLERANCE, settle
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_NO_LIMIT = 1e30


@dataclass(frozen=True, eq=False)
class Clearing:
    """The dispatch, with one row a scenario. `unserved` is shed load at each bus, or spill if negative."""

    island: Island
    scenarios: Scenarios
    curves: Curves
    position: Array
    unserved: Array

    @cached_property
    def price(self) -> Array:
        return self.curves.price_at(self.position)

    def output_of(self, units: Sequence[int]) -> Array:
        return read(self.curves.output[list(units)], self.position[:, self.island.unit_bus[list(units)]])

    @cached_property
    def output(self) -> Array:
        return self.output_of(range(len(self.island.units)))

    @cached_property
    def demand(self) -> Array:
        """What each load wants at its price, before any shedding."""
        wanted = self.scenarios.shock - read(self.curves.response, self.position[:, self.island.load_bus])
        stops = np.array([load.stop_at_zero for load in self.island.loads], dtype=bool)
        return np.where(stops, np.maximum(wanted, 0), wanted)

    @cached_property
    def served(self) -> Array:
        """What each bus takes from the market, spill included."""
        return by_bus(self.island, self.island.load_bus, self.demand) - self.unserved

    @cached_property
    def injection(self) -> Array:
        return by_bus(self.island, self.island.unit_bus, self.output) - self.served

    @cached_property
    def flow(self) -> Array:
        return self.injection @ ptdf(self.island).T


def by_bus(island: Island, buses: Array, columns: Array) -> Array:
    """Add up the columns that share a bus."""
    totals = np.zeros((len(island.buses), len(columns)))
    for bus, column in zip(buses, columns.T, strict=True):
        totals[bus] += column
    return totals.T.copy()


class Operator:
    """Clears the same scenarios again and again, starting each time from the last prices.

    Only lines that have been overloaded in some scenario are watched by the Newton method.
    """

    def __init__(self, island: Island, scenarios: Scenarios) -> None:
        self.island, self.scenarios = island, scenarios
        self._demand = by_bus(island, island.load_bus, scenarios.shock).T.copy() / island.size
        self._watched = np.zeros(0, dtype=int)
        self._multipliers = np.zeros((0, 0))
        if not island.is_pool:
            limits = np.minimum(scenarios.limit, island.limit_ceiling).T / island.size
            self._limited = np.flatnonzero(np.isfinite(limits).any(axis=1))
            self._limits = np.minimum(limits, _NO_LIMIT)

    def clear(self, curves: Curves, injected: Array | float = 0.0, exact: bool = False) -> Clearing:
        """Clear the curves, with a fixed further injection at each bus.

        `exact` removes the imbalance of a millionth that the Newton method's least slope leaves.
        """
        island = self.island
        if island.is_pool:
            return _clear_pool(island, self.scenarios, curves, float(np.sum(injected)))
        supply = self._supply = NodalSupply(island, curves, self.scenarios)
        demand = self._demand - np.reshape(injected, (-1, 1)) / island.size
        price = self._settle(demand)
        if exact:
            price = self._settle(demand + supply.least_slope * price)
        beyond = price - np.clip(price, supply.knots[1], supply.knots[-2])
        unserved = beyond / (supply.knots[1] - supply.knots[0]) * island.size
        return Clearing(island, self.scenarios, curves, supply.positions(price).T, unserved.T)

    @property
    def _rows(self) -> Array:
        return np.vstack([np.ones(len(self.island.buses)), -ptdf(self.island)[self._watched]])

    def _settle(self, demand: Array) -> Array:
        if not self._multipliers.size:
            self._multipliers = self._supply.single_price(demand)[None]
        while True:
            settle(self._supply, self._rows, self._limits[self._watched], demand, self._multipliers)
            price = self._rows.T @ self._multipliers
            others = np.setdiff1d(self._limited, self._watched)
            if not others.size:
                return price
            injection = self._supply.at(price, np.arange(len(self.scenarios)))[0] - demand
            overload = np.abs(ptdf(self.island)[others] @ injection) - self._limits[others]
            joining = others[np.unique(overload[:, overload.max(axis=0) > TOLERANCE].argmax(axis=0))]
            if not joining.size:
                return price
            self._watched = np.concatenate([self._watched, joining])
            self._multipliers = np.pad(self._multipliers, ((0, len(joining)), (0, 0)))

    def sensitivities(self, buses: Array) -> tuple[Array, Array]:
        """At the last clearing, in scaled units: `G[s, l, j]` and the slope of net supply at each bus.

        `G[s, l, j]` is the fall in the price at bus l for a unit injected at `buses[j]`.
        """
        rows, count = self._rows, len(self.scenarios)
        _, slope = self._supply.at(rows.T @ self._multipliers, np.arange(count))
        right = np.broadcast_to(rows[:, buses, None], (len(rows), len(buses), count))
        moves = BindingSystem(rows, slope, self._multipliers[1:] != 0).solve(right)
        return np.tensordot(rows, moves, (0, 0)).transpose(2, 0, 1), slope.T


def _clear_pool(island: Island, scenarios: Scenarios, curves: Curves, injected: float) -> Clearing:
    shock = scenarios.shock.sum(axis=1) - injected
    position = np.repeat(curves.position_of(shock)[:, None], len(island.buses), axis=1)
    unserved = shock - np.clip(shock, curves.net[0], curves.net[-1])
    if len(island.buses) == 1:
        return Clearing(island, scenarios, curves, position, unserved[:, None])
    # Any split is optimal; the one in proportion to load is the natural one.
    share = by_bus(island, island.load_bus, np.abs(scenarios.shock)) + 1e-12 * island.size
    return Clearing(island, scenarios, curves, position, unserved[:, None] * share / share.sum(axis=1)[:, None])


def clear(island: Island, offers: Sequence[Offer], scenarios: Scenarios) -> Clearing:
    return Operator(island, scenarios).clear(Curves(island, offers), exact=True)
