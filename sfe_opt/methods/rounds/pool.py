"""The surroundings of an island with one price, from the distribution of its total shock."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.formulations.game import GAUSS, Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.methods.rounds.weights import with_tails

_STEP = 1e-5  # Of the island's size, for differences of the distribution function.
_THINNEST = 1e-4  # Of the highest density: what stands in for zero below the lowest demand.


def flat_surroundings(game: Game, prices: Array) -> Surroundings:
    """Equal weight on every price, no congestion and no tax: a start that needs no earlier offers."""
    nodes, cells = len(game.nodes), len(prices) - 1
    ones, zeros = np.ones((nodes, cells)), np.zeros((nodes, cells))
    return Surroundings(ones, ones, zeros + game.remote_slope(prices), together=np.ones((nodes, nodes, cells)))


def clearing_probability(game: Game, prices: Array, supply: Array) -> Array:
    """How often the price falls in each cell, if no line binds."""
    net = game.node_supply(prices, supply).sum(axis=0) * game.island.size
    return np.diff(total_shock(game.island).cdf(net))


def pool_surroundings(game: Game, prices: Array, supplies: Sequence[Array], least_weight: float) -> Surroundings:
    """Freeze the shock's density at its mean over recent offers, and linearise its hazard at the last."""
    island = game.island
    nets = [game.node_supply(prices, supply)[0] for supply in supplies]
    density = np.mean([_density(game, net[:-1], net[1:]) for net in nets], axis=0)
    net = nets[-1]
    weight = with_tails(density, prices, least_weight)[None]
    share, zeros = 0.0 if island.before_expansion else island.surplus_share, np.zeros_like(weight)
    if not share:
        return Surroundings(weight, zeros + 1, zeros)

    totals = net[:-1, None] + np.diff(net)[:, None] * GAUSS
    middle, reach = totals.mean(axis=1), 100 * _STEP
    thinnest = _THINNEST * max(density.max(), 1)
    selling, buying = _hazards(game, totals, net, thinnest)
    below, here, above = (_hazards(game, middle + side * reach, net, thinnest)[0] for side in (-1, 0, 1))
    # The gentler side is the one that does not cross an end of the distribution.
    slope = np.where(np.abs(above - here) < np.abs(here - below), above - here, here - below) / reach
    slope = np.clip(slope, -5, 2)
    sells = np.array([block.low >= 0 for block in game.blocks])[:, None, None]
    slope = slope if sells.all() else np.full_like(slope, -1.0)
    tax = np.where(sells, selling, -buying) - slope[:, None] * totals
    return Surroundings(weight, zeros + 1 - share, zeros, share * tax, share * slope[None])


def _density(game: Game, low: Array, high: Array) -> Array:
    cdf, size = total_shock(game.island).cdf, game.island.size
    return (cdf((high + _STEP) * size) - cdf((low - _STEP) * size)) / (high - low + 2 * _STEP)


def _hazards(game: Game, totals: Array, net: Array, thinnest: float) -> tuple[Array, Array]:
    """The chances of a higher and of a lower shock, each over the density.

    Beyond the distribution's range these are the ratios of a thin uniform tail that reaches the capacity.
    """
    lower = total_shock(game.island).cdf(totals * game.island.size)
    left, right = (_density(game, totals + side * _STEP, totals + side * _STEP) for side in (-1, 1))
    density = np.where(left * right > 0, (left + right) / 2, left + right)
    density = np.where(density > 0, density, thinnest)
    selling = np.where(lower < 1 - 1e-9, (1 - lower) / density, np.maximum(net[-1] - totals, 0))
    buying = np.where(lower > 1e-9, lower / density, np.maximum(totals - net[0], 0))
    return np.minimum(selling, 1 / _THINNEST), np.minimum(buying, 1 / _THINNEST)
