"""Who pays and earns what in each scenario of a clearing."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing
from sfe_opt.dispatch.curves import first_position, integral, read


def observed_surplus(clearing: Clearing, units: Sequence[int]) -> Array:
    """Each unit's area between the price and its own offer, from zero output to its dispatch."""
    prices, table = clearing.curves.prices, clearing.curves.output[list(units)]
    zero = np.array([[first_position(row, np.zeros(1))[0] for row in table]])
    position = clearing.position_at(clearing.island.unit_bus[list(units)])
    return integral(prices, table, position) - integral(prices, table, zero)


def withheld(clearing: Clearing, before: Clearing | None, units: Sequence[int]) -> Array:
    """What each unit gives up of its revenue at nodal prices, as tax or through pay-as-bid.

    `before` is the same scenarios on the network before its expansion, if only the gain over that is taxed.
    """
    share = clearing.island.surplus_share
    if not share:
        return np.zeros((len(clearing.scenarios), len(units)))
    return share * (observed_surplus(clearing, units) - (observed_surplus(before, units) if before else 0))


def production_cost(clearing: Clearing, units: Sequence[int]) -> Array:
    return _cost_of(clearing, units, clearing.output_of(units))


def _cost_of(clearing: Clearing, units: Sequence[int], output: Array) -> Array:
    cost = np.empty_like(output)
    for column, quantity, unit in zip(cost.T, output.T, units, strict=True):
        column[:] = clearing.island.costs[unit](quantity)
    return cost


def operating_profit(clearing: Clearing, before: Clearing | None, units: Sequence[int]) -> Array:
    """Each unit's revenue less cost and tax, with contracts left out."""
    output = clearing.output_of(units)
    revenue = clearing.price_at(clearing.island.unit_bus[list(units)]) * output
    return revenue - _cost_of(clearing, units, output) - withheld(clearing, before, units)


def contract_income(clearing: Clearing, firm: str) -> Array:
    island = clearing.island
    fixed = sum(contract.quantity * contract.strike for contract in island.contracts if contract.firm == firm)
    buses = np.flatnonzero(island.contracted[firm])
    return fixed - clearing.price_at(buses) @ island.contracted[firm][buses]


def firm_profit(clearing: Clearing, before: Clearing | None, firm: str) -> Array:
    units = [index for index, unit in enumerate(clearing.island.units) if unit.firm == firm]
    return operating_profit(clearing, before, units).sum(axis=1) + contract_income(clearing, firm)


def consumer_surplus(clearing: Clearing) -> Array:
    """Each load's area under its demand curve and above its price. No demand is valued above the cap."""
    curves, island = clearing.curves, clearing.island
    shock, position = clearing.scenarios.shock, clearing.position[:, island.load_bus]
    choke = np.full(shock.shape, len(curves.prices) - 1.0)
    for index, response in enumerate(curves.response):
        if response[-1] > response[0]:
            choke[:, index] = first_position(response, shock[:, index])
    prices = np.broadcast_to(curves.prices, curves.response.shape)
    response_area = integral(curves.prices, curves.response, choke)
    response_area -= integral(curves.prices, curves.response, position)
    surplus = shock * (read(prices, choke) - read(prices, position)) - response_area
    stops = np.array([load.stop_at_zero for load in island.loads], dtype=bool)
    return np.where(stops & (clearing.demand <= 0), 0, surplus)


def congestion_rent(clearing: Clearing) -> Array:
    """What the operator keeps: the value of withdrawals less that of injections."""
    return -((clearing.price - clearing.price[:, :1]) * clearing.injection).sum(axis=1)
