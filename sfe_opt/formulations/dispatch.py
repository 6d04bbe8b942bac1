"""The operator's dispatch in one scenario: least offered cost under PTDF line limits and the capacities of links."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves, first_position
from sfe_opt.dispatch.network import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, up_to

Segments = dict[tuple[Any, int], tuple[float, float, float]]  # Quantity, first price and last price.
Part = tuple[Island, Sequence[Offer], Scenarios]  # An island, its offers and its one scenario.


def build_dispatch(parts: Sequence[Part]) -> Any:
    """The dispatch of each island's offers in its one scenario. The duals of `balance` are nodal prices."""
    model = pyo.ConcreteModel("dispatch")
    floor, cap = parts[0][0].floor, parts[0][0].cap
    offered: Segments = {}
    forgone: Segments = {}
    least: dict[str, float] = {}
    demand = {bus: 0.0 for island, _, _ in parts for bus in island.buses}
    units_at: dict[str, list[str]] = {bus: [] for bus in demand}
    for island, offers, scenario in parts:
        for unit, bus, offer in zip(island.units, island.unit_bus, _available(island, offers, scenario), strict=True):
            curves = Curves(island, [offer])
            offered |= _segments(unit.name, curves.prices, curves.output[0])
            least[unit.name] = offer.quantity[0]
            units_at[island.buses[bus]].append(unit.name)
        curves = Curves(island, [])
        for index, (bus, shock) in enumerate(zip(island.load_bus, scenario.shock[0], strict=True)):
            prices, response = curves.prices, curves.response[index]
            if island.loads[index].stop_at_zero:
                prices = np.minimum(prices, curves.price_at(first_position(response, np.array([[shock]])))[0])
                response = np.minimum(response, shock)
            forgone |= _segments(island.buses[bus], prices, response, first=len(forgone))
            demand[island.buses[bus]] += float(shock - response[0])

    model.buses = pyo.Set(initialize=list(demand))
    model.demand = pyo.Param(model.buses, initialize=demand, mutable=True, doc="demand at the price floor")
    model.taken = pyo.Var(list(offered), bounds=lambda _, *key: (0, offered[key][0]), doc="of an offer's segment")
    model.forgone = pyo.Var(list(forgone), bounds=lambda _, *key: (0, forgone[key][0]), doc="of a load's segment")
    model.shed = pyo.Var(model.buses, within=pyo.NonNegativeReals)
    model.spill = pyo.Var(model.buses, within=pyo.NonNegativeReals)
    model.injection = pyo.Var(model.buses, doc="into the lines")
    imports, link_cost = _add_links(model, parts)
    taken, reduced = _grouped(model.taken), _grouped(model.forgone)
    model.output = pyo.Expression(list(least), rule=lambda _, unit: least[unit] + sum(taken.get(unit, [])))

    def balance(m: Any, bus: str) -> Any:
        supplied = sum(m.output[unit] for unit in units_at[bus]) + sum(reduced.get(bus, [])) + sum(imports[bus])
        return (m.demand[bus], supplied + m.shed[bus] - m.spill[bus] - m.injection[bus], m.demand[bus])

    model.balance = pyo.Constraint(model.buses, rule=balance)
    _add_lines(model, parts)
    model.offered_cost = pyo.Objective(
        expr=_area(model.taken, offered)
        + _area(model.forgone, forgone)
        + link_cost
        + sum(cap * model.shed[bus] - floor * model.spill[bus] for bus in model.buses)
    )
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def _available(island: Island, offers: Sequence[Offer], scenario: Scenarios) -> list[Offer]:
    """The offers, cut off at what each unit can give in the scenario."""
    cut = list(offers)
    for unit, most in zip(island.varying.tolist(), scenario.available[0].tolist(), strict=False):
        cut[unit] = Offer([island.floor], [0.0]) if np.isnan(most) else up_to(offers[unit], most)
    return cut


def _add_links(model: Any, parts: Sequence[Part]) -> tuple[dict[str, list[Any]], Any]:
    """What links send each way. Returns the terms of each bus's net imports, and the cost."""
    links, most = {}, {}
    for island, _, scenario in parts:
        capacity = island.link_capacity.copy()
        capacity[island.fallible_links[np.isnan(scenario.available[0, len(island.varying) :])]] = 0
        for name, link, (forward, reverse) in zip(island.link_names, island.links, capacity.tolist(), strict=True):
            links[name], most[name, "forward"], most[name, "reverse"] = link, forward, reverse
    model.sent = sent = pyo.Var(list(most), bounds=lambda _, *key: (0, most[key]), doc="by link and direction")
    model.link_flow = pyo.Expression(list(links), rule=lambda _, name: sent[name, "forward"] - sent[name, "reverse"])
    imports: dict[str, list[Any]] = {bus: [] for bus in model.buses}
    for name, link in links.items():
        forward, reverse = sent[name, "forward"], sent[name, "reverse"]
        imports[link.to_bus].append((1 - link.loss) * forward - reverse)
        imports[link.from_bus].append((1 - link.loss) * reverse - forward)
    return imports, sum(links[name].cost * amount for (name, _), amount in sent.items())


def _add_lines(model: Any, parts: Sequence[Part]) -> None:
    """The limits of lines, and the balance of each AC area."""
    flows, limits, areas = {}, {}, []
    for island, _, scenario in parts:
        network = ptdf(island, tuple(np.flatnonzero(scenario.failed(island)[0]).tolist()))
        rating = np.where(network.blocked, 0, scenario.limit(island)[0])
        rows = (island.line_names, network.factors, network.loop_flow.tolist(), rating.tolist())
        for name, factors, loop_flow, limit in zip(*rows, strict=True):
            pairs = zip(factors.tolist(), island.buses, strict=True)
            flows[name] = loop_flow + sum(factor * model.injection[bus] for factor, bus in pairs if factor)
            if np.isfinite(limit) and factors.any():
                limits[name] = limit
        areas += [list(compress(island.buses, island.area == area)) for area in np.unique(island.area)]
    model.flow = pyo.Expression(list(flows), initialize=flows)
    model.energy = pyo.Constraint(
        range(len(areas)), rule=lambda m, area: sum(m.injection[bus] for bus in areas[area]) == 0
    )
    model.limit = pyo.Constraint(list(limits), rule=lambda m, line: (-limits[line], m.flow[line], limits[line]))


def _segments(owner: str, prices: Array, quantities: Array, first: int = 0) -> Segments:
    cells = np.flatnonzero(np.diff(quantities) > 0)
    return {
        (owner, number): (float(quantities[k + 1] - quantities[k]), float(prices[k]), float(prices[k + 1]))
        for number, k in enumerate(cells, first)
    }


def _grouped(variable: Any) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {}
    for (owner, _), segment in variable.items():
        groups.setdefault(owner, []).append(segment)
    return groups


def _area(variable: Any, segments: Segments) -> Any:
    """The area under the curves, up to the amount used of each segment."""
    linear = sum(start * variable[key] for key, (_, start, _) in segments.items())
    rising = ((key, (end - start) / size) for key, (size, start, end) in segments.items() if end > start)
    return linear + sum(slope / 2 * variable[key] ** 2 for key, slope in rising)
