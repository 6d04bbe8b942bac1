"""All firms' first-order conditions, stacked as one complementarity model.

For a block with marginal cost `c`, owned by a firm with net position `X` at its node,

    z(p) = X(p) - (p - c) * (slope of residual demand) + tax and portfolio terms

is the loss from offering one more unit at the price p. Its integral against the hat function of a knot
equals the difference of the multipliers on the increments to either side of that knot.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.mpec import Complementarity, complements

from sfe_opt.common import Array
from sfe_opt.formulations.game import GAUSS, Block, Game, Surroundings

KINK_PENALTY = 0.03  # Without it, odd and even knots drift apart.
_NEGLIGIBLE = 1e-9


def weighted_sum(terms: Sequence[tuple[float, Any]], constant: float = 0.0) -> Any:
    """A linear expression in variables and numbers, built without Pyomo's slow operators."""
    monomials = []
    for factor, term in terms:
        if isinstance(term, float):
            constant += factor * term
        elif factor:
            monomials.append(MonomialTermExpression((factor, term)))
    return LinearExpression([constant, *monomials]) if monomials else constant


class EquilibriumModel:
    """Builds `model` on the knots `prices`. The first and last cells have no width and hold the jumps."""

    def __init__(self, game: Game, prices: Array, surroundings: Surroundings) -> None:
        self.game, self.prices, self.around = game, prices, surroundings
        self._p: list[float] = game.scaled(prices).tolist()
        self._h: list[float] = np.diff(self._p).tolist()
        self._cells = range(len(self._h))
        # A block's first cell starts at its entry price; it includes any jump there.
        self._first = {b: min(int(np.searchsorted(prices, b.entry)), len(prices) - 2) for b in game.blocks}
        self._owned: dict[tuple[str, int], list[Block]] = {}
        for block in game.blocks:
            self._owned.setdefault((block.firm, block.node), []).append(block)
        self._passive = game.passive(prices)
        self._fixed = self._fixed_positions()
        # Scaled so that an average cell has unit mass.
        mass = surroundings.weight @ np.array(self._h) / len(self._h)
        self._weight: list[list[float]] = (surroundings.weight / mass[:, None]).tolist()

        self.model = pyo.ConcreteModel("supply function equilibrium")
        self._add_offers()
        self._add_residual_demand()
        self._add_portfolios()
        self._add_optimality()

    def _fixed_positions(self) -> dict[tuple[str, int], list[float]]:
        game, totals = self.game, {}
        for firm, nodes in game.sites.items():
            totals |= {(firm, node): np.zeros(len(self.prices)) for node in nodes}
        nodes = game.node_of[game.island.unit_bus]
        for unit, node, row in zip(game.island.units, nodes, game.fixed_supply(self.prices), strict=True):
            totals[unit.firm, node] += row
        return {key: row.tolist() for key, row in totals.items()}

    def _add_offers(self) -> None:
        model, blocks = self.model, self.game.blocks
        model.cells = pyo.Set(initialize=[(b.name, k) for b in blocks for k in self._cells[self._first[b] :]])
        model.knots = pyo.Set(initialize=[(b.name, k) for b in blocks for k in self._cells[self._first[b] + 1 :]])
        model.price = pyo.Param(range(len(self.prices)), initialize=dict(enumerate(self.prices.tolist())))
        model.supply = pyo.Var(model.knots, doc="offered at a knot, as a share of the market's size")
        model.increment = pyo.Var(model.cells, doc="the rise in supply across a cell")
        model.multiplier = pyo.Var(model.cells, doc="the shadow price that keeps an increment nonnegative")
        self._supply, self._increment, self._multiplier = {}, {}, {}
        for block in blocks:
            first, free = self._first[block], self._cells[self._first[block] :]
            self._supply[block] = [*[0.0] * (first + 1), *(model.supply[block.name, k] for k in free[1:]), block.size]
            self._increment[block] = [*[0.0] * first, *(model.increment[block.name, k] for k in free)]
            self._multiplier[block] = [*[0.0] * first, *(model.multiplier[block.name, k] for k in free)]
        self._named = {block.name: block for block in blocks}

        def rise(_: Any, name: str, k: int) -> Any:
            supply, increment = self._supply[self._named[name]], self._increment[self._named[name]]
            return weighted_sum([(1.0, supply[k + 1]), (-1.0, supply[k]), (-1.0, increment[k])]) == 0

        model.rise = pyo.Constraint(model.cells, rule=rise)
        model.monotone = Complementarity(
            model.cells, rule=lambda m, *cell: complements(m.increment[cell] >= 0, m.multiplier[cell] >= 0)
        )

    def _add_residual_demand(self) -> None:
        """Totals get variables of their own, or the model would grow with the square of the firms."""
        model, nodes = self.model, range(len(self.game.nodes))
        here = [[b for b in self.game.blocks if b.node == node] for node in nodes]
        passive = np.diff(self._passive).tolist()
        model.node_rise = pyo.Var(nodes, self._cells, doc="the rise in a node's net supply across a cell")
        model.market_rise = pyo.Var(nodes, self._cells, doc="the same for the market, as seen from a node")
        self._node_rise = [[model.node_rise[node, k] for k in self._cells] for node in nodes]
        self._definitions: list[tuple[Any, Any]] = []

        def node_total(_: Any, node: int, k: int) -> Any:
            terms = [(1.0, self._increment[block][k]) for block in here[node]]
            return self._define(model.node_rise[node, k], weighted_sum(terms, passive[node][k]))

        def market_total(_: Any, node: int, k: int) -> Any:
            terms = [(1.0, self._node_rise[node][k])]
            if self.around.together is not None:
                together = self.around.together[node, :, k].tolist()
                terms += [(together[other], self._node_rise[other][k]) for other in nodes if other != node]
            if self.around.apart is not None:
                terms += self._across(self.around.apart[node, k], k, self._node_rise)
            other = self._h[k] * float(self.around.other_slope[node, k])
            return self._define(model.market_rise[node, k], weighted_sum(terms, other))

        model.node_total = pyo.Constraint(nodes, self._cells, rule=node_total)
        model.market_total = pyo.Constraint(nodes, self._cells, rule=market_total)
        if self.around.tax_slope is not None:
            knots = range(len(self.prices))
            model.node_supply = pyo.Var(nodes, knots)
            model.node_level = pyo.Constraint(
                nodes,
                knots,
                rule=lambda m, node, k: self._define(
                    m.node_supply[node, k],
                    weighted_sum([(1.0, self._supply[b][k]) for b in here[node]], float(self._passive[node, k])),
                ),
            )

    def _define(self, variable: Any, expression: Any) -> Any:
        self._definitions.append((variable, expression))
        return variable - expression == 0

    def _across(self, means: Array, k: int, rises: Any) -> list[tuple[float, Any]]:
        """Terms that turn rises across other nodes' cells into their effect across cell k."""
        nodes, cells = np.nonzero(np.abs(means) > _NEGLIGIBLE)
        factors = means[nodes, cells] * self._h[k] / np.array(self._h)[cells]
        places = zip(factors.tolist(), nodes.tolist(), cells.tolist(), strict=True)
        return [(factor, rises[node][cell]) for factor, node, cell in places]

    def _add_portfolios(self) -> None:
        """A firm at several nodes also counts what a price rise there would earn it."""
        model, game, around = self.model, self.game, self.around
        spread = {firm: game.sites[firm] for firm, _ in self._owned if len(game.sites[firm]) > 1}
        self._spread = spread
        if around.follows is None or around.displaced is None:
            return
        sites = [(firm, node) for firm, nodes in spread.items() for node in nodes]
        offering = [site for site in sites if site in self._owned]
        model.stake = pyo.Var(sites, self._cells, doc="a firm's gain from a price rise across a node's cell")
        model.stake_apart = pyo.Var(offering, self._cells, doc="the same at its nodes with other prices")
        stakes = {site: [model.stake[*site, k] for k in self._cells] for site in sites}
        follows, displaced = around.follows, around.displaced

        def stake(_: Any, firm: str, node: int, k: int) -> Any:
            return self._define(model.stake[firm, node, k], self._stake(firm, node, k, {0: 0.5, 1: 0.5}))

        def stake_apart(_: Any, firm: str, node: int, k: int) -> Any:
            terms = self._across(follows[node, k, spread[firm]], k, [stakes[firm, n] for n in spread[firm]])
            constant = self._h[k] * float(displaced[firm][node, k])
            return self._define(model.stake_apart[firm, node, k], weighted_sum(terms, constant))

        model.stake_at_node = pyo.Constraint(sites, self._cells, rule=stake)
        model.stake_elsewhere = pyo.Constraint(offering, self._cells, rule=stake_apart)

    def _position(self, firm: str, node: int, k: int, test: dict[int, float]) -> Any:
        """The firm's exposure to the node's price, integrated over cell k against a test function."""
        h, kept = self._h[k], float(self.around.kept[node, k])
        curves = [self._fixed[firm, node], *(self._supply[b] for b in self._owned.get((firm, node), []))]
        terms = []
        for side, share in _nodal(test).items():
            terms += [(h * kept * share, curve[k + side]) for curve in curves]
        return weighted_sum(terms, -h * sum(test.values()) * float(self.game.contracted[firm][node]))

    def _margin(self, block: Block, k: int, test: dict[int, float]) -> Any:
        """Price less marginal cost, averaged over cell k against a test function."""
        supply, (constant, slope, *curved) = self._supply[block], (*block.marginal, 0.0)
        shares = _nodal(test)
        price = sum(share * self._p[k + side] for side, share in shares.items())
        terms = [(-slope * share, supply[k + side]) for side, share in shares.items()]
        margin = weighted_sum(terms, price - constant * sum(test.values()))
        for point, weight in test.items() if any(curved) else ():
            output = weighted_sum([(1 - GAUSS[point], supply[k]), (GAUSS[point], supply[k + 1])])
            margin -= sum(weight * factor * output**power for power, factor in enumerate(curved, 2) if factor)
        return margin

    def _stake(self, firm: str, node: int, k: int, test: dict[int, float]) -> Any:
        sales = (self._margin(b, k, test) * self._increment[b][k] for b in self._owned.get((firm, node), []))
        return self._position(firm, node, k, test) + sum(sales)

    def _loss(self, block: Block, k: int, side: int) -> Any:
        """The integral of z over cell k, against the hat function of the knot at one side of it."""
        model, around, firm, node = self.model, self.around, block.firm, block.node
        test = {point: (xi if side else 1 - xi) / 2 for point, xi in enumerate(GAUSS)}
        own = [(-1.0, self._increment[b][k]) for b in self._owned[firm, node]]
        rivals = weighted_sum([(1.0, model.market_rise[node, k]), *own])
        loss = self._position(firm, node, k, test) - self._margin(block, k, test) * rivals
        if around.tax is not None and around.tax_slope is not None:
            shares, slope = _nodal(test), float(around.tax_slope[node, k])
            tax = sum(share * float(around.tax[block.unit, k, point]) for point, share in test.items())
            terms = [(share * slope, model.node_supply[node, k + end]) for end, share in shares.items()]
            loss += self._h[k] * weighted_sum(terms, tax)
        if firm in self._spread and around.together is not None:
            if around.follows is not None:
                loss += model.stake_apart[firm, node, k] / 2
            for other in self._spread[firm]:
                if other != node and around.together[node, other, k] > _NEGLIGIBLE:
                    loss += float(around.together[node, other, k]) * self._stake(firm, other, k, test)
        return loss

    def _kinks(self, block: Block) -> dict[int, list[tuple[float, Any]]]:
        """The gradient, by knot, of a small penalty on changes of slope. It vanishes on affine offers."""
        h, increment, weight = self._h, self._increment[block], self._weight[block.node]
        hedged = self.game.contracted[block.firm][block.node] * self.game.island.size
        cost = block.plant.cost.curve
        pivot = float(self.game.scaled(np.interp(hedged, cost.quantity, cost.price)))
        gradient: dict[int, list[tuple[float, Any]]] = {k: [] for k in range(len(self.prices))}
        for k in self._cells[self._first[block] + 1 :]:
            narrower = min(h[k - 1], h[k])
            if narrower > 0:
                stiffness = KINK_PENALTY * (abs(self._p[k] - pivot) + narrower) * min(weight[k - 1 : k + 1])
                left, right = narrower / h[k - 1], narrower / h[k]
                for knot, share in ((k - 1, left), (k, -left - right), (k + 1, right)):
                    factor = stiffness * share
                    gradient[knot] += [(factor * right, increment[k]), (-factor * left, increment[k - 1])]
        return gradient

    def _add_optimality(self) -> None:
        kinks = {block: self._kinks(block) for block in self.game.blocks}

        def optimality(_: Any, name: str, k: int) -> Any:
            block = self._named[name]
            before, after = self._weight[block.node][k - 1 : k + 1]
            loss = before * self._loss(block, k - 1, 1) + after * self._loss(block, k, 0)
            held = [(-1.0, self._multiplier[block][k - 1]), (1.0, self._multiplier[block][k])]
            return loss + weighted_sum([*kinks[block][k], *held]) == 0

        self.model.optimality = pyo.Constraint(self.model.knots, rule=optimality)

    def start_from(self, supply: Array, room: float, gap: float) -> None:
        """Start near `supply`, moved inward by the share `room`, with each product equal to `gap`."""
        for block, curve in zip(self.game.blocks, supply, strict=True):
            first = self._first[block]
            rises = np.maximum(np.diff(np.concatenate([[0], curve[first + 1 : -1], [block.size]])), 0)
            rises = (1 - room) * rises * block.size / rises.sum() + room * block.size / len(rises)
            for variable, value in zip(self._increment[block][first:], rises.tolist(), strict=True):
                variable.value = value
            for variable, value in zip(self._supply[block][first + 1 : -1], rises.cumsum().tolist(), strict=False):
                variable.value = value
            for variable, value in zip(self._multiplier[block][first:], rises.tolist(), strict=True):
                variable.value = gap / value
        for variable, expression in self._definitions:
            variable.value = pyo.value(expression)

    def supply(self) -> Array:
        """Each block's supply at each knot, with increments that the multipliers hold at zero set to it."""
        rows = []
        for block in self.game.blocks:
            rises = np.array([max(pyo.value(variable), 0) for variable in self._increment[block]])
            held = np.array([pyo.value(variable) for variable in self._multiplier[block]])
            rises[(rises < 1e-6 * block.size) & (rises < held * block.size)] = 0
            rows.append(np.append(0, rises.cumsum()) * block.size / max(rises.sum(), 1e-300))
        return np.array(rows).reshape(-1, len(self.prices))


def _nodal(test: dict[int, float]) -> dict[int, float]:
    """Weights at the Gauss points of a cell, as weights on the two knots of a linear function."""
    right = sum(weight * GAUSS[point] for point, weight in test.items())
    return {0: sum(test.values()) - right, 1: right}
