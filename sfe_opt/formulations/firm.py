"""One firm's expected profit, as a function of its piecewise-affine offer at one node.

Along the offer, profit grows by `(p - c) dS + (S - Q) dp`, and each piece is earned with the probability
that the price gets that far. That probability is the market's survival function.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sfe_opt.common import Array
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.residual import output_range, sweep, without
from sfe_opt.dispatch.scenarios import Stream, sample
from sfe_opt.formulations.additions import add_constraints
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.offer_variables import OfferVariables, weighted_sum
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, tabulate

_LEVELS = 17
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS: list[float] = ((1 + _NODES) / 2).tolist()
_ROUNDING = 2e-4  # Of the island's size: how far the corners of an exact survival function are rounded.


@dataclass(frozen=True)
class Survival:
    """The chance that the price passes each Gauss point, as a polyline in the plant's scaled output.

    Both tables are cells by points by corners. Corners are rounded over `rounding`, for the solver's sake.
    """

    output: Array
    chance: Array
    rounding: float

    def at(self, k: int, point: int, output: Any) -> Any:
        corners, chance = self.output[k, point], self.chance[k, point]
        slopes = np.diff(chance) / np.maximum(np.diff(corners), self.rounding)
        turns = np.diff(slopes, prepend=0, append=0)
        # Half of each turn acts on the distance to its corner; the other halves cancel up to a constant.
        bends = (
            float(turn) / 2 * pyo.sqrt((output - float(corner)) ** 2 + self.rounding**2)
            for turn, corner in zip(turns, corners, strict=True)
            if abs(turn) > 1e-9
        )
        return float(chance[0] + chance[-1]) / 2 + sum(bends)


def survival(island: Island, offers: Sequence[Offer], plant: Plant, prices: Array) -> Survival:
    """The survival function that the plant faces: exact at one price, and from a sample otherwise."""
    if island.is_pool:
        others = [offer for index, offer in enumerate(offers) if index not in plant.units]
        net = tabulate([*others, *island.responses], prices).sum(axis=0)
        shock = total_shock(island)
        ranks = shock.kinks if len(shock.kinks) <= 2 * _LEVELS else np.linspace(1e-4, 1 - 1e-4, 2 * _LEVELS)
        shocks = shock.quantile(ranks) + np.arange(len(ranks)) * _ROUNDING * island.size * (
            np.ptp(shock.quantile(ranks)) == 0
        )
        output = (shocks - _at_points(net)[:, :, None]) / island.size
        return Survival(output, np.broadcast_to(1 - ranks, output.shape), _ROUNDING)
    scenarios = sample(island, island.samples // 2, Stream.SOLVE)
    levels = np.linspace(*output_range(island, plant), _LEVELS)
    points = np.minimum(_at_points(prices), np.nextafter(island.cap, -np.inf))
    chances = []
    for price in sweep((island, scenarios), without(island, offers, plant), plant, levels).price.T:
        order = np.argsort(price)
        below = np.append(0, scenarios.weight[order].cumsum())
        chances.append(1 - below[np.searchsorted(price[order], points, "right")])
    chance = np.stack(chances, axis=2)
    step = (levels[1] - levels[0]) / island.size
    # One more corner at each end continues the slope, so that rounding does not bias the ends.
    chance = np.concatenate(
        [3 * chance[..., :1] - 2 * chance[..., 1:2], chance, 3 * chance[..., -1:] - 2 * chance[..., -2:-1]], 2
    )
    output = np.concatenate(
        [[levels[0] / island.size - 2 * step], levels / island.size, [levels[-1] / island.size + 2 * step]]
    )
    return Survival(np.broadcast_to(output, chance.shape), chance, step / 4)


def _at_points(knots: Array) -> Array:
    return knots[:-1, None] + np.diff(knots)[:, None] * _POINTS


def build_firm(game: Game, offers: Sequence[Offer], plant: Plant, prices: Array) -> Any:
    """The plant's problem against the other offers. `expected_profit` is its firm's, in money."""
    island, firm = game.island, plant.firm
    blocks = [block for block in game.blocks if block.plant is plant]
    node, share = blocks[0].node, island.surplus_share
    model = pyo.ConcreteModel(f"expected profit of {firm}")
    offer = OfferVariables(model, game, blocks, prices)
    model.increment.setlb(0)
    add_constraints(model, offer)
    market = survival(island, offers, plant, prices)
    before = island.before_expansion and survival(island.before_expansion, offers, plant, prices)
    least = plant.cost.curve.quantity[0]

    def piece(_: Any, k: int, point: int) -> Any:
        place, weight = _POINTS[point], float(_WEIGHTS[point]) / 2
        terms = [(part, offer.supply[b][k + side]) for b in blocks for side, part in enumerate((1 - place, place))]
        output, width = weighted_sum(terms, least / island.size), weight * offer.width[k]
        gain = offer.stake(firm, node, k, [(place, weight)], 1 - share) * market.at(k, point, output)
        if before:
            return gain + share * width * output * before.at(k, point, output)
        if share and least < 0:  # Buying back earns a surplus when the price falls short of the offer.
            return gain + share * width * (output - pyo.sqrt(output**2 + _ROUNDING**2)) / 2
        return gain

    model.piece = pyo.Expression(offer.cells, range(len(_POINTS)), rule=piece)
    model.earned = pyo.Expression(expr=sum(model.piece.values()), doc="scaled profit beyond that at the floor")
    model.kinks = pyo.Expression(expr=offer.kink_penalty([1.0] * len(offer.cells)))
    model.objective = pyo.Objective(expr=model.earned - model.kinks, sense=pyo.maximize)
    owned = [(unit, cost) for unit, cost in zip(island.units, island.costs, strict=True) if unit.firm == firm]
    at_floor = sum(island.floor * unit.min_output - cost.at_minimum for unit, cost in owned)
    at_floor += sum(c.quantity * (c.strike - island.floor) for c in island.contracts if c.firm == firm)
    model.expected_profit = pyo.Expression(expr=at_floor + island.size * game.span * model.earned)
    offer.start_from(game.supply_of(offers, prices)[[block.plant is plant for block in game.blocks]], 0.01)
    return model
