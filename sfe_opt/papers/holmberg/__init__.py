"""P. Holmberg (2005), "Modelling bidding behaviour in electricity auctions", papers I to V.

All of it is for one price, inelastic demand that may pass total capacity, and two or more strategic firms
with no contracts or tax. The offers are not certified: pass them to `sfe_opt.verify`.
"""

import numpy as np
import pandas as pd

from sfe_opt.api.verbs import clear
from sfe_opt.common import InputError
from sfe_opt.inputs import MarketLike, as_game
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, points
from sfe_opt.papers import assumptions
from sfe_opt.papers.holmberg.capacities import unequal_capacity_curve
from sfe_opt.papers.holmberg.pay_as_bid import Verdict, existence, pay_as_bid_curve
from sfe_opt.papers.holmberg.shooting import Shot, shoot_down
from sfe_opt.papers.holmberg.symmetric import shared_offer, uniform_price_curve

__all__ = [
    "Shot",
    "compare_revenue",
    "pay_as_bid_existence",
    "pay_as_bid_offers",
    "shoot",
    "symmetric_offers",
    "unequal_capacity_offers",
]


def symmetric_offers(market: MarketLike) -> dict[str, Offer]:
    """The offers of equal firms under uniform pricing: paper I, equation (22).

    They reach the cap at capacity. With a negative `min_output`, decrements reach the floor there.
    """
    method = "Holmberg's symmetric closed form"
    island = _oligopoly(market, "uniform", method)
    assumptions.require_equal_firms(island, method)
    if island.plants[0].cost.curve.quantity[0] > 0:
        problem = f"{method} needs firms that can produce zero. Lower min_output, {assumptions.GENERAL_SOLVER}"
        raise InputError(problem, "units")
    return shared_offer(island, *uniform_price_curve(island))


def unequal_capacity_offers(market: MarketLike) -> dict[str, Offer]:
    """The offers of firms with one constant marginal cost and any capacities: paper II, equations (11) to (14).

    All firms follow one curve until they are full, and the largest offers the rest at the cap.
    """
    method = "Holmberg's closed form for unequal capacities"
    island = _oligopoly(market, "uniform", method)
    assumptions.require_no_min_output(island.market, method)
    cost = assumptions.common_constant_cost(island, method)
    capacities = np.array([plant.cost.curve.quantity[-1] for plant in island.plants])
    return shared_offer(island, *unequal_capacity_curve(capacities, cost, island.cap))


def shoot(market: MarketLike) -> Shot:
    """The shooting method of paper III, for a few firms whose marginal costs rise from one value without steps.

    Smaller firms are taken to be full first. Raises `SolverError` if the best guess ends more than a tenth of
    the way from the lowest cost to the cap.
    """
    method = "Holmberg's shooting method"
    island = _oligopoly(market, "uniform", method)
    assumptions.require_no_min_output(island.market, method)
    for plant in island.plants:
        cost, output = points(plant.cost.curve)
        if ((np.diff(output) == 0) & (np.diff(cost) > 0)).any():
            problem = f'{method} needs continuous marginal costs, and that of firm "{plant.firm}" has a step.'
            raise InputError(f"{problem} Smooth it, {assumptions.GENERAL_SOLVER}", "units")
    return shoot_down(island, assumptions.common_first_cost(island, method))


def pay_as_bid_offers(market: MarketLike) -> dict[str, Offer]:
    """The only smooth symmetric candidate under pay-as-bid: paper IV, equation (6).

    It need not be an equilibrium; see `pay_as_bid_existence`.
    """
    method = "Holmberg's pay-as-bid closed form"
    island = _equal_bidders(market, method)
    return shared_offer(island, *pay_as_bid_curve(island, method))


def pay_as_bid_existence(market: MarketLike) -> Verdict:
    """Whether a smooth symmetric equilibrium exists under pay-as-bid: paper IV, theorem 1.

    "exists" if the hazard rate of demand never rises below total capacity. "ruled out" if it rises somewhere
    faster than marginal cost makes up for, which says nothing of other kinds of equilibrium. Else "undecided".
    """
    method = "Holmberg's pay-as-bid existence test"
    return existence(_equal_bidders(market, method), method)


def compare_revenue(market: MarketLike) -> pd.DataFrame:
    """Expected revenue, cost, profit and price paid per unit under each settlement: papers IV and V.

    The market's own settlement is ignored. It must pass `pay_as_bid_existence`.
    """
    method = "Holmberg's revenue comparison"
    uniform = as_game(market).replace(settlement="uniform")
    assumptions.require_no_tax(uniform, method)
    pay_as_bid = uniform.replace(settlement="pay-as-bid")
    if existence(_equal_bidders(pay_as_bid, method), method) != "exists":
        raise InputError(
            f"{method} needs a pay-as-bid equilibrium, which a rising hazard rate of demand does not assure. "
            'Use a distribution such as "lomax" or "expon".',
            "loads",
        )
    outcomes = {
        "uniform": clear(uniform, symmetric_offers(uniform)),
        "pay-as-bid": clear(pay_as_bid, pay_as_bid_offers(pay_as_bid)),
    }
    table = pd.DataFrame({name: outcome.firms.sum() for name, outcome in outcomes.items()}).T
    table["price_paid"] = table["revenue"] / table["output"]
    return table[["revenue", "cost", "profit", "price_paid"]].rename_axis("settlement")


def _oligopoly(given: MarketLike, settlement: str, method: str) -> Island:
    market = as_game(given)
    island = assumptions.one_price_island(market, method)
    assumptions.require_settlement(market, settlement, method)
    assumptions.require_no_tax(market, method)
    assumptions.require_plain_oligopoly(island, method)
    return island


def _equal_bidders(market: MarketLike, method: str) -> Island:
    island = _oligopoly(market, "pay-as-bid", method)
    assumptions.require_no_min_output(island.market, method)
    assumptions.require_equal_firms(island, method)
    return island
