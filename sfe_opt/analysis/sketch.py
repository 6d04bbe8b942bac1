"""Offers without a certificate, for searches that try many markets and then solve the one that they choose."""

from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.profile import whole_offers
from sfe_opt.market.time.periods import one_game
from sfe_opt.methods.choice import sketch_island
from sfe_opt.threads import one_thread


def sketched(market: Market, start: Offers | None = None) -> dict[str, Offer]:
    """Offers that meet the first-order conditions on a coarse grid. They may not be an equilibrium."""
    islands = covered_islands(one_game(market))
    with one_thread():
        parts = [sketch_island(each, each.offered(start) if start else None) for each in islands]
    return whole_offers(market, [zip(each.units, part, strict=True) for each, part in zip(islands, parts, strict=True)])
