"""The operator's optimality conditions in one scenario, with prices scaled to run from 0 to 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.network import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Segment:
    """A straight part of a supply curve, from the price `first` to `last`. In the firm's offer these are variables."""

    bus: str
    size: Any
    first: Any
    last: Any


def priced_buses(island: Island) -> tuple[str, ...]:
    """An island with one price counts as its first bus."""
    return island.buses[:1] if island.has_one_price else island.buses


def priced_bus(island: Island, index: int) -> str:
    return island.buses[0 if island.has_one_price else index]


def segments_of(island: Island, bus: str, offers: Sequence[Offer]) -> list[Segment]:
    """The sum of the offers between floor and cap, in scaled units and as few segments as hold it exactly."""
    curves = Curves(island, offers)
    price = (curves.prices - island.floor) / (island.cap - island.floor)
    rises = np.diff(curves.output.sum(axis=0)) / island.size
    segments: list[Segment] = []
    for k in np.flatnonzero(rises > _NEGLIGIBLE):
        segment = Segment(bus, float(rises[k]), float(price[k]), float(price[k + 1]))
        if segments and _continues(segments[-1], segment):
            before = segments.pop()
            segment = Segment(bus, before.size + segment.size, before.first, segment.last)
        segments.append(segment)
    return segments


def _continues(a: Segment, b: Segment) -> bool:
    return a.last == b.first and abs((a.last - a.first) / a.size - (b.last - b.first) / b.size) <= 1e-9


def rest_of_market(
    island: Island, offers: Sequence[Offer], firm: str, shock: Array
) -> tuple[list[Segment], dict[str, float]]:
    """The other firms' offers and the loads' responses, and each bus's demand at the floor net of their minimums."""
    curves: dict[str, list[Offer]] = {bus: [] for bus in priced_buses(island)}
    demand = dict.fromkeys(curves, 0.0)
    for unit, bus, offer in zip(island.units, island.unit_bus, offers, strict=True):
        if unit.firm != firm:
            curves[priced_bus(island, bus)].append(offer)
    for load, bus, response, level in zip(island.loads, island.load_bus, island.responses, shock, strict=True):
        curves[priced_bus(island, bus)].append(_stopped(response, level) if load.stop_at_zero else response)
        demand[priced_bus(island, bus)] += float(level)
    segments = [segment for bus, here in curves.items() if here for segment in segments_of(island, bus, here)]
    return segments, {bus: (demand[bus] - sum(c.quantity[0] for c in curves[bus])) / island.size for bus in curves}


def _stopped(response: Offer, shock: float) -> Offer:
    choke = Offer(response.quantity, response.price).quantity_at(shock, "left")
    return Offer(np.minimum(response.price, choke), np.minimum(response.quantity, shock))


def add_segments(block: Any, segments: Sequence[Segment], price: Any) -> None:
    """The share `taken` of each segment: none below its prices, all above them, and else where it meets the price."""
    numbers = range(len(segments))
    block.taken = pyo.Var(numbers, bounds=(0, 1))
    block.premium = pyo.Var(numbers, bounds=(0, 1), doc="above the price")
    block.rent = pyo.Var(numbers, bounds=(0, 1), doc="below the price")

    def meets_price(b: Any, j: int) -> Any:
        part = segments[j]
        return part.first + (part.last - part.first) * b.taken[j] + b.rent[j] - b.premium[j] == price[part.bus]

    block.meets_price = pyo.Constraint(numbers, rule=meets_price)
    block.empty = Complementarity(numbers, rule=lambda b, j: complements(b.taken[j] >= 0, b.premium[j] >= 0))
    block.full = Complementarity(numbers, rule=lambda b, j: complements(1 - b.taken[j] >= 0, b.rent[j] >= 0))


def start_segments(block: Any, segments: Sequence[Segment], price: Any) -> None:
    for j, part in enumerate(segments):
        first, last, level = pyo.value(part.first), pyo.value(part.last), pyo.value(price[part.bus])
        block.taken[j].value = float(np.clip(0.5 + (level - (first + last) / 2) / max(last - first, 1e-9), 0, 1))
        block.premium[j].value, block.rent[j].value = max(first - level, 0), max(level - last, 0)


