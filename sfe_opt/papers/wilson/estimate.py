"""A firm's best offer from the distribution of its own nodal price: Wilson (2005), section 6.

Along any one offer, price and output rise together, so a quantile of each gives one point. The points that several
offers give for one probability lie on a curve, which acts as a residual demand whatever the network does. Expected
profit is the mean over probabilities of the profit at one point of each curve, and Wilson's condition says that
each point is the best on its curve.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from sfe_opt.common import Array
from sfe_opt.market.cost import Cost

_CANDIDATES = np.linspace(0, 1, 201)
_MOST_LEVELS = 50
_DISTINCT = 1e-3  # Of the outputs' range. Closer outputs cannot show a slope.
_FALL_PENALTY = 1e3


@dataclass(frozen=True, eq=False)
class BestPoints:
    """The best point for each probability, and whether some trial offered more and some less."""

    probability: Array
    price: Array
    quantity: Array
    bracketed: Array


def best_points(trials: list[Array], cost: Cost, contract: float) -> BestPoints:
    """Each trial is two rows: the prices, and the outputs, that were seen under one offer."""
    count = min(int(np.sqrt(min(trial.shape[1] for trial in trials))), _MOST_LEVELS)
    probability = (np.arange(count) + 0.5) / count
    seen = np.array([np.quantile(trial, probability, axis=1) for trial in trials])
    everything = np.hstack(trials)
    limits, resolution = (everything[0].min(), everything[0].max()), _DISTINCT * np.ptp(everything[1])
    curves = np.array([_residual_demand(p, q, limits, resolution) for p, q in seen.transpose(1, 2, 0)])
    price, quantity = curves[:, 0], curves[:, 1]
    chosen = _best_rising_path(price, quantity, price * (quantity - contract) - cost(quantity))
    price, quantity = np.maximum.accumulate(curves[np.arange(count), :, chosen]).T
    return BestPoints(probability, price, quantity, (chosen > 0) & (chosen < len(_CANDIDATES) - 1))


def _residual_demand(price: Array, quantity: Array, limits: tuple[float, float], resolution: float) -> Array:
    """Prices and quantities on a parabola fitted to the points, and no further out than they go."""
    candidates = quantity.min() + np.ptp(quantity) * _CANDIDATES
    # A price at the cap or the floor only bounds the curve, and would bend the fit.
    free = (price > limits[0]) & (price < limits[1])
    used = free if _distinct(quantity[free], resolution) > 1 else np.ones_like(free)
    degree = min(_distinct(quantity[used], resolution) - 1, 2)
    if degree == 0:
        return np.array([np.full_like(candidates, price.mean()), candidates])
    fitted = Polynomial.fit(quantity[used], price[used], degree)(candidates)
    return np.array([np.clip(fitted, *limits), candidates])


def _distinct(quantity: Array, resolution: float) -> int:
    return 1 + int((np.diff(np.sort(quantity)) > resolution).sum())


def _best_rising_path(price: Array, quantity: Array, profit: Array) -> Array:
    """The column in each row that maximises total profit, with neither price nor quantity falling: ironing.

    Noise may leave no such path, so a fall is penalised instead of being ruled out.
    """
    value, sources = profit[0], []
    for row in range(1, len(profit)):
        price_fall = np.maximum(price[row - 1] - price[row][:, None], 0)
        quantity_fall = np.maximum(quantity[row - 1] - quantity[row][:, None], 0)
        reached = value - _FALL_PENALTY * (price_fall * np.ptp(quantity) + quantity_fall * np.ptp(price))
        sources.append(reached.argmax(axis=1))
        value = profit[row] + reached.max(axis=1)
    path = [int(value.argmax())]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return np.array(path[::-1])
