"""Clear an island's offers in many scenarios at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves, read
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply
from sfe_opt.dispatch.topology import Topology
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
    def served(self) -> Array:
        """What each bus takes from the market, spill included."""
        return by_bus(self.island, self.island.load_bus, self.demand) - self.unserved

    @cached_property
    def injection(self) -> Array:
        return by_bus(self.island, self.island.unit_bus, self.output) - self.served

    @cached_property
    def flow(self) -> Array:
        flow = np.zeros(self.scenarios.limit.shape)
        for failed, rows in self.scenarios.by_topology():
            network = ptdf(self.island, failed)
            flow[rows] = self.injection[rows] @ network.factors.T + network.loop_flow
        return flow


def by_bus(island: Island, buses: Array, columns: Array) -> Array:
    """Add up the columns that share a bus."""
    totals = np.zeros((len(island.buses), len(columns)))
    for bus, column in zip(buses, columns.T, strict=True):
        totals[bus] += column
    return totals.T.copy()


class Operator:
    """Clears the same scenarios again and again, starting each time from the last prices."""

    def __init__(self, island: Island, scenarios: Scenarios) -> None:
        self.island, self.scenarios = island, scenarios
        self._topologies = []
        if not island.is_pool:
            self._demand = by_bus(island, island.load_bus, scenarios.shock).T.copy() / island.size
            self._topologies = [Topology(island, failed, scenarios, rows) for failed, rows in scenarios.by_topology()]

    def clear(self, curves: Curves, injected: Array | float = 0.0, exact: bool = False) -> Clearing:
        """Clear the curves, with a fixed further injection at each bus.

        `exact` removes the imbalance of a millionth that the Newton method's least slope leaves, and gets
        the shed load right. Without it only prices and outputs are to be relied on.
        """
        island = self.island
        if island.is_pool:
            return _clear_pool(island, self.scenarios, curves, float(np.sum(injected)))
        supply = self._supply = NodalSupply(island, curves, self.scenarios)
        demand = self._demand - np.reshape(injected, (-1, 1)) / island.size
        price = self._prices(demand, exact)
        if exact:
            price = self._prices(demand + supply.least_slope * price, exact)
        beyond = price - np.clip(price, supply.knots[1], supply.knots[-2])
        unserved = beyond / (supply.knots[1] - supply.knots[0]) * island.size
        return Clearing(island, self.scenarios, curves, supply.positions(price).T, unserved.T)

    def _prices(self, demand: Array, exact: bool) -> Array:
        return self._gathered([part.prices(self._supply, demand[:, part.rows], exact) for part in self._topologies])

    def _gathered(self, parts: Sequence[Array]) -> Array:
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((*parts[0].shape[:-1], len(self.scenarios)))
        for topology, part in zip(self._topologies, parts, strict=True):
            whole[..., topology.rows] = part
        return whole

    def shadow_prices(self) -> Array:
        """At the last clearing, each line's congestion price (scenarios by lines), with the sign of its flow."""
        if not self._topologies:
            return np.zeros(self.scenarios.limit.shape)
        return self._gathered([part.shadow_prices() for part in self._topologies]).T * (
            self.island.cap - self.island.floor
        )

    def sensitivities(self, buses: Array) -> tuple[Array, Array]:
        """At the last clearing, in scaled units: `G[s, l, j]` and the slope of net supply at each bus.

        `G[s, l, j]` is the fall in the price at bus l for a unit injected at `buses[j]`.
        """
        falls, slopes = zip(*(part.sensitivities(self._supply, buses) for part in self._topologies), strict=True)
        return self._gathered(falls).transpose(2, 0, 1), self._gathered(slopes).T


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