def add_operator(
    block: Any, island: Island, offers: Sequence[Offer], firm: str, scenario: Scenarios, own: Mapping[str, Any]
) -> None:
    """Clear the rest of the market around the firm's output `own` at each bus, at the prices `block.price`.

    `block.revenue` is the firm's price times output. By the conditions here that equals what loads pay, less
    what the other firms and the operator keep, which is concave where the products are not.
    """
    buses, price = priced_buses(island), block.price
    segments, demand = rest_of_market(island, offers, firm, scenario.shock[0])
    block.others = others = pyo.Block()
    add_segments(others, segments, price)
    start_segments(others, segments, price)

    block.shed = pyo.Var(buses, within=pyo.NonNegativeReals, initialize=0)
    block.spill = pyo.Var(buses, within=pyo.NonNegativeReals, initialize=0)
    block.at_cap = Complementarity(buses, rule=lambda b, bus: complements(b.shed[bus] >= 0, 1 - price[bus] >= 0))
    block.at_floor = Complementarity(buses, rule=lambda b, bus: complements(b.spill[bus] >= 0, price[bus] >= 0))
    net = {bus: own.get(bus, 0.0) + block.shed[bus] - block.spill[bus] - demand[bus] for bus in buses}
    for j, part in enumerate(segments):
        net[part.bus] += part.size * others.taken[j]
    block.injection = pyo.Var(buses, initialize={bus: pyo.value(net[bus]) for bus in buses})
    block.balance = pyo.Constraint(buses, rule=lambda b, bus: b.injection[bus] == net[bus])
    block.energy = pyo.Constraint(expr=sum(block.injection.values()) == 0)

    # A bus that withdraws more than this is spilling, at a price of zero.
    most_paid = sum(max(value, 0) for value in demand.values())
    most_paid -= sum(min(unit.min_output, 0) for unit in island.units if unit.firm == firm) / island.size
    kept = _add_network(block, island, scenario, most_paid) if len(buses) > 1 else 0.0
    for j, part in enumerate(segments):
        kept += part.size * (part.first * others.taken[j] + others.rent[j])
        if part.last > part.first:
            kept += part.size * (part.last - part.first) * others.taken[j] ** 2
    block.revenue = pyo.Expression(expr=sum(demand[bus] * price[bus] - block.shed[bus] for bus in buses) - kept)


def _add_network(block: Any, island: Island, scenario: Scenarios, most_rent: float) -> Any:
    """Line limits in both directions, with their prices. Returns the congestion rent."""
    network = ptdf(island, tuple(np.flatnonzero(scenario.failed(island)[0]).tolist()))
    limit = np.where(network.blocked, 0, scenario.limit(island)[0])
    factors, room = {}, {}
    for line in np.flatnonzero(np.isfinite(limit) & network.factors.any(axis=1)):
        for sign in (1, -1):
            key = island.line_names[line], sign
            factors[key] = dict(zip(island.buses, (sign * network.factors[line]).tolist(), strict=True))
            room[key] = float(limit[line] - sign * network.loop_flow[line]) / island.size

    def bounds(_: Any, *key: Any) -> tuple[float, float | None]:
        """No line earns more than the loads can pay, unless a phase shift makes another's rent negative."""
        return 0, most_rent / room[key] if room[key] > 0 and min(room.values()) >= 0 else None

    def limited(b: Any, *key: Any) -> Any:
        flow = sum(factor * b.injection[bus] for bus, factor in factors[key].items() if factor)
        return complements(room[key] - flow >= 0, b.congestion[key] >= 0)

    def nodal(b: Any, bus: str) -> Any:
        return b.price[bus] == b.price[island.buses[0]] - sum(factors[k][bus] * b.congestion[k] for k in room)

    block.congestion = pyo.Var(list(room), bounds=bounds, initialize=0, doc="by line and direction")
    block.limit = Complementarity(list(room), rule=limited)
    block.nodal = pyo.Constraint(island.buses[1:], rule=nodal)
    return sum(room[key] * block.congestion[key] for key in room)
