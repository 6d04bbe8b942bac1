"""The market that one plant faces: everyone else's offers, cleared around a fixed output of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.settlement import Stake
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer

Cleared = Operator | tuple[Island, Scenarios]  # An operator, or what one would be made from.


@dataclass(frozen=True)
class Swept:
    """By scenario and level: the plant's price, whether load is shed there, and the rest of its firm's profit."""

    price: Array
    is_short: Array
    elsewhere: Array


def without(island: Island, offers: Sequence[Offer], plant: Plant) -> list[Offer]:
    """The offers of everyone but the plant."""
    absent, own = Offer([island.floor], [0.0]), set(plant.units)
    return [absent if index in own else offer for index, offer in enumerate(offers)]


def output_range(island: Island, plant: Plant) -> tuple[float, float]:
    """The plant's least output, and the most that costs no more than the cap."""
    return plant.cost.curve.quantity[0], float(plant.cost.curve.quantity_at(island.cap))


def sweep(market: Cleared, rivals: Sequence[Offer], plant: Plant, levels: Array) -> Swept:
    """Clear at each level of the plant's output. The levels may differ by scenario."""
    island, scenarios = (market.island, market.scenarios) if isinstance(market, Operator) else market
    stake = Stake(island, plant.firm, apart=plant)
    if island.is_pool:
        curves = Curves(island, rivals)
        position = curves.position_of(scenarios.shock.sum(axis=1)[:, None] - levels)
        price, output = stake.read(curves, position)
        is_short = position >= len(curves.prices) - 1
    else:
        operator = market if isinstance(market, Operator) else Operator(island, scenarios)
        found = operator.clear(rivals, stake.buses, stake.units, injected=(plant.bus, levels))
        price, output, is_short = found.price, found.quantity, found.is_short
    return Swept(price[0], is_short, stake.profit(rivals, price, output))
