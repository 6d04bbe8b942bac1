"""Clear an island's offers in many scenarios at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves, read
from sfe_opt.dispatch.newton import Multipliers, binding_system, settle, solve_each
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer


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
    def injection(self) -> Array:
        island = self.island
        supplied = by_bus(island, island.unit_bus, self.output) + self.unserved
        return supplied - by_bus(island, island.load_bus, self.demand)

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
        self._demand = by_bus(island, island.load_bus, scenarios.shock) / island.size
        self._limits = np.minimum(scenarios.limit, island.limit_ceiling) / island.size
        self._watched = np.zeros(0, dtype=int)
        self._at: Multipliers | None = None

    def clear(self, curves: Curves, injected: Array | float = 0.0, exact: bool = False) -> Clearing:
        """Clear the curves, with a fixed further injection at each bus.

        `exact` removes the imbalance of a millionth that the Newton method's least slope leaves.
        """
        island = self.island
        if island.is_pool:
            return _clear_pool(island, self.scenarios, curves, float(np.sum(injected)))
        supply = self._supply = NodalSupply(island, curves, self.scenarios)
        demand = self._demand - injected / island.size
        price = self._settle(demand)
        if exact:
            price = self._settle(demand + supply.least_slope * price)
        beyond = price - np.clip(price, supply.knots[1], supply.knots[-2])
        unserved = beyond / (supply.knots[1] - supply.knots[0]) * island.size
        return Clearing(island, self.scenarios, curves, supply.positions(price), unserved)

    def _settle(self, demand: Array) -> Array:
        factors, everyone = ptdf(self.island), np.arange(len(demand))
        at = self._at = self._at or Multipliers(self._supply.single_price(demand), np.zeros((len(demand), 0)))
        while True:
            watched = self._watched
            settle(self._supply, factors[watched], self._limits[:, watched], demand, at)
            price = at.prices(factors[watched])
            others = np.setdiff1d(np.flatnonzero(np.isfinite(self._limits).any(axis=0)), watched)
            if not others.size:
                return price
            flow = (self._supply.at(price, everyone)[0] - demand) @ factors[others].T
            overload = np.abs(flow) - self._limits[:, others]
            joining = others[np.unique(overload.argmax(axis=1)[overload.max(axis=1) > 1e-8])]
            if not joining.size:
                return price
            self._watched = np.concatenate([watched, joining])
            at.congestion = np.pad(at.congestion, ((0, 0), (0, len(joining))))

    def sensitivities(self, buses: Array) -> tuple[Array, Array]:
        """At the last clearing, in scaled units: `G[s, l, j]` and the slope of net supply at each bus.

        `G[s, l, j]` is the fall in the price at bus l for a unit injected at `buses[j]`.
        """
        assert self._at is not None
        factors = ptdf(self.island)[self._watched]
        _, slope = self._supply.at(self._at.prices(factors), np.arange(len(self.scenarios)))
        rows, matrix, _ = binding_system(factors, slope, self._at.congestion != 0)
        return rows.transpose(0, 2, 1) @ solve_each(matrix, rows[:, :, buses]), slope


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
