"""The conditions of `EquilibriumModel` at one price, as arrays with their Jacobian. Tests hold them to that model.

With `S` a block's offer, `X` its firm's output less contracts, and `N` the market's net supply,

    z(p) = kept X + tax - (p - c(S)) * (slope of N without the firm's blocks),
    g[k] = integral of weight * hat_k * z  +  the gradient of the penalty on kinks.

Arrays run by knot or cell first and by block last. A knot's condition involves only the knots within two of it, so
in that order the Jacobian is a band.
"""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.formulations.game import GAUSS, KINK_PENALTY, Game
from sfe_opt.formulations.surroundings import Surroundings

_AT_POINTS = np.array([[1 - point, point] for point in GAUSS])  # A cell's two knots, at each Gauss point.
_HATS = _AT_POINTS.T / 2  # The rule for each knot's hat function, on the Gauss points.
_OVERLAP = _HATS @ _AT_POINTS  # The same on the knots.
_ACROSS = np.array([-1.0, 1.0])  # A rise, from a cell's two knots.
# By pair of a cell's knots: the rule for the slope of cost on the Gauss points, and the Hessian of a spring.
_COST_RULE = (_HATS[:, None] * _AT_POINTS.T).reshape(4, 2)
_SPRING = np.outer(_ACROSS, _ACROSS).reshape(4, 1)


