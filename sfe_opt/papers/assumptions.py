"""Checks that refuse a market outside a method's assumptions.

`method` names what is refusing, as in "Holmberg's symmetric closed form".
"""

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.market.features import USE_GRADIENT, require_fixed_capacity, require_no_links
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market, covers_of
from sfe_opt.market.network import line_names
from sfe_opt.market.offer import points
from sfe_opt.market.record import entry_label

GENERAL_SOLVER = "or use sfe_opt.solve with its default method."
_SAME = 1e-9


def connected_island(market: Market, method: str, instead: str = USE_GRADIENT) -> Island:
    """The market's only island, which lines alone join and whose capacities are certain."""
    islands = covered_islands(market)
    for island in islands:
        require_no_links(island, method, instead)
        require_fixed_capacity(island, method, instead)
    if len(islands) > 1:
        problem = f"{method} needs one connected market, and this has {len(islands)} islands."
        raise InputError(f"{problem} Join them with lines, or give each as a market of its own.", "lines")
    return islands[0]


def one_price_island(market: Market, method: str, instead: str = USE_GRADIENT) -> Island:
    """The market's only island, in which no line can be congested."""
    for index, (line, name) in enumerate(zip(market.lines, line_names(market.lines), strict=True)):
        if line.capacity is not None or line.capacity_before is not None or line.outage_probability:
            problem = f"{method} needs one price, and this line can be congested. Remove the line's limits."
            raise InputError(problem, entry_label("lines", index, name))
    return connected_island(market, method, instead)


def require_settlement(market: Market, settlement: str, method: str) -> None:
    if market.settlement != settlement:
        raise InputError(f'{method} needs settlement = "{settlement}". Set that, {GENERAL_SOLVER}', "settlement")


def require_no_tax(market: Market, method: str) -> None:
    if market.tax_rate:
        raise InputError(f"{method} has no tax. Remove it, {GENERAL_SOLVER}", "tax_rate")


def require_no_contracts(market: Market, method: str) -> None:
    if any(contract.quantity for contract in market.contracts):
        raise InputError(f"{method} has no contracts. Remove them, {GENERAL_SOLVER}", "contracts")
    if any(covers_of(market).values()):
        raise InputError(f"{method} has no contracts. Remove it, {GENERAL_SOLVER}", "contract_cover")


def require_no_fringe(market: Market, method: str) -> None:
    for index, unit in enumerate(market.units):
        if not unit.strategic:
            problem = f"{method} has no price takers. Make the unit strategic, {GENERAL_SOLVER}"
            raise InputError(problem, entry_label("units", index, unit.name), "strategic")


def require_no_min_output(market: Market, method: str) -> None:
    for index, unit in enumerate(market.units):
        if unit.min_output:
            problem = f"{method} starts every unit at zero. Remove the value, {GENERAL_SOLVER}"
            raise InputError(problem, entry_label("units", index, unit.name), "min_output")


def require_inelastic_demand(market: Market, method: str) -> None:
    for index, load in enumerate(market.loads):
        if load.slope or load.curve or load.elasticity:
            problem = f"{method} needs demand that ignores the price. Keep only the shock, {GENERAL_SOLVER}"
            raise InputError(problem, entry_label("loads", index))


def require_rivals(island: Island, method: str) -> None:
    """At least two strategic firms, each with something to offer."""
    if len(island.plants) < 2:
        raise InputError(f"{method} needs two or more strategic firms. Add one, {GENERAL_SOLVER}", "units")
    for plant in island.plants:
        if plant.cost.curve.quantity[0] == plant.cost.curve.quantity[-1]:
            raise InputError(f'firm "{plant.firm}" has no output to choose. Give it capacity, or remove it.', "units")


def require_costs_within_limits(island: Island, method: str) -> None:
    """Every strategic firm's marginal cost starts below the cap and stays between the floor and the cap."""
    for plant in island.plants:
        lowest, highest = plant.cost.curve.price[0], plant.cost.curve.price[-1]
        if highest > island.cap or lowest >= island.cap:
            problem = f'{method} needs a cap above marginal cost, which reaches {highest:g} for firm "{plant.firm}".'
            raise InputError(f"{problem} Raise the cap, {GENERAL_SOLVER}", "price_cap")
        if lowest < island.floor:
            problem = f'{method} needs a floor below marginal cost, which starts at {lowest:g} for firm "{plant.firm}".'
            raise InputError(f"{problem} Lower the floor, {GENERAL_SOLVER}", "price_floor")


def require_equal_firms(island: Island, method: str) -> None:
    """Every strategic firm has the same range of output and the same marginal cost on it."""
    first = island.plants[0]
    for plant in island.plants[1:]:
        ours, theirs = points(first.cost.curve)[1], points(plant.cost.curve)[1]
        knots = np.union1d(ours, theirs)
        probes = np.concatenate([knots, (knots[1:] + knots[:-1]) / 2])
        same_range = np.allclose(ours[[0, -1]], theirs[[0, -1]], 0, _SAME * island.size)
        slack = _SAME * island.size * (island.cap - island.floor)
        if not same_range or not np.allclose(first.cost(probes), plant.cost(probes), 0, slack):
            what = "cost" if same_range else "capacity or minimum output"
            problem = f'{method} needs equal firms, and "{plant.firm}" differs from "{first.firm}" in {what}.'
            raise InputError(f"{problem} Make them equal, {GENERAL_SOLVER}", "units")


def common_first_cost(island: Island, method: str) -> float:
    """The marginal cost at which every strategic firm starts."""
    first = island.plants[0]
    cost = first.cost.curve.price[0]
    for plant in island.plants:
        if abs(plant.cost.curve.price[0] - cost) > _SAME * (island.cap - island.floor):
            problem = f'{method} needs one lowest marginal cost, and "{plant.firm}" differs from "{first.firm}".'
            raise InputError(f"{problem} Make them equal, {GENERAL_SOLVER}", "units")
    return cost


def common_constant_cost(island: Island, method: str) -> float:
    """The one marginal cost of all strategic output."""
    for plant in island.plants:
        if plant.cost.curve.price[-1] > plant.cost.curve.price[0]:
            problem = f'{method} needs a constant marginal cost, and that of firm "{plant.firm}" rises.'
            raise InputError(f"{problem} Make it constant, {GENERAL_SOLVER}", "units")
    return common_first_cost(island, method)


def require_plain_oligopoly(island: Island, method: str) -> None:
    """Strategic firms alone, with no contracts, facing inelastic demand that may pass their capacity."""
    market = island.market
    require_no_contracts(market, method)
    require_no_fringe(market, method)
    require_inelastic_demand(market, method)
    require_rivals(island, method)
    require_costs_within_limits(island, method)
    if market.solve.selection != "shortage":
        problem = f'{method} gives the "shortage" equilibrium only. Select that, {GENERAL_SOLVER}'
        raise InputError(problem, "solve", "selection")
