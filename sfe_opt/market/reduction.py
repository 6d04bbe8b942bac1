"""The offer of a few segments or steps that is nearest to a given one, at the prices that occur."""

from itertools import pairwise

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.offer import Offer, points, simplified

_POINTS = 120
_EVERYWHERE = 0.03  # The weight that is spread along the whole offer, against one for the prices that occur.


def reduced(offer: Offer, percentiles: Array, pieces: int, as_steps: bool) -> Offer:
    """At most `pieces` segments, or blocks if `as_steps`. `percentiles` are those of the price that the unit sees."""
    offer = simplified(*points(offer))
    rises, climbs = np.diff(offer.quantity) > 0, np.diff(offer.price) > 0
    if (rises.sum() <= pieces and not (rises & climbs).any()) if as_steps else len(rises) <= pieces:
        return offer
    price, quantity, weight, price_scale = _weighted_points(offer, percentiles)
    if as_steps:
        return _steps(price, quantity, weight / price_scale**2, pieces)
    first, last = np.triu_indices(len(price), 1)
    # Each point's distance from each chord, with prices and quantities on their own scales.
    run, rise = (price[last] - price[first])[:, None], (quantity[last] - quantity[first])[:, None]
    across = (price - price[first, None]) * rise - (quantity - quantity[first, None]) * run
    squares = across**2 / ((run * np.ptp(quantity)) ** 2 + (rise * price_scale) ** 2)
    between = (np.arange(len(price)) > first[:, None]) & (np.arange(len(price)) < last[:, None])
    errors = np.full((len(price), len(price)), np.inf)
    errors[first, last] = (squares * between) @ weight
    kept = _best_cuts(errors, pieces)
    return Offer(price[kept], quantity[kept])


def _weighted_points(offer: Offer, percentiles: Array) -> tuple[Array, Array, Array, Array]:
    """Points along the offer, how much each matters, and the size of a price error that matters there."""
    price, quantity = points(offer)
    least_scale = 0.05 * max(np.ptp(percentiles), 0.01 * np.ptp(price))
    heights = np.diff(np.log(price - price[0] + least_scale))
    lengths = np.hypot(np.diff(quantity) / np.ptp(quantity), heights / heights.sum())
    reached = np.searchsorted(percentiles, price) / len(percentiles)
    mass = np.append(0, np.cumsum(np.diff(reached) + _EVERYWHERE * lengths))
    arc, knots = np.append(0, np.cumsum(lengths)), np.arange(len(price))
    even = [np.interp(np.linspace(0, measure[-1], _POINTS // 2), measure, knots) for measure in (mass, arc)]
    places: Array = np.unique(np.concatenate([*even, knots[:: len(knots) // _POINTS + 1]]).round(9))
    price, quantity = np.interp(places, knots, price), np.interp(places, knots, quantity)
    return price, quantity, np.gradient(np.interp(places, knots, mass)), price - price[0] + least_scale


def _steps(price: Array, quantity: Array, weight: Array, pieces: int) -> Offer:
    """Each step is priced at the weighted mean over its range of output."""
    middle, weight = (price[1:] + price[:-1]) / 2, (weight[1:] + weight[:-1]) * (np.diff(quantity) > 0)
    sums = [np.append(0, np.cumsum(weight * (middle - price[0]) ** power)) for power in range(3)]
    mass, moment, square = (each - each[:, None] for each in sums)
    mean = moment / np.maximum(mass, 1e-300)
    cuts = _best_cuts(
        np.where(quantity > quantity[:, None], square - moment * np.where(mass > 0, mean, 0), np.inf), pieces
    )
    prices = np.clip([price[0] + mean[start, end] for start, end in pairwise(cuts)], price[0], price[-1])
    return simplified(np.repeat(prices, 2), np.repeat(quantity[cuts], 2)[1:-1])


def _best_cuts(errors: Array, pieces: int) -> list[int]:
    """The points, from the first to the last, whose spans have the least total error."""
    best, previous = np.where(np.arange(len(errors)) == 0, 0, np.inf), list[Array]()
    np.fill_diagonal(errors, 0)
    for _ in range(min(pieces, len(errors))):
        totals = best[:, None] + errors
        best, previous = totals.min(axis=0), [totals.argmin(axis=0), *previous]
    cuts = [len(errors) - 1]
    for choices in previous:
        cuts.append(int(choices[cuts[-1]]))
    return sorted(set(cuts))
