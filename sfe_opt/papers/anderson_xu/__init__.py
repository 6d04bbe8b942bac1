"""E. J. Anderson and H. Xu (2005), "Supply function equilibrium in electricity spot markets with contracts and
price caps".

All of it is for one price and uniform pricing with no tax. Demand is a shock plus any falling curve, and price
takers count as part of it. The offers are not certified: pass them to `sfe_opt.verify`.
"""

from dataclasses import dataclass

import numpy as np

from sfe_opt.common import InputError, suggest
from sfe_opt.inputs import MarketLike, OffersLike, as_game, as_offers
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, simplified
from sfe_opt.market.record import entry_label
from sfe_opt.papers import assumptions
from sfe_opt.papers.anderson_xu.equilibrium import METHOD, EqualFirms
from sfe_opt.papers.anderson_xu.offer import contract_of, others_of, rising, shock_range, stationary_path
from sfe_opt.papers.assumptions import GENERAL_SOLVER

__all__ = ["Bounds", "bounding_curves", "most_profitable_offers", "optimal_offer"]


@dataclass(frozen=True)
class Bounds:
    """One firm's two curves, between which every symmetric equilibrium lies. They cross at the contract quantity."""

    monopoly: Offer
    marginal_cost: Offer


def optimal_offer(market: MarketLike, firm: str, offers: OffersLike | None = None) -> dict[str, Offer]:
    """The offers of the firm's strategic units that are best for every shock at once: proposition 3.1.

    The other units make the given offers, or offer at cost. If the best quantity falls as the price rises, no one
    offer is best for every shock, and the market is refused.
    """
    method = "Anderson and Xu's optimal offer"
    island = _pool(market, method)
    plants = {plant.firm: plant for plant in island.plants}
    if firm not in plants:
        fix = suggest(firm, plants) if plants else "Make one of its units strategic."
        raise InputError(f'"{firm}" is not a strategic firm. {fix}', "firm")
    _require_no_mixed_firms(island, [firm], method)
    plant, given = plants[firm], island.offered(as_offers(island.market, offers, firm))
    others = others_of(island, [offer for index, offer in enumerate(given) if index not in plant.units])
    problem = (
        f"{method} needs a best quantity that rises with price, and near the price {{price:g}} it falls, because "
        "the slope of residual demand changes too fast. Smooth it there, or use sfe_opt.best_response."
    )
    path = stationary_path(plant.cost.curve, contract_of(island, plant), others)
    parts = plant.cost.split(*rising(path, shock_range(island), problem), island.cap)
    return {island.units[index].name: part for index, part in zip(plant.units, parts, strict=True)}


def bounding_curves(market: MarketLike) -> Bounds:
    """The monopoly offer of equation (11) and marginal cost, for equal firms with equal contracts."""
    firms = _equal_firms(market)
    return Bounds(simplified(*firms.monopoly), firms.cost)


def most_profitable_offers(market: MarketLike) -> dict[str, Offer]:
    """Every unit's offer by theorem 4.2, for two or more equal firms with equal contracts.

    At the highest and the lowest demand it meets the monopoly offer, unless the cap or the floor comes first.
    """
    firms = _equal_firms(market)
    island, (price, quantity) = firms.island, firms.most_profitable()
    offers = island.at_cost()
    for plant in island.plants:
        offers = island.with_plant(offers, plant, price, quantity)
    return {unit.name: offer for unit, offer in zip(island.units, offers, strict=True)}


def _pool(market: MarketLike, method: str) -> Island:
    market = as_game(market)
    island = assumptions.one_price_island(market, method)
    assumptions.require_settlement(market, "uniform", method)
    assumptions.require_no_tax(market, method)
    for index, load in enumerate(market.loads):
        if load.stop_at_zero:
            problem = f"{method} needs a shock that shifts demand without changing its shape. Remove the key,"
            raise InputError(f"{problem} {GENERAL_SOLVER}", entry_label("loads", index, load.name), "stop_at_zero")
    return island


def _require_no_mixed_firms(island: Island, firms: list[str], method: str) -> None:
    for unit in island.units:
        if unit.firm in firms and not unit.strategic:
            problem = f'{method} has no price takers within a strategic firm, as "{unit.name}" is.'
            raise InputError(f"{problem} Make it strategic, {GENERAL_SOLVER}", "units")


def _equal_firms(market: MarketLike) -> EqualFirms:
    island = _pool(market, METHOD)
    assumptions.require_rivals(island, METHOD)
    _require_no_mixed_firms(island, [plant.firm for plant in island.plants], METHOD)
    assumptions.require_equal_firms(island, METHOD)
    assumptions.require_costs_within_limits(island, METHOD)
    firms = EqualFirms(island)
    if firms.cost.quantity[0]:
        raise InputError(f"{METHOD} starts every firm at zero. Remove min_output, {GENERAL_SOLVER}", "units")
    if not np.allclose([contract_of(island, plant) for plant in island.plants], firms.contract, 1e-9, 0):
        raise InputError(f"{METHOD} needs equal contract quantities. Make them equal, {GENERAL_SOLVER}", "contracts")
    if not 0 <= firms.contract < firms.cost.quantity[-1]:
        problem = f"{METHOD} needs a contract quantity from zero to below capacity, not {firms.contract:g}."
        raise InputError(f"{problem} Change it, {GENERAL_SOLVER}", "contracts")
    return firms
