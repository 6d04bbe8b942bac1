"""Sums over cleared scenarios, by node and price cell, of how prices move together on a network."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing, by_bus, clear
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.formulations.game import GAUSS, Game
from sfe_opt.market.offer import points

_CHUNK_VALUES = 2**22  # Scenarios are taken in chunks that keep each array near this many numbers.
_SAME_PRICE = 1e-9
# Of the price range. Where a line fills just as the units behind it do, only rounding parts their price from the cap.
_AT_END = 5e-6


@dataclass(frozen=True)
class Tally:
    """Sums of probability times `G[n, n]`, alone (`mass`), squared, and times each term of `Surroundings`.

    `above` is the plain probability that the price passes each knot, and `passes` the same at each cell's Gauss
    points. `level` is each node's net supply.
    """

    mass: Array
    squares: Array
    together: Array
    apart: Array
    follows: Array
    other_slope: Array
    displaced: Array
    above: Array
    passes: Array
    level: Array

    def mixed(self, share: float, other: "Tally", other_share: float) -> "Tally":
        mix = {}
        for key in (field.name for field in fields(self)):
            power = 2 if key == "squares" else 1
            mix[key] = share**power * getattr(self, key) + other_share**power * getattr(other, key)
        return Tally(**mix)

    def add(self, other: "Tally") -> "Tally":
        """Add in place, since the sums by pair of cells are large."""
        for key in (field.name for field in fields(self)):
            getattr(self, key)[...] += getattr(other, key)
        return self


def spread_firms(game: Game) -> list[str]:
    """The strategic firms that have a stake at more than one node."""
    return [firm for firm in dict.fromkeys(b.firm for b in game.blocks) if len(game.sites[firm]) > 1]


def _chunks(game: Game, scenarios: Scenarios) -> Iterator[Scenarios]:
    return scenarios.chunks(max(256, _CHUNK_VALUES // (len(game.island.buses) * len(game.nodes))))


def _locate(clearing: Clearing, knots: Array, nodes: Array, prices: Array) -> tuple[Array, Array]:
    """The cell of each node's price, and whether that price is on a slope and not at a block or an end."""
    price = clearing.price[:, nodes]
    floor, cap = clearing.island.floor, clearing.island.cap
    margin = _AT_END * (cap - floor)
    inside = (price > max(prices[0], floor + margin)) & (price < min(prices[-1], cap - margin))
    on_slope = inside & ~np.isin(price, knots[1:][np.diff(knots) == 0])
    return np.clip(np.searchsorted(prices, price) - 1, 0, len(prices) - 2), on_slope


def tally(game: Game, prices: Array, supply: Array, scenarios: Scenarios, before: bool = False) -> Tally:
    """Clear the scenarios at the given offers, on today's network or on the one before its expansion."""
    island = (before and game.island.before_expansion) or game.island
    curves = Curves(island, game.offers_of(supply, prices))
    total = None
    for chunk in _chunks(game, scenarios):
        part = _tally_chunk(game, prices, curves.prices, clear(island, curves.offers, chunk, game.nodes), before)
        total = total.add(part) if total else part
    assert total is not None
    total.level[:] = game.node_supply(prices, supply) * scenarios.weight.sum()
    return total


