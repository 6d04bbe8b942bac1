"""Keep a network's model sparse, by freezing the weakest links between nodes at the current offers."""

import os
from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from sfe_opt.common import Array
from sfe_opt.formulations.game import Game, Surroundings

_LINKS = int(os.environ.get("LK", 12))  # For each node and cell.


def thinned(game: Game, prices: Array, supply: Array, around: Surroundings) -> Surroundings:
    """Surroundings with the same conditions at these offers, so a fixed point of the rounds is unchanged."""
    if around.apart is None:
        return around
    rows = around.apart.reshape(*around.apart.shape[:2], -1)
    if rows.shape[2] <= _LINKS:
        return around
    weak = around.apart <= np.partition(rows, -_LINKS - 1)[:, :, -_LINKS - 1, None, None]
    widths = np.diff(game.scaled(prices))
    per_width = np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0)
    slopes = np.diff(game.node_supply(prices, supply)) * per_width
    frozen = np.tensordot(around.apart * weak, slopes)
    around = replace(around, apart=around.apart * ~weak, other_slope=around.other_slope + frozen)
    if around.follows is None or around.displaced is None:
        return around
    follows = around.follows * weak
    displaced = {
        firm: constant + np.tensordot(follows, _stakes(game, prices, supply, around.kept, firm) * per_width)
        for firm, constant in around.displaced.items()
    }
    return replace(around, follows=around.follows - follows, displaced=displaced)


def _stakes(game: Game, prices: Array, supply: Array, kept: Array, firm: str) -> Array:
    """What the firm gains as each node's price rises across each cell."""
    island, knots = game.island, game.scaled(prices)
    output, stakes = np.zeros((len(game.nodes), len(prices))), np.zeros_like(kept)
    for unit, bus, row in zip(island.units, island.unit_bus, game.unit_output(prices, supply), strict=True):
        output[game.node_of[bus]] += row * (unit.firm == firm)
    for block, row in zip(game.blocks, supply, strict=True):
        if block.firm == firm:
            stakes[block.node] += (_middles(knots) - polynomial.polyval(_middles(row), block.marginal)) * np.diff(row)
    return stakes + (kept * _middles(output) - game.contracted[firm][:, None]) * np.diff(knots)


def _middles(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2
