"""Clear an island's offers in many scenarios at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.axis import BLOCK_WIDTH
from sfe_opt.dispatch.curves import Curves, read
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply, summed_by_bus
from sfe_opt.dispatch.topology import Topology
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer


class Clearing:
    """The dispatch, with one row a scenario. `unserved` is shed load at each bus, or spill if negative."""

    def __init__(self, island: Island, scenarios: Scenarios, curves: Curves, position: Array, unserved: Array) -> None:
        self.island, self.scenarios, self.curves = island, scenarios, curves
        self._position, self._unserved = position, unserved

    @cached_property
    def position(self) -> Array:
        return self.position_at(slice(None))

    @cached_property
    def unserved(self) -> Array:
        return self._unserved

    def position_at(self, buses: Array | slice) -> Array:
        """Some columns of `position`. On a network the others are then not worked out."""
        return self._position[:, buses]

    def price_at(self, buses: Array | slice) -> Array:
        return self.curves.price_at(self.position_at(buses))

    @cached_property
    def price(self) -> Array:
        return self.price_at(slice(None))

    def output_of(self, units: Sequence[int]) -> Array:
        return read(self.curves.output[list(units)], self.position_at(self.island.unit_bus[list(units)]))

    @cached_property
    def output(self) -> Array:
        return self.output_of(range(len(self.island.units)))

    @cached_property
    def demand(self) -> Array:
        """What each load wants at its price, before any shedding."""
        island, response, bent = self.island, self.curves.response, ~self.curves.straight
        slope = (response[:, -1] - response[:, 0]) / (island.cap - island.floor) * ~bent
        wanted = np.subtract(self.scenarios.shock, (response[:, 0] - slope * island.floor) * ~bent, order="F")
        for load in np.flatnonzero(slope):
            wanted[:, load] -= slope[load] * self.price[:, island.load_bus[load]]
        wanted[:, bent] -= read(response[bent], self.position_at(island.load_bus[bent]))
        stops = np.array([load.stop_at_zero for load in island.loads], dtype=bool)
        wanted[:, stops] = np.maximum(wanted[:, stops], 0)
        return wanted

    @cached_property
    def served(self) -> Array:
        """What each bus takes from the market, spill included."""
        served = by_bus(self.island, self.island.load_bus, self.demand)
        served -= self.unserved
        return served

    @cached_property
    def injection(self) -> Array:
        injection = by_bus(self.island, self.island.unit_bus, self.output)
        injection -= self.served
        return injection

    @cached_property
    def flow(self) -> Array:
        parts = self.scenarios.by_topology()
        flows = []
        for failed, rows in parts:
            network = ptdf(self.island, failed)
            flows.append(network.factors @ self.injection[rows].T)
            flows[-1] += network.loop_flow[:, None]
        return _gathered(flows, [rows for _, rows in parts]).T


class _NodalClearing(Clearing):
    """Reads each figure off the Newton method's prices (buses by scenarios) when it is first wanted."""

    def __init__(self, island: Island, scenarios: Scenarios, supply: NodalSupply, on_axis: Array) -> None:
        self.island, self.scenarios, self.curves = island, scenarios, supply.curves
        self._axis, self._on_axis = supply.axis, on_axis

    def position_at(self, buses: Array | slice) -> Array:
        return self._axis.read(np.arange(len(self.curves.prices), dtype=float), self._on_axis[buses]).T

    def price_at(self, buses: Array | slice) -> Array:
        return self._axis.read(self.curves.prices, self._on_axis[buses]).T

    @cached_property
    def unserved(self) -> Array:
        floor, cap = self._axis.spread[[0, -1]]
        unserved = np.zeros(self._on_axis.shape)
        beyond = (self._on_axis.min(axis=1) < floor) | (self._on_axis.max(axis=1) > cap)
        price = self._on_axis[beyond]
        unserved[beyond] = (price - np.clip(price, floor, cap)) / BLOCK_WIDTH * self.island.size
        return unserved.T


def by_bus(island: Island, buses: Array, columns: Array) -> Array:
    """Add up the columns that share a bus."""
    return summed_by_bus(island, buses, columns.T).T


def _gathered(parts: Sequence[Array], places: Sequence[Array | slice]) -> Array:
    """The figures of each topology as one array, with scenarios along the last axis."""
    if len(parts) == 1:
        return parts[0]
    whole = np.empty((*parts[0].shape[:-1], sum(part.shape[-1] for part in parts)))
    for part, rows in zip(parts, places, strict=True):
        whole[..., rows] = part
    return whole


class Operator:
    """Clears the same scenarios again and again, starting each time from the last prices."""

    def __init__(self, island: Island, scenarios: Scenarios) -> None:
        self.island, self.scenarios = island, scenarios
        kinds = [] if island.is_pool else scenarios.by_topology()
        self._topologies = [Topology(island, failed, scenarios, rows) for failed, rows in kinds]
        self._places = [rows for _, rows in kinds]
        self._supply: NodalSupply | None = None

    def clear(self, curves: Curves, injected: Array | float = 0.0, exact: bool = False) -> Clearing:
        """Clear the curves, with a fixed further injection at each bus.

        `exact` removes the imbalance of a millionth that the Newton method's least slope leaves, and gets
        the shed load right. Without it only prices and outputs are to be relied on.
        """
        island, scenarios = self.island, self.scenarios
        if island.is_pool:
            return _clear_pool(island, scenarios, curves, float(np.sum(injected)))
        if self._supply is None or self._supply.curves is not curves:
            self._supply = NodalSupply(island, curves, scenarios)
        scaled = np.broadcast_to(injected, len(island.buses)) / island.size
        prices = [part.prices(self._supply, scaled, exact) for part in self._topologies]
        return _NodalClearing(island, scenarios, self._supply, _gathered(prices, self._places))

    def shadow_prices(self) -> Array:
        """At the last clearing, each line's congestion price (scenarios by lines), with the sign of its flow."""
        if not self._topologies:
            return np.zeros(self.scenarios.limit.shape)
        scaled = _gathered([part.shadow_prices() for part in self._topologies], self._places)
        return scaled.T * (self.island.cap - self.island.floor)

    def sensitivities(self, buses: Array) -> tuple[Array, Array]:
        """At the last clearing, in scaled units: `G[s, l, j]` and the slope of net supply at each bus.

        `G[s, l, j]` is the fall in the price at bus l for a unit injected at `buses[j]`.
        """
        assert self._supply is not None
        falls, slopes = zip(*(part.sensitivities(self._supply, buses) for part in self._topologies), strict=True)
        return _gathered(falls, self._places).transpose(2, 0, 1), _gathered(slopes, self._places).T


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