def _tally_chunk(game: Game, prices: Array, knots: Array, clearing: Clearing, before: bool) -> Tally:
    nodes, count, cells = game.nodes, len(game.nodes), len(prices) - 1
    island, found, scale = game.island, clearing.sensitivity, game.span / game.island.size
    assert found
    slope = by_bus(island, island.unit_bus, found.unit_slope) + by_bus(island, island.load_bus, found.load_slope)
    falls, remote = found.falls / scale, (slope + found.shedding_slope) * scale
    each = np.arange(count)
    own = falls[:, nodes, each]
    moves = falls / own[:, None, :]
    price, probability = clearing.price[:, nodes], clearing.scenarios.weight[:, None]
    cell, on_slope = _locate(clearing, knots, nodes, prices)
    mass = probability * own * on_slope
    if before:
        mass *= ~_repeated(price)
    row = each * cells + cell

    def summed(index: Array, values: Array, *shape: int) -> Array:
        index = np.broadcast_to(index, values.shape)
        return np.bincount(index.ravel(), values.ravel(), int(np.prod(shape))).reshape(shape)

    # The axes of a pair are the scenario, the other node, and the node whose condition it enters.
    node_moves, pair_mass = moves[:, nodes], mass[:, None, :]
    same = np.abs(price[:, :, None] - price[:, None, :]) < _SAME_PRICE * game.span
    differs = ~same & on_slope[:, :, None]
    pair_index = (row[:, None, :] * count + each[:, None]) * cells + cell[:, :, None]
    remote[:, nodes] *= ~on_slope
    stopped = _stopped_slope(game, clearing) * on_slope
    other_slope = np.einsum("sln,sl->sn", moves**2, remote) - np.einsum("sln,sl->sn", node_moves**2, stopped)
    firms = spread_firms(game)
    displaced = [np.einsum("sln,sl->sn", node_moves, _block_stake(game, clearing, f) * ~on_slope) for f in firms]
    above, passes = _exceedance(price, clearing.scenarios.weight, prices)
    return Tally(
        mass=summed(row, mass, count, cells),
        squares=summed(row, mass**2, count, cells),
        together=summed(
            (each * count + each[:, None]) * cells + cell[:, None, :], pair_mass * same, count, count, cells
        ),
        apart=summed(pair_index, pair_mass * differs * node_moves**2, count, cells, count, cells),
        follows=summed(pair_index, pair_mass * differs * node_moves, count, cells, count, cells)
        if firms
        else np.zeros(0),
        other_slope=summed(row, mass * other_slope, count, cells),
        displaced=np.array([summed(row, mass * values, count, cells) for values in displaced]),
        above=above,
        passes=passes,
        level=np.zeros((count, cells + 1)),
    )


def _exceedance(price: Array, weight: Array, prices: Array) -> tuple[Array, Array]:
    """By node, the probability of a price above each knot, and above each Gauss point of each cell.

    The second is the line with the same integrals against the cell's hat functions. A line through the knots
    would not do: the probability jumps inside a cell at a price that a full line holds fixed.
    """
    above, passes, size = [], [], len(prices) + 1
    widths = np.concatenate([[np.inf], np.diff(prices), [np.inf]])
    for column in price.T:
        knot = np.searchsorted(prices, column)
        share = (column - prices[np.maximum(knot - 1, 0)]) / widths[knot]
        above.append(np.bincount(knot, weight, size)[::-1].cumsum()[::-1][1:])
        mean, tilt = (np.bincount(knot, weight * part, size)[1:-1, None] for part in (share, share * (share - 1)))
        passes.append(above[-1][1:, None] + mean + 6 * tilt * (np.array(GAUSS) - 0.5))
    return np.array(above), np.array(passes)


def _repeated(price: Array) -> Array:
    """Prices that many scenarios share, because only a line limit sets them. They are taken as given."""
    repeated = np.zeros(price.shape, dtype=bool)
    for flags, column in zip(repeated.T, price.T, strict=True):
        ordered, reach = np.sort(column), 1e-6 * np.ptp(column)
        near = np.searchsorted(ordered, column + reach, "right") - np.searchsorted(ordered, column - reach)
        flags[:] = near > max(4, len(column) // 200)
    return repeated


def _stopped_slope(game: Game, clearing: Clearing) -> Array:
    """At each node, the slope of the demand curves that have stopped at zero."""
    island = game.island
    stopped = np.zeros((len(game.nodes) + 1, len(clearing.scenarios)))
    for load in np.flatnonzero([load.stop_at_zero for load in island.loads]):
        bus, (price, response) = island.load_bus[load], points(island.responses[load])
        slopes = np.append(np.diff(response) / np.maximum(np.diff(price), _SAME_PRICE * game.span), 0)
        slope = slopes[price[1:].searchsorted(clearing.price[:, bus], "right")] * game.span / island.size
        stopped[game.node_of[bus]] += slope * (clearing.demand[:, load] <= 0)
    return stopped[:-1].T


def _block_stake(game: Game, clearing: Clearing, firm: str) -> Array:
    """At each node, the firm's gain from a rise in the price: on its position, and on further sales."""
    island = game.island
    stake = np.zeros((len(game.nodes), len(clearing.scenarios))) - game.contracted[firm][:, None]
    assert clearing.sensitivity
    for unit in island.owned[firm]:
        bus, output = island.unit_bus[unit], clearing.output[:, unit]
        slope = clearing.sensitivity.unit_slope[:, unit] * game.span / island.size
        margin = (clearing.price[:, bus] - island.costs[unit].marginal(output)) / game.span
        stake[game.node_of[bus]] += (1 - island.surplus_share) * output / island.size + margin * slope
    return stake.T
