"""Price grids that put knots where the offers bend, or often set the price."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.formulations.game import Game
from sfe_opt.market.offer import Offer, shared_knots
from sfe_opt.methods.rounds import tuning


def anchors(game: Game) -> Array:
    """Prices that are always double knots, because offers may start, bend or jump there."""
    island = game.island
    lowest = min(*(block.entry for block in game.blocks), game.top - 10 * _finest(game) * game.span)
    prices = [block.entry for block in game.blocks]
    for plant in island.plants:
        curve = plant.cost.curve
        prices += [curve.price[0], np.interp(island.contracted[plant.firm].sum(), curve.quantity, curve.price)]
    passive = [cost.curve for unit, cost in zip(island.units, island.costs, strict=True) if not unit.strategic]
    for rule in island.restrictions.values():
        passive += [rule.least, rule.most]
        prices += [price for price, _ in rule.offered]
    for curve in (*passive, *island.responses):
        prices += curve.price if len(curve.price) <= 24 else [curve.price[0], curve.price[-1]]
    gap = _finest(game) * game.span
    inner = np.unique([price for price in prices if lowest + gap < price < game.top - gap])
    inner = inner[np.diff(inner, prepend=lowest) > gap]
    most = tuning.MOST_ANCHORS if island.is_pool else tuning.MOST_ANCHORS // 3
    if len(inner) > most:
        inner = inner[np.linspace(0, len(inner) - 1, most).round().astype(int)]
    return np.concatenate([[lowest], inner, [game.top]])


def _finest(game: Game) -> float:
    return tuning.FINEST if game.island.is_pool else tuning.FINEST_ON_NETWORKS


def first_grid(game: Game, cells: int) -> Array:
    """Cells that widen with the distance above the cheapest cost, on the scale of the costs themselves."""
    fixed = anchors(game)
    curves = [plant.cost.curve for plant in game.island.plants]
    spread = max(curve.price[-1] for curve in curves) - min(curve.price[0] for curve in curves)
    reach = fixed[-1] - fixed[0]
    scale = np.clip(spread / 4, 1e-3 * reach, reach) if spread else reach * 0.1 ** min(len(curves) * 0.6, 5)
    edges = fixed[0] + np.geomspace(scale, scale + reach, cells + 1) - scale
    edges[[0, -1]] = fixed[[0, -1]]
    return _place(game, edges, np.ones(cells), cells)


def grid_through(game: Game, offers: Sequence[Offer]) -> Array:
    """A grid on which the given offers are exact."""
    fixed, knots = anchors(game), shared_knots(offers)
    inner = np.setdiff1d(np.concatenate([knots, first_grid(game, 16)]), fixed)
    return np.sort(np.concatenate([fixed, fixed, inner[(inner > fixed[0]) & (inner < fixed[-1])]]))


def first_offers(game: Game, start: Sequence[Offer] | None, cells: int | None = None) -> tuple[Array, Array]:
    """A grid and each block's supply on it: the given offers, or else an equal rise in every cell."""
    if start:
        prices = grid_through(game, start)
        return prices, game.supply_of(start, prices)
    prices = first_grid(game, cells or tuning.FIRST_CELLS)
    return prices, np.array([np.linspace(0, block.size, len(prices)) for block in game.blocks])


def adapted_grid(game: Game, prices: Array, supply: Array, probability: Array, cells: int) -> Array:
    """About `cells` cells for offers like `supply`. `probability` is how often each old cell clears."""
    wide = np.flatnonzero(np.diff(prices) > 0)
    edges, width = np.append(prices[wide], prices[-1]), np.diff(prices)[wide]
    plants = game.island.plants
    curves = np.array([supply[[block.plant is plant for block in game.blocks]].sum(axis=0) for plant in plants])
    rises = np.diff(curves)[:, wide] / np.sqrt(np.maximum(curves[:, -1:], 1e-12))
    turns = np.abs(np.diff(rises / width)) * np.minimum(width[1:], width[:-1])
    bend = np.sqrt(np.pad(np.linalg.norm(turns, axis=0), 1, mode="edge" if len(wide) > 1 else "constant"))
    bend = (bend[1:] + bend[:-1]) / 2
    likely = probability[wide]
    # A bend matters most where the market clears, or near there.
    often = np.convolve(np.pad(likely / np.maximum(rises.sum(axis=0), 1e-9), 2), np.ones(5))[4:-4] > 0
    parts = [(tuning.BY_WIDTH, np.sqrt(width)), (tuning.BY_BEND, bend)]
    parts += [(tuning.BY_CHANCE, likely), (tuning.BY_LIKELY_BEND, bend * often)]
    if len(game.blocks) >= tuning.MANY_BLOCKS:
        parts.append((tuning.BY_RATIO, np.diff(np.log(edges - edges[0] + 10 * _finest(game) * game.span))))
    need = sum(share * part / part.sum() for share, part in parts if part.sum() > 1e-6)
    return _place(game, edges, np.asarray(need), cells)


def _place(game: Game, edges: Array, need: Array, cells: int) -> Array:
    """Spread knots in proportion to each old cell's `need`, with smooth widths, keeping the anchors."""
    fixed = anchors(game)
    pieces = np.concatenate([[0], 2.0 ** np.arange(-12, -3), np.arange(1, 8) / 8, 1 - 2.0 ** np.arange(-12, -3)])
    fine = np.unique(np.concatenate([(edges[:-1, None] + np.diff(edges)[:, None] * pieces).ravel(), fixed]))
    middle = (fine[1:] + fine[:-1]) / 2
    wanted = (np.diff(edges) / need)[np.clip(np.searchsorted(edges, middle) - 1, 0, len(need) - 1)]
    room = tuning.GROWTH * (middle.clip(edges[0], edges[-1]) - edges[0])
    finest = _finest(game) * game.span + tuning.FINEST_BY_DISTANCE * np.abs(middle[:, None] - fixed).min(axis=1)
    scale = need.sum() / cells
    for _ in range(4 if game.island.is_pool else 2):
        width = np.maximum(scale * wanted, finest)
        rising = np.minimum.accumulate(width - room) + room
        falling = np.minimum.accumulate((width + room)[::-1])[::-1] - room
        count = np.append(0, np.cumsum(np.diff(fine) / np.minimum(rising, falling)))
        scale *= np.clip(count[-1] / cells, 0.8, 1.25)
    marks = np.interp(fixed, fine, count)
    jumps = game.island.is_pool or len(fixed) <= tuning.MOST_JUMPS_ON_NETWORKS
    knots = [fixed[:1], fixed[:1]]
    for start, end, price in zip(marks[:-1], marks[1:], fixed[1:], strict=True):
        steps = np.linspace(start, end, max(1, round(end - start)) + 1)[1:-1]
        knots += [np.interp(steps, count, fine), np.full(2 if price == fixed[-1] or jumps else 1, price)]
    return np.concatenate(knots)
