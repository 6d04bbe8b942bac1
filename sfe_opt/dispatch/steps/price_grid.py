"""A grid of prices for a ladder: fine where the market clears, and reaching every price at which offers rise."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sfe_opt.common import Array
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.steps.gradient import block_spread
from sfe_opt.market.island import Plant
from sfe_opt.market.offer import Offer

_BINS, _SCENARIOS = 4096, 2048
_SHARES = (0.7, 0.15, 0.15)  # Of the cells, that follow the prices that occur, the offers, and neither.
_OFTEN = 0.2  # Of a cell's mean chance: a block that sets the price so often gets a knot.
_GROWTH = 0.3  # How fast widths may grow with distance.


def price_grid(operator: Operator, plants: Sequence[Plant], profiles: Sequence[Sequence[Offer]], cells: int) -> Array:
    """The inner prices of so many cells, for one or more sets of offers. Their scale is logarithmic far from zero."""
    island, typical = operator.island, operator.island.typical_price
    offers, buses = profiles[0], np.array([plant.bus for plant in plants])
    sizes = np.bincount(buses, [np.ptp(plant.cost.curve.quantity) for plant in plants]).clip(0, operator.layout.load)
    rows = slice(_SCENARIOS)
    price = np.hstack([operator.clear(each, sizes.nonzero()[0], rows=rows).price[..., 0] for each in profiles])
    weight = np.outer(sizes[sizes > 0], np.tile(operator.scenarios.weight[rows], len(profiles)))
    weight *= (price > island.floor) & (price < island.cap)
    edges = np.linspace(np.arcsinh(island.floor / typical), np.arcsinh(island.cap / typical), _BINS + 1)
    often = np.histogram(np.arcsinh(price / typical), edges, weights=weight)[0] + 1e-12 * (weight.sum() or 1) / _BINS
    spread = np.sqrt(np.cov(np.arange(_BINS), aweights=often, ddof=0))
    offered = np.sum([offers[unit].quantity_at(typical * np.sinh(edges)) for p in plants for unit in p.units], axis=0)
    measures = gaussian_filter1d(often, max(spread / 10, 1)), gaussian_filter1d(np.diff(offered), 30), np.ones(_BINS)
    roots = [np.sqrt(np.maximum(measure, 0)) for measure in measures]
    width = 1 / (cells * sum(share * root / (root.sum() or 1) for share, root in zip(_SHARES, roots, strict=True)))
    room = _GROWTH * np.arange(_BINS)
    width = np.minimum(
        np.minimum.accumulate(width - room) + room, np.minimum.accumulate((width + room)[::-1])[::-1] - room
    )
    count = np.append(0, np.cumsum(1 / width))
    grid = typical * np.sinh(np.interp(np.linspace(0, count[-1], cells + 1)[1:-1], count, edges))
    return _below_blocks(grid, price, weight, block_spread(island))


def _below_blocks(grid: Array, price: Array, weight: Array, spread: float) -> Array:
    """Move knots to just below the blocks that often set the price, since a firm gains by undercutting those."""
    prices, place, repeats = np.unique(price, return_inverse=True, return_counts=True)
    chance = np.bincount(place.ravel(), weight.ravel()) / (weight.sum() or 1) * (repeats > len(price))
    grid, is_moved = grid.copy(), np.zeros(len(grid), dtype=bool)
    least_gap = np.gradient(grid) / 3
    for block in np.argsort(-chance, kind="stable")[: np.count_nonzero(chance > _OFTEN / len(grid))]:
        below = prices[block] - spread
        nearest, second = np.argsort(np.abs(grid - below))[:2]
        if not is_moved[nearest] and abs(grid[second] - below) > least_gap[second]:
            grid[nearest], is_moved[nearest] = below, True
    return grid