class Conditions:
    """`is_free` marks the increments that are unknown, and `is_unknown` the knots between them."""

    def __init__(self, game: Game, prices: Array, around: Surroundings) -> None:
        blocks, knots, passive = game.blocks, game.scaled(prices), game.passive(prices)[0]
        width, (first, end) = knots[1:] - knots[:-1], game.free_cells(blocks, prices)
        cells = np.arange(len(width))[:, None]
        self.size, self.is_free = np.array([block.size for block in blocks]), (cells >= first) & (cells < end)
        self.is_unknown = np.zeros((len(knots), len(blocks)), bool)
        self.is_unknown[1:-1] = self.is_free[1:] & self.is_free[:-1]
        weight = around.weight[0] * len(width) / (around.weight[0] @ width)
        self._add_kinks(game, knots, weight)

        # At a peak or trough, one push on all firms takes the place of the end cell's terms.
        last = len(width) - 1
        ends = [(knot, cell, end[1]) for knot, cell, end in ((1, 0, game.trough), (last, last, game.peak)) if end]
        self.end_knots = [knot for knot, _, _ in ends]
        self.end_cells = [cell for _, cell, _ in ends]
        self.end_supply = np.array([shock / game.island.size - passive[knot] for knot, _, shock in ends])
        weight[self.end_cells] = 0
        self._weight = weight[:, None, None]

        firms = np.array([block.firm for block in blocks])
        self._own = (firms[:, None] == firms).astype(float)
        self._rival = 1 - self._own
        self._passive_rise = (passive[1:] - passive[:-1] + width * around.other_slope[0])[:, None]
        self._price = _AT_POINTS @ _by_cell(knots[:, None])
        self._marginal = np.zeros((max(2, *(len(block.marginal) for block in blocks)), len(blocks)))
        for column, block in zip(self._marginal.T, blocks, strict=True):
            column[: len(block.marginal)] = block.marginal
        self._add_positions(game, prices, around, passive, (weight * width)[:, None, None])
        self._add_band()

    def _add_positions(self, game: Game, prices: Array, around: Surroundings, passive: Array, mass: Array) -> None:
        """The firm's position and the tax, which are linear in the offers."""
        blocks, kept, positions = game.blocks, around.kept[0, :, None, None], game.positions(prices)
        fixed = np.array([positions[block.firm, 0] for block in blocks]).T
        level = kept * (_OVERLAP @ _by_cell(fixed)) - np.array([game.contracted[b.firm][0] for b in blocks]) / 2
        slope = kept * self._own
        if around.tax is not None and around.tax_slope is not None:
            tax_slope = around.tax_slope[0, :, None, None]
            level += _HATS @ around.tax.transpose(1, 2, 0) + tax_slope * (_OVERLAP @ _by_cell(passive[:, None]))
            slope = slope + tax_slope
        self._level, self._slope = mass * level, mass * slope
        self._linear_terms = _OVERLAP[:, :, None, None] * self._slope[:, None, None]

    def _add_kinks(self, game: Game, knots: Array, weight: Array) -> None:
        """A kink is a sum over three knots, and costs half its square times a stiffness."""
        left, right = knots[1:-1] - knots[:-2], knots[2:] - knots[1:-1]
        narrower = np.minimum(left, right)
        left, right = (narrower / np.where(narrower > 0, width, 1) for width in (left, right))
        pivots = np.array([game.pivot(block.plant) for block in game.blocks])
        stiffness = KINK_PENALTY * (np.abs(knots[1:-1, None] - pivots) + narrower[:, None]) * self.is_unknown[1:-1]
        shares = np.array([left, -left - right, right])
        self._kinks = (shares[:, None] * shares * np.minimum(weight[1:], weight[:-1]))[..., None] * stiffness

    def _add_band(self) -> None:
        """Where each term of the Jacobian goes in LAPACK's storage. Those of known knots go past its end."""
        number, count = self.is_unknown.cumsum().reshape(self.is_unknown.shape) - 1, int(self.is_unknown.sum())
        number[~self.is_unknown] = -1
        self.reach = reach = 2 * len(self.size)
        self._shape = count, 3 * reach + 1

        def places(rows: Array, columns: Array) -> Array:
            inside = columns * (3 * reach) + rows + 2 * reach
            return np.where((rows < 0) | (columns < 0), count * (3 * reach + 1), inside).ravel()

        pairs, triples = _by_cell(number), _by_inner_knot(number)
        self._triples = _by_inner_knot(np.arange(number.size).reshape(number.shape))
        self._places = np.append(
            places(pairs[:, :, None, :, None], pairs[:, None, :, None, :]), places(triples[:, None], triples)
        )

    def at(self, supply: Array, stiffness: Array) -> tuple[Array, Array]:
        """`g` at each knot, and the band of its Jacobian by the unknown knots.

        The band also has the Hessian of half of each increment squared, times its `stiffness`.
        """
        ends = _by_cell(supply)
        output, cost_slope = _AT_POINTS @ ends, self._marginal[-1] * np.ones((2, 1))
        cost = cost_slope * output + self._marginal[-2]
        for coefficient in self._marginal[-3::-1]:
            cost, cost_slope = cost * output + coefficient, cost_slope * output + cost
        margin = self._weight * (_HATS @ (self._price - cost))
        rivals = (self._passive_rise + (supply[1:] - supply[:-1]) @ self._rival)[:, None]
        loss = self._level + _OVERLAP @ ends @ self._slope - margin * rivals

        kinks = (self._kinks * supply.ravel()[self._triples]).sum(axis=1)
        g = np.bincount(self._triples.ravel(), kinks.ravel(), supply.size).reshape(supply.shape)
        g[:-1] += loss[:, 0]
        g[1:] += loss[:, 1]

        # By cell, the knot of the condition, the knot that moves, and the block of each.
        terms = self._linear_terms - margin[:, :, None, :, None] * (_ACROSS[:, None, None] * self._rival)
        own = _COST_RULE @ (self._weight * rivals * cost_slope) + _SPRING * stiffness[:, None]
        terms.reshape(len(terms), 4, -1)[:, :, :: len(self.size) + 1] += own
        band = np.bincount(self._places, np.append(terms, self._kinks), self._shape[0] * self._shape[1] + 1)
        return g, band[:-1].reshape(self._shape).T


def _by_cell(values: Array) -> Array:
    """Values by knot, as those at each cell's two knots."""
    return np.concatenate([values[:-1, None], values[1:, None]], axis=1)


def _by_inner_knot(values: Array) -> Array:
    """Values by knot, as those before, at and after each inner knot."""
    return np.array([values[:-2], values[1:-1], values[2:]])
