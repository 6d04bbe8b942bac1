"""Affine pieces joined into offers that never fall: Baldick, Grant and Kahn (2000), section 3.

Every firm's piece drops where a price taker or a rival reaches capacity. For a price taker the offer is cut down
below that price, by equations (11) to (15). For a rival, where the paper gives no rule, the offer stays level
above that price until the next piece catches up, as in its footnote 7.
"""

from itertools import pairwise

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.offer import Offer
from sfe_opt.papers.baldick.pieces import AffineMarket, Piece


def pasted_offers(market: AffineMarket) -> list[Offer]:
    """An offer for each of the island's units."""
    island, pieces = market.island, market.pieces
    prices = np.array([(piece.low, piece.high) for piece in pieces]).ravel()
    quantities = np.array([end for piece in pieces for end in (piece.at_low, piece.at_high)]).T
    joins = [
        (above, _pasting_slopes(below, above))
        for below, above in pairwise(pieces)
        if above.demand_slope < below.demand_slope
    ]
    offers = island.at_cost()
    for firm, plant in enumerate(island.plants):
        price, quantity = prices, quantities[firm]
        for above, slopes in joins:
            price, quantity = _cut_down(price, quantity, above.low, above.at_low[firm], slopes[firm])
        offers = island.with_plant(offers, plant, *_held_level(price, quantity))
    return offers


def _pasting_slopes(below: Piece, above: Piece) -> Array:
    """Equation (14), or zero where that is negative or a firm has no rival."""
    rivals = np.count_nonzero(above.slopes) - 1
    if rivals < 1:
        return np.zeros_like(above.slopes)
    return np.maximum(above.slopes - (below.demand_slope - above.demand_slope) / rivals, 0)


def _cut_down(price: Array, quantity: Array, join: float, at_join: float, slope: float) -> tuple[Array, Array]:
    """The curve, kept under the line that reaches `at_join` at the price `join`, up to that price."""
    count = np.searchsorted(price, join) + 1
    excess = (quantity - at_join - slope * (price - join))[:count]
    cells = np.flatnonzero(excess[:-1] * excess[1:] < 0)
    share = excess[cells] / (excess[cells] - excess[cells + 1])
    crossing = price[cells] + share * np.diff(price)[cells], quantity[cells] + share * np.diff(quantity)[cells]
    lowered = np.append(np.maximum(quantity[:count] - np.maximum(excess, 0), 0), quantity[count:])
    return np.insert(price, cells + 1, crossing[0]), np.insert(lowered, cells + 1, crossing[1])


def _held_level(price: Array, quantity: Array) -> tuple[Array, Array]:
    """The curve's running maximum."""
    highest = np.maximum.accumulate(quantity)
    cells = np.flatnonzero((quantity[:-1] < highest[:-1]) & (quantity[1:] > highest[:-1]))
    catches_up = price[cells] + (highest - quantity)[cells] / np.diff(quantity)[cells] * np.diff(price)[cells]
    return np.insert(price, cells + 1, catches_up), np.insert(highest, cells + 1, highest[cells])
