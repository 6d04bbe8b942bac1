"""One firm's bilevel problem as an MPEC: the best offers, given how the operator clears them in each scenario.

Where a scenario has several dispatches or prices, the model takes those that suit the firm. Its profit is
therefore only a claim until the offers are cleared.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Polynomial

from sfe_opt.common import Array, InputError
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.residual import output_range
from sfe_opt.dispatch.scenarios import Scenarios, Stream, is_exhaustive, sample
from sfe_opt.formulations.bilevel_offers import add_free_offer, add_segmented_offer, read_path
from sfe_opt.formulations.bilevel_operator import (
    add_operator,
    add_segments,
    priced_bus,
    priced_buses,
    segments_of,
    start_segments,
)
from sfe_opt.market.features import USE_GRADIENT, require_fixed_capacity, require_no_links
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, points, total

_SAMPLE = 8
_MOST_CONDITIONS = 20_000


def bilevel_scenarios(island: Island) -> Scenarios:
    """A table of up to 64 rows whole, if nothing else is random; otherwise a sample of eight."""
    return sample(island, _SAMPLE, Stream.SOLVE)


def is_sampled(island: Island) -> bool:
    return not is_exhaustive(island, _SAMPLE)


def check_bilevel(island: Island) -> None:
    for require in (require_no_links, require_fixed_capacity):
        require(island, "the bilevel model", f"use best_response, or {USE_GRADIENT}")
    if island.surplus_share:
        key = "settlement" if island.market.settlement == "pay-as-bid" else "tax_rate"
        problem = "the bilevel model pays nodal prices, with no tax or pay-as-bid."
        raise InputError(f'{problem} Use best_response, or method = "complementarity".', key)


def build_bilevel(
    island: Island, offers: Sequence[Offer], firm: str, scenarios: Scenarios, segments: int | None = None
) -> Any:
    """The model, started at the outcome of `offers`. Prices run from 0 to 1, and quantities are shares of the size."""
    check_bilevel(island)
    _check_size(island, offers, firm, scenarios)
    plants = _plants(island, firm)
    clearing = clear(island, offers, scenarios)
    span, congestion = island.cap - island.floor, clearing.shadow_price

    model = pyo.ConcreteModel(f"bilevel problem of {firm}")
    model.firm = pyo.Param(initialize=firm, within=pyo.Any)
    model.money = pyo.Param(initialize=span * island.size, doc="the worth of one unit of the objective")
    model.scenarios = pyo.Set(initialize=range(len(scenarios)))
    model.weight = pyo.Param(model.scenarios, initialize=dict(enumerate(scenarios.weight.tolist())))
    model.scenario = pyo.Block(model.scenarios)
    for s, block in model.scenario.items():
        block.price = pyo.Var(priced_buses(island), bounds=(0, 1))
        for bus, price in zip(block.price.values(), clearing.price[s], strict=False):
            bus.value = float(np.clip((price - island.floor) / span, 0, 1))
        own, cost = _add_production(block, island, firm, clearing.output[s])
        add_operator(block, island, offers, firm, scenarios[s : s + 1], own)
        _start_network(block, island, congestion[s] / span, clearing.unserved[s] / island.size)
        rest = island.floor / span * sum(own.values()) - cost + _contract_income(block, island, firm)
        block.profit = pyo.Expression(expr=block.revenue + rest)
        block.money = pyo.Expression(expr=model.money * (sum(block.price[b] * own[b] for b in own) + rest))

    model.offer = pyo.Block(list(plants))
    for bus, plant in plants.items():
        if segments is None:
            add_free_offer(model.offer[bus], model, bus)
        else:
            start = _scaled(island, points(total([offers[unit] for unit in plant.units])))
            add_segmented_offer(model.offer[bus], model, bus, segments, start)
    weighted = [(model.weight[s], block) for s, block in model.scenario.items()]
    model.expected_profit = pyo.Expression(expr=sum(weight * block.money for weight, block in weighted))
    model.profit = pyo.Objective(expr=sum(weight * block.profit for weight, block in weighted), sense=pyo.maximize)
    return model


def read_offers(island: Island, model: Any, undercut: float = 0.0, withheld: float = 0.0) -> dict[int, Offer]:
    """The firm's offers in a solved model, by unit number, lowered by shares of the price range and the size."""
    offers: dict[int, Offer] = {}
    for bus, plant in _plants(island, model.firm.value).items():
        cost = _scaled(island, points(plant.cost.curve))
        price, quantity = read_path(model, bus, cost[0, 0])
        price = island.floor + np.maximum(price - undercut, 0) * (island.cap - island.floor)
        quantity = np.maximum(quantity - withheld, cost[1, 0]) * island.size
        offers |= zip(plant.units, plant.cost.split(price, quantity, island.cap), strict=True)
    return offers


