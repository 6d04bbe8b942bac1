"""Clear an island's offers in many scenarios at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.book import ExactBook
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.network import network_of
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer


@dataclass(frozen=True)
class Sensitivity:
    """`falls[s, l, j]` is the fall in the price at bus l for a unit injected at the j-th bus asked for.

    The slopes are in quantity per price, by scenario. A block has a very steep one.
    """

    falls: Array
    unit_slope: Array
    load_slope: Array
    shedding_slope: Array


@dataclass(frozen=True)
class Clearing:
    """The dispatch, with one row a scenario.

    `unserved` is shed load at each bus, or spill if negative. `shadow_price` has the sign of the line's flow.
    `sent[s, link]` holds what is sent forward and in reverse.
    """

    island: Island
    scenarios: Scenarios
    offers: Sequence[Offer]
    price: Array
    output: Array
    response: Array  # What the price takes off each load that is not linear.
    unserved: Array
    sent: Array
    shadow_price: Array
    known_flow: Array | None = None
    sensitivity: Sensitivity | None = None

    @cached_property
    def demand(self) -> Array:
        """What each load wants at its price, before any shedding."""
        island, (level, slope) = self.island, self.island.linear_demand
        wanted = self.scenarios.shock - level - slope * self.price[:, island.load_bus]
        wanted[:, ~island.is_linear] -= self.response
        stops = np.array([load.stop_at_zero for load in island.loads], dtype=bool)
        wanted[:, stops] = np.maximum(wanted[:, stops], 0)
        return wanted

    @cached_property
    def withdrawal(self) -> Array:
        """What each bus takes from the market, spill included."""
        return by_bus(self.island, self.island.load_bus, self.demand) - self.unserved

    @cached_property
    def injection(self) -> Array:
        """What each bus gives to lines and links."""
        return by_bus(self.island, self.island.unit_bus, self.output) - self.withdrawal

    @cached_property
    def flow(self) -> Array:
        if self.known_flow is not None:
            return self.known_flow
        network = network_of(self.island)
        return network.flows(self.injection.T).T + network.loop_flow


def by_bus(island: Island, buses: Array, columns: Array) -> Array:
    """Add up the columns that share a bus."""
    totals = np.zeros((len(island.buses), len(columns)))
    for bus, column in zip(buses.tolist(), columns.T, strict=True):
        totals[bus] += column
    return totals.T


def clear(
    island: Island,
    offers: Sequence[Offer],
    scenarios: Scenarios,
    probed: Array | None = None,
    with_shadow_prices: bool = True,
) -> Clearing:
    """The whole dispatch. On a network it can include the sensitivity of prices to injections at `probed` buses."""
    if island.is_pool:
        curves = Curves(island, offers)
        return pool_clearing(curves, scenarios, curves.position_of(scenarios.shock.sum(axis=1)))
    operator = Operator(island, scenarios)
    exact, bent, buses = ExactBook(operator.layout, offers), operator.layout.bent, np.arange(len(island.buses))
    parts = np.cumsum([len(offers), len(bent), len(buses)])
    found = operator.run(
        exact.book,
        buses,
        np.delete(np.arange(len(exact.book.columns)), parts[1] + buses),
        axis=exact.axis,
        in_full=True,
        with_shadow_prices=with_shadow_prices,
        probed=np.zeros(0) if probed is None else probed,
    )
    output, response, sent = np.split(found.quantity[..., 0].T, parts[:2], axis=1)
    sensitivity = None
    if probed is not None:
        unit_slope, bent_slope, shedding_slope, _ = np.split(found.slope, parts, axis=1)
        load_slope = np.tile(island.linear_demand[1], (len(scenarios), 1))
        load_slope[:, bent] = bent_slope
        sensitivity = Sensitivity(found.falls.transpose(0, 2, 1), unit_slope, load_slope, shedding_slope)
    tables = found.price[..., 0].T, output, response, found.unserved, sent.reshape(len(scenarios), -1, 2)
    return Clearing(island, scenarios, offers, *tables, found.shadow_price, found.flow, sensitivity)


def pool_clearing(curves: Curves, scenarios: Scenarios, position: Array) -> Clearing:
    """The dispatch at one price, at given positions on the curves."""
    island, shock, count = curves.island, scenarios.shock.sum(axis=1), len(scenarios)
    price = np.repeat(curves.price_at(position[:, None]), len(island.buses), axis=1)
    bent = [island.responses[load] for load in np.flatnonzero(~island.is_linear)]
    response = curves.read(bent, position).T
    # Any split is optimal; the one in proportion to load is the natural one.
    share = by_bus(island, island.load_bus, np.abs(scenarios.shock)) + 1e-12 * island.size
    unserved = (shock - np.clip(shock, curves.net[0], curves.net[-1]))[:, None] * (share / share.sum(axis=1)[:, None])
    output, sent, shadow_price = curves.read(curves.offers, position).T, np.zeros((count, 0, 2)), len(island.lines)
    return Clearing(
        island, scenarios, curves.offers, price, output, response, unserved, sent, np.zeros((count, shadow_price))
    )
