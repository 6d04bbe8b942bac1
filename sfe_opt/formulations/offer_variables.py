"""Piecewise-affine offers as Pyomo variables, shared by the firm's model and the equilibrium model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from sfe_opt.common import Array
from sfe_opt.formulations.game import KINK_PENALTY, Block, Game, supply_from

Terms = list[tuple[float, Any]]  # Factors, each with a variable or a number.
Rule = Sequence[tuple[float, float]]  # Points in a cell, as shares of its width, each with a weight.


def weighted_sum(terms: Sequence[tuple[float, Any]], constant: float = 0.0) -> Any:
    """A linear expression in variables and numbers, built without Pyomo's slow operators."""
    monomials = []
    for factor, term in terms:
        if isinstance(term, float):
            constant += factor * term
        elif factor:
            monomials.append(MonomialTermExpression((factor, term)))
    return LinearExpression([constant, *monomials]) if monomials else constant


def on_knots(rule: Rule) -> tuple[float, float]:
    """The weights on a cell's two knots that give the same result for a linear function."""
    return sum(weight * (1 - point) for point, weight in rule), sum(weight * point for point, weight in rule)


class OfferVariables:
    """Adds `price`, `supply`, `increment` and the constraint `rise` that links them to a model.

    `supply[block]` and `increment[block]` here are lists over all knots and cells, which hold plain numbers
    where the value is known: zero below the block's entry price, and its size at the last knot, or from the
    knot that `full_by` gives for it.
    """

    def __init__(
        self, model: Any, game: Game, blocks: Sequence[Block], prices: Array, full_by: Array | None = None
    ) -> None:
        self.game, self.blocks = game, {block.name: block for block in blocks}
        self.knots = prices
        self.price: list[float] = game.scaled(prices).tolist()
        self.width: list[float] = np.diff(self.price).tolist()
        self.cells = range(len(self.width))
        firsts, ends = game.free_cells(blocks, prices, full_by)
        self.free_cells = {b: self.cells[first:end] for b, first, end in zip(blocks, firsts, ends, strict=True)}
        self.owned: dict[tuple[str, int], list[Block]] = {}
        for block in blocks:
            self.owned.setdefault((block.firm, block.node), []).append(block)
        self._fixed = {site: row.tolist() for site, row in game.positions(prices).items()}

        model.cells = pyo.Set(initialize=[(b.name, k) for b in blocks for k in self.free_cells[b]])
        model.knots = pyo.Set(initialize=[(b.name, k) for b in blocks for k in self.free_cells[b][1:]])
        model.price = pyo.Param(range(len(prices)), initialize=dict(enumerate(prices.tolist())))
        model.supply = pyo.Var(model.knots, doc="offered at a knot, as a share of the market's size")
        model.increment = pyo.Var(model.cells, doc="the rise in supply across a cell")
        self.increment = self.by_cell(model.increment)
        self.supply: dict[Block, list[Any]] = {}
        for block, free in self.free_cells.items():
            unknown = [model.supply[block.name, k] for k in free[1:]]
            self.supply[block] = [0.0] * (free.start + 1) + unknown + [block.size] * (len(prices) - free.stop)

        def rise(_: Any, name: str, k: int) -> Any:
            supply, increment = self.supply[self.blocks[name]], self.increment[self.blocks[name]]
            return weighted_sum([(1.0, supply[k + 1]), (-1.0, supply[k]), (-1.0, increment[k])]) == 0

        model.rise = pyo.Constraint(model.cells, rule=rise)

    def by_cell(self, variable: Any) -> dict[Block, list[Any]]:
        return {
            block: [variable[block.name, k] if k in free else 0.0 for k in self.cells]
            for block, free in self.free_cells.items()
        }

    def output(self, firm: str, node: int, k: int, rule: Rule, factor: float = 1.0) -> Terms:
        """The firm's output at the node, summed over cell k by the rule."""
        curves = [self._fixed[firm, node], *(self.supply[b] for b in self.owned.get((firm, node), []))]
        return [(factor * share, curve[k + side]) for side, share in enumerate(on_knots(rule)) for curve in curves]

    def margin(self, block: Block, k: int, rule: Rule) -> Any:
        """Price less marginal cost, summed over cell k by the rule."""
        supply, (constant, slope, *curved) = self.supply[block], (*block.marginal, 0.0)
        left, right = on_knots(rule)
        price = left * self.price[k] + right * self.price[k + 1]
        terms = [(-slope * left, supply[k]), (-slope * right, supply[k + 1])]
        margin = weighted_sum(terms, price - constant * (left + right))
        for point, weight in rule if any(curved) else ():
            output = weighted_sum([(1 - point, supply[k]), (point, supply[k + 1])])
            margin -= sum(weight * factor * output**power for power, factor in enumerate(curved, 2) if factor)
        return margin

    def exposure(self, firm: str, node: int, k: int, rule: Rule, kept: float) -> Any:
        """What the firm gains on its position as the node's price rises across cell k."""
        hedged = self.width[k] * sum(on_knots(rule)) * float(self.game.contracted[firm][node])
        return weighted_sum(self.output(firm, node, k, rule, self.width[k] * kept), -hedged)

    def stake(self, firm: str, node: int, k: int, rule: Rule, kept: float) -> Any:
        """The firm's whole gain from that rise: on its position, and on the further output it sells."""
        sales = (self.margin(b, k, rule) * self.increment[b][k] for b in self.owned.get((firm, node), []))
        return self.exposure(firm, node, k, rule, kept) + sum(sales)

    def kinks(self, block: Block) -> list[tuple[int, float, float, float]]:
        """For each inner knot: the knot, a stiffness, and factors that turn the increments to its left and
        right into rises over the narrower of the two cells. Their difference is the kink."""
        pivot = self.game.pivot(block.plant)
        return [
            (
                k,
                KINK_PENALTY * (abs(self.price[k] - pivot) + narrower),
                narrower / self.width[k - 1],
                narrower / self.width[k],
            )
            for k in self.free_cells[block][1:]
            if (narrower := min(self.width[k - 1 : k + 1])) > 0
        ]

    def kink_penalty(self, weight: Sequence[float]) -> Any:
        """The cost of all kinks, given a weight for each cell."""
        return sum(
            stiffness * min(weight[k - 1 : k + 1]) / 2 * weighted_sum([(right, rise[k]), (-left, rise[k - 1])]) ** 2
            for block, rise in self.increment.items()
            for k, stiffness, left, right in self.kinks(block)
        )

    def start_from(self, supply: Array, room: float) -> None:
        """Start near `supply` (blocks by knots), moved into the interior by the share `room`."""
        for (block, free), curve in zip(self.free_cells.items(), supply, strict=True):
            rises = np.maximum(np.diff(np.concatenate([[0], curve[free.start + 1 : free.stop], [block.size]])), 0)
            rises = block.size * ((1 - room) * rises / rises.sum() + room / len(rises))
            for k, rise, level in zip(free, rises.tolist(), rises.cumsum().tolist(), strict=True):
                self.increment[block][k].value = rise
                if k != free[-1]:
                    self.supply[block][k + 1].value = level


def read_supply(model: Any, blocks: Sequence[Block]) -> Array:
    """Each block's supply at each knot of a solved model."""
    rows = {block.name: row for row, block in enumerate(blocks)}
    rises, held = np.zeros((2, len(blocks), len(model.price) - 1))
    multiplier = getattr(model, "multiplier", None)
    for (name, k), increment in model.increment.items():
        rises[rows[name], k] = max(increment.value or 0.0, 0)
        held[rows[name], k] = 0.0 if multiplier is None else multiplier[name, k].value or 0.0
    return supply_from(rises, held, blocks)