def _plants(island: Island, firm: str) -> dict[str, Plant]:
    return {island.buses[plant.bus]: plant for plant in island.plants if plant.firm == firm}


def _scaled(island: Island, path: Array) -> Array:
    return (path - [[island.floor], [0]]) / [[island.cap - island.floor], [island.size]]


def _check_size(island: Island, offers: Sequence[Offer], firm: str, scenarios: Scenarios) -> None:
    curves = [offer for unit, offer in zip(island.units, offers, strict=True) if unit.firm != firm] + island.responses
    each = sum(len(curve.price) - 1 for curve in curves) + len(priced_buses(island)) + len(island.lines)
    if (conditions := 2 * each * len(scenarios)) > _MOST_CONDITIONS:
        problem = f"the bilevel model would have about {conditions:,} complementarities; {_MOST_CONDITIONS:,} is the"
        raise InputError(f"{problem} limit. Give fewer scenarios or offers with fewer points, or use best_response.")


def _add_production(block: Any, island: Island, firm: str, start: Array) -> tuple[dict[str, Any], Any]:
    """The firm's output at each bus, and its cost. A unit that is not strategic follows the price."""
    plants, size, money = _plants(island, firm), island.size, island.size * (island.cap - island.floor)
    ranges = {bus: tuple(np.divide(output_range(island, plant), size).tolist()) for bus, plant in plants.items()}
    units = {index: island.costs[index] for index, unit in enumerate(island.units) if unit.firm == firm}
    tranches = {(island.units[i].name, k): (i, t) for i, cost in units.items() for k, t in enumerate(cost.tranches)}
    block.output = pyo.Var(list(plants), bounds=lambda _, bus: ranges[bus], doc="of the firm's strategic units")
    block.run = pyo.Var(list(tranches), doc="the output in one range of a unit's cost")
    cost = sum(each.at_minimum for each in units.values()) / money
    made = {index: island.units[index].min_output / size for index in units}
    for key, (index, tranche) in tranches.items():
        run = block.run[key]
        run.bounds = 0, (tranche.high - tranche.low) / size
        run.value = float(np.clip((start[index] - tranche.low) / size, *run.bounds))
        area = Polynomial(tranche.coefficients)(Polynomial([tranche.low, size])).integ() * size / money
        cost += sum(factor * run**power for power, factor in enumerate(area.coef.tolist()) if factor)
        made[index] += run

    own: dict[str, Any] = dict(block.output.items())
    block.made = pyo.Constraint(list(plants), rule=lambda _, bus: own[bus] == sum(made[i] for i in plants[bus].units))
    for bus, plant in plants.items():
        own[bus].value = float(np.clip(start[list(plant.units)].sum() / size, *ranges[bus]))
    takers = {island.units[index].name: index for index in units if not island.units[index].strategic}
    block.taker = pyo.Block(list(takers))
    for name, index in takers.items():
        bus, taker, curve = priced_bus(island, island.unit_bus[index]), block.taker[name], units[index].curve
        parts = segments_of(island, bus, [curve])
        add_segments(taker, parts, block.price)
        start_segments(taker, parts, block.price)
        offered = curve.quantity[0] / size + sum(part.size * taker.taken[j] for j, part in enumerate(parts))
        if units[index].tranches:
            taker.made = pyo.Constraint(expr=made[index] == offered)
        own[bus] = own.get(bus, 0.0) + offered
    return own, cost


def _contract_income(block: Any, island: Island, firm: str) -> Any:
    span = island.cap - island.floor
    held = [(c, priced_bus(island, island.bus_index[c.bus])) for c in island.contracts if c.firm == firm]
    return sum(c.quantity / island.size * ((c.strike - island.floor) / span - block.price[bus]) for c, bus in held)


def _start_network(block: Any, island: Island, congestion: Array, unserved: Array) -> None:
    for index, amount in enumerate(unserved.tolist()):
        side = block.shed if amount > 0 else block.spill
        side[priced_bus(island, index)].value += abs(amount)
    prices = dict(zip(island.line_names, congestion.tolist(), strict=True))
    for (line, sign), variable in getattr(block, "congestion", {}).items():
        variable.set_value(max(sign * prices[line], 0.0), skip_validation=True)
