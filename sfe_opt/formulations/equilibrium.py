"""All firms' first-order conditions, stacked as one complementarity model.

For a block with marginal cost `c`, owned by a firm with net position `X` at its node,

    z(p) = X(p) - (p - c) * (slope of residual demand) + tax and portfolio terms

is the loss from offering one more unit at the price p. Its integral against the hat function of a knot
equals the difference of the multipliers on the increments to either side of that knot.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from sfe_opt.common import Array
from sfe_opt.formulations.additions import AddedConditions
from sfe_opt.formulations.game import GAUSS, Block, Game
from sfe_opt.formulations.offer_variables import OfferVariables, Rule, Terms, on_knots, weighted_sum
from sfe_opt.formulations.surroundings import Surroundings

_NEGLIGIBLE = 1e-9
_MEAN: Rule = [(point, 0.5) for point in GAUSS]
_LEFT_HAT: Rule = [(point, (1 - point) / 2) for point in GAUSS]
_RIGHT_HAT: Rule = [(point, point / 2) for point in GAUSS]


class EquilibriumModel:
    """Builds `model` on the knots `prices`. Cells of no width, as at the cap, hold jumps."""

    def __init__(self, game: Game, prices: Array, surroundings: Surroundings, full_by: Array | None = None) -> None:
        self.model = pyo.ConcreteModel("supply function equilibrium")
        self._game, self._around = game, surroundings
        self._offers = OfferVariables(self.model, game, game.blocks, prices, full_by)
        self._number = {block: number for number, block in enumerate(game.blocks)}
        self._width = np.array(self._offers.width)
        self._definitions: list[tuple[Any, Terms, float]] = []
        # Weights are scaled so that an average cell has unit mass.
        mass = surroundings.weight @ self._width / len(self._width)
        self._weight: list[list[float]] = (surroundings.weight / mass[:, None]).tolist()

        self._add_residual_demand(game.passive(prices))
        self._add_ends(game.passive(prices))
        self._add_portfolios()
        self._added = AddedConditions(self.model, self._offers)
        self._add_optimality()

    def start_from(self, supply: Array, room: float, gap: float) -> None:
        """Start near `supply`, moved inward by the share `room`, with each product equal to `gap`."""
        self._offers.start_from(supply, room)
        self._added.start(gap)
        for cell, multiplier in self.model.multiplier.items():
            multiplier.value = gap / self.model.increment[cell].value
        for variable, terms, constant in self._definitions:
            variable.value = constant + sum(f * (term if isinstance(term, float) else term.value) for f, term in terms)

    def _define(self, variable: Any, terms: Terms, constant: float) -> Any:
        self._definitions.append((variable, terms, float(constant)))
        return weighted_sum([*terms, (-1.0, variable)], float(constant)) == 0

    def _across(self, means: Array, k: int, rises: list[list[Any]]) -> Terms:
        """Terms that turn rises across other nodes' cells into their effect across cell k."""
        nodes, cells = np.nonzero(np.abs(means) > _NEGLIGIBLE)
        factors = means[nodes, cells] * self._width[k] / self._width[cells]
        places = zip(factors.tolist(), nodes.tolist(), cells.tolist(), strict=True)
        return [(factor, rises[node][cell]) for factor, node, cell in places]

    def _add_residual_demand(self, passive: Array) -> None:
        """Totals get variables of their own, or the model would grow with the square of the firms."""
        model, offers, around = self.model, self._offers, self._around
        nodes, cells = range(len(self._game.nodes)), offers.cells
        here = [[block for block in self._game.blocks if block.node == node] for node in nodes]
        moving = sorted({(block.node, k) for block, free in offers.free_cells.items() for k in free})
        model.node_rise = pyo.Var(moving, doc="the rise in a node's net supply across a cell")
        model.market_rise = pyo.Var(moving, doc="the same for the market, as seen from a node")
        node_rise = np.diff(passive).tolist()
        for node, k in moving:
            node_rise[node][k] = model.node_rise[node, k]

        def node_total(_: Any, node: int, k: int) -> Any:
            terms = [(1.0, offers.increment[block][k]) for block in here[node]]
            return self._define(node_rise[node][k], terms, passive[node, k + 1] - passive[node, k])

        def market_total(_: Any, node: int, k: int) -> Any:
            terms = [(1.0, node_rise[node][k])]
            if around.together is not None:
                together = around.together[node, :, k].tolist()
                terms += [(together[other], node_rise[other][k]) for other in nodes if other != node]
            if around.apart is not None:
                terms += self._across(around.apart[node, k], k, node_rise)
            return self._define(model.market_rise[node, k], terms, self._width[k] * around.other_slope[node, k])

        def node_level(_: Any, node: int, k: int) -> Any:
            terms = [(1.0, offers.supply[block][k]) for block in here[node]]
            return self._define(model.node_supply[node, k], terms, passive[node, k])

        model.node_total = pyo.Constraint(moving, rule=node_total)
        model.market_total = pyo.Constraint(moving, rule=market_total)
        if around.tax_slope is not None:
            model.node_supply = pyo.Var(nodes, range(len(cells) + 1), doc="a node's net supply at a knot")
            model.node_level = pyo.Constraint(nodes, range(len(cells) + 1), rule=node_level)

    def _add_ends(self, passive: Array) -> None:
        """At a peak or trough, one `push` on all firms makes supply meet demand, in place of rationing."""
        game, last = self._game, len(self._width) - 1
        ends = {cell: (knot, end[1]) for cell, knot, end in ((0, 1, game.trough), (last, last, game.peak)) if end}
        self.model.push = pyo.Var(list(ends), initialize=0, doc="zero if the end belongs to an equilibrium")

        def clears(_: Any, cell: int) -> Any:
            knot, shock = ends[cell]
            terms = [(1.0, self._offers.supply[block][knot]) for block in game.blocks]
            return weighted_sum(terms, float(passive[0, knot] - shock / game.island.size)) == 0

        self.model.clears = pyo.Constraint(list(ends), rule=clears)

    def _add_portfolios(self) -> None:
        """A firm at several nodes also counts what a price rise at the others would earn it."""
        model, offers, sites_of = self.model, self._offers, self._game.sites
        follows, displaced = self._around.follows, self._around.displaced
        if follows is None or displaced is None:
            return
        sites = [(firm, node) for firm in displaced for node in sites_of[firm]]
        free_cells = ((b, free) for b, free in offers.free_cells.items() if b.firm in displaced)
        moving = dict.fromkeys((block.firm, block.node, k) for block, free in free_cells for k in free)
        model.stake = pyo.Var(list(moving), initialize=0, doc="a firm's gain from a rise across a cell")
        model.stake_apart = pyo.Var(list(moving), doc="the same at its nodes with other prices")
        stakes = {
            site: [
                model.stake[*site, k] if (*site, k) in moving else self._stake(*site, k, _MEAN) for k in offers.cells
            ]
            for site in sites
        }

        def stake(_: Any, firm: str, node: int, k: int) -> Any:
            return stakes[firm, node][k] == self._stake(firm, node, k, _MEAN)

        def stake_apart(_: Any, firm: str, node: int, k: int) -> Any:
            terms = self._across(follows[node, k, sites_of[firm]], k, [stakes[firm, n] for n in sites_of[firm]])
            return self._define(model.stake_apart[firm, node, k], terms, self._width[k] * displaced[firm][node, k])

        model.stake_at_node = pyo.Constraint(list(moving), rule=stake)
        model.stake_elsewhere = pyo.Constraint(list(moving), rule=stake_apart)

    def _stake(self, firm: str, node: int, k: int, rule: Rule) -> Any:
        return self._offers.stake(firm, node, k, rule, float(self._around.kept[node, k]))

    def _loss(self, block: Block, k: int, hat: Rule) -> Any:
        """The integral of z over cell k, against the hat function of one of its knots."""
        model, offers, around, firm, node = self.model, self._offers, self._around, block.firm, block.node
        if k in model.push:
            return -model.push[k] / self._weight[node][k]
        own = [(-1.0, offers.increment[b][k]) for b in offers.owned[firm, node]]
        rivals = weighted_sum([(1.0, model.market_rise[node, k]), *own])
        loss = offers.exposure(firm, node, k, hat, float(around.kept[node, k]))
        loss -= offers.margin(block, k, hat) * rivals
        if around.tax is not None and around.tax_slope is not None:
            slope = float(around.tax_slope[node, k])
            terms = [(share * slope, model.node_supply[node, k + end]) for end, share in enumerate(on_knots(hat))]
            loss += offers.width[k] * weighted_sum(
                terms, float(around.tax[self._number[block], k] @ [weight for _, weight in hat])
            )
        alongside = around.together if around.alongside is None else around.alongside
        if alongside is not None:
            for other in self._game.sites[firm]:
                if other != node and abs(alongside[node, other, k]) > _NEGLIGIBLE:
                    loss += float(alongside[node, other, k]) * self._stake(firm, other, k, hat)
        if around.displaced and firm in around.displaced:
            loss += model.stake_apart[firm, node, k] / 2
        return loss

    def _kink_gradient(self, block: Block) -> list[Terms]:
        """By knot, the gradient of a small penalty on changes of slope. It vanishes on affine offers."""
        increment, weight = self._offers.increment[block], self._weight[block.node]
        gradient: list[Terms] = [[] for _ in self._offers.price]
        for k, stiffness, left, right in self._offers.kinks(block):
            for knot, share in ((k - 1, left), (k, -left - right), (k + 1, right)):
                factor = stiffness * min(weight[k - 1 : k + 1]) * share
                gradient[knot] += [(factor * right, increment[k]), (-factor * left, increment[k - 1])]
        return gradient

    def _add_optimality(self) -> None:
        model, offers = self.model, self._offers
        model.multiplier = pyo.Var(model.cells, doc="the shadow price that keeps an increment nonnegative")
        multipliers = offers.by_cell(model.multiplier)
        kinks = {block: self._kink_gradient(block) for block in self._game.blocks}

        def optimality(_: Any, name: str, k: int) -> Any:
            block = offers.blocks[name]
            before, after = self._weight[block.node][k - 1 : k + 1]
            loss = before * self._loss(block, k - 1, _RIGHT_HAT) + after * self._loss(block, k, _LEFT_HAT)
            held = [(-1.0, multipliers[block][k - 1]), (1.0, multipliers[block][k])]
            return loss + weighted_sum([*kinks[block][k], *held]) - self._added.force_on(model.supply[name, k]) == 0

        model.optimality = pyo.Constraint(model.knots, rule=optimality)
        model.monotone = Complementarity(
            model.cells, rule=lambda m, *cell: complements(m.increment[cell] >= 0, m.multiplier[cell] >= 0)
        )
