"""R. Baldick, R. Grant and E. Kahn (2000), "Linear supply function equilibrium".

All of it is for one price, linear demand, marginal costs that rise in a straight line, and uniform pricing with
no contracts or tax. Nothing here is certified: `sfe_opt.solve(market, method="affine")` adds the certificate.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sfe_opt.common import Array, InputError
from sfe_opt.inputs import MarketLike, as_game
from sfe_opt.market.offer import Offer
from sfe_opt.market.record import finite_number
from sfe_opt.papers import assumptions
from sfe_opt.papers.baldick.pasting import pasted_offers
from sfe_opt.papers.baldick.pieces import METHOD, AffineMarket, contraction_bound

__all__ = ["affine_offers", "affine_slopes", "contraction_factor", "unpasted_dispatch"]


def affine_slopes(market: MarketLike) -> pd.DataFrame:
    """The solution of equation (6): a column for each strategic firm, and a row for each range of prices.

    In a range, a firm with marginal cost `a + c q` offers `slope * (p - a)`. Its slope is zero before it enters
    and once it is full. The index is of intervals, so `.loc[price]` gives the slopes at a price.
    """
    affine = _affine(market)
    ranges = pd.IntervalIndex.from_tuples([(piece.low, piece.high) for piece in affine.pieces], "left", "price")
    firms = [plant.firm for plant in affine.island.plants]
    return pd.DataFrame([piece.slopes for piece in affine.pieces], ranges, firms)


def affine_offers(market: MarketLike) -> dict[str, Offer]:
    """Every unit's offer: the pieces of `affine_slopes`, pasted at capacity limits so that no offer falls."""
    affine = _affine(market)
    return {unit.name: offer for unit, offer in zip(affine.island.units, pasted_offers(affine), strict=True)}


def unpasted_dispatch(market: MarketLike, shocks: Sequence[float] | Array) -> tuple[pd.Series, pd.DataFrame]:
    """The price, and each unit's output, for each total demand at a price of zero, as in tables 9 and 10.

    Each demand is cleared on the pieces before they are pasted, at the lowest price that does so. Near a capacity
    limit no rising offer need pass through all of these points.
    """
    affine = _affine(market)
    island, prices, rows = affine.island, [], []
    for shock in _checked_shocks(shocks):
        cleared = affine.clearing_piece(shock)
        if cleared is None:
            problem = f"{shock:g} does not clear between the price floor and the cap."
            raise InputError(f"{problem} Leave it out, or pass affine_offers to sfe_opt.clear_scenarios.", "shocks")
        price, quantities = cleared
        # Price takers with a block at this price share what is left of demand.
        least = np.array([curve.quantity_at(price, "left") for curve in affine.fringe])
        most = np.array([curve.quantity_at(price) for curve in affine.fringe])
        left = shock - affine.load_slope * price - quantities.sum() - least.sum()
        row = np.zeros(len(island.units))
        row[[not unit.strategic for unit in island.units]] = least + left * (most - least) / ((most - least).sum() or 1)
        for plant, quantity in zip(island.plants, quantities, strict=True):
            row[list(plant.units)] = plant.cost.shares(quantity)
        prices.append(price)
        rows.append(row)
    return pd.Series(prices, name="price"), pd.DataFrame(rows, columns=[unit.name for unit in island.units])


def contraction_factor(market: MarketLike) -> float:
    """The test of appendix 1, which passes if this is below 1, for all strategic firms and the slope of demand.

    Best responses in slopes then converge from any start, and each round multiplies the error by at most this.
    """
    affine = _affine(market)
    return contraction_bound(affine.cost_slope, affine.load_slope)


def _affine(market: MarketLike) -> AffineMarket:
    island = assumptions.one_price_island(as_game(market), METHOD)
    if not island.plants:
        raise InputError(f"{METHOD} needs a strategic firm. Add one, or use sfe_opt.clear.", "units")
    return AffineMarket(island)


def _checked_shocks(shocks: Sequence[float] | Array) -> list[float]:
    try:
        return [finite_number(shock) for shock in shocks]
    except TypeError:
        raise InputError("this must be a list of numbers, such as [900, 600].", "shocks") from None
    except InputError as error:
        raise error.within("shocks") from None
