"""One plant's expected profit with the density of prices frozen, as diagonalisation solves it.

With the surroundings fixed, profit is an integral over price of a concave function of the plant's supply.
Its gradient is minus the weighted `z` of the equilibrium model, so both have the same fixed points.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sfe_opt.common import Array
from sfe_opt.formulations.additions import add_constraints
from sfe_opt.formulations.game import GAUSS, Block, Game
from sfe_opt.formulations.offer_variables import OfferVariables, weighted_sum
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.island import Plant


@dataclass(frozen=True)
class _Faced:
    """By cell: the rise in everyone else's net supply as the plant sees it, and what that price rise earns
    its firm at other nodes. By knot: the node's net supply without the plant."""

    rivals: Array
    elsewhere: Array
    level: Array


def _faced(game: Game, prices: Array, supply: Array, around: Surroundings, plant: Plant) -> _Faced:
    mine = [block.plant is plant for block in game.blocks]
    node, own = int(game.node_of[plant.bus]), supply[mine].sum(axis=0)
    widths, net = np.diff(game.scaled(prices)), game.node_supply(prices, supply)
    per_width = np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0)
    is_other = (np.arange(len(game.nodes)) != node)[:, None]

    def from_other_nodes(rises: Array, links: Array | None) -> Array:
        same = 0.0 if around.together is None else (around.together[node] * rises * is_other).sum(axis=0)
        return same + widths * (0.0 if links is None else np.tensordot(links[node], rises * per_width))

    rivals = np.diff(net[node] - own) + widths * around.other_slope[node] + from_other_nodes(np.diff(net), around.apart)
    elsewhere = from_other_nodes(game.stakes(prices, supply, around.kept, plant.firm), around.follows)
    if around.displaced and plant.firm in around.displaced:
        elsewhere += widths * around.displaced[plant.firm][node]
    return _Faced(rivals, elsewhere, net[node] - own)


def build_reply(game: Game, prices: Array, supply: Array, around: Surroundings, plant: Plant, stiffness: Array) -> Any:
    """The plant's problem against `supply`. A change in its rise across cell k costs `stiffness[k] * change**2 / 2`."""
    rows = {block: row for row, block in enumerate(game.blocks) if block.plant is plant}
    node, faced = next(iter(rows)).node, _faced(game, prices, supply, around, plant)
    model = pyo.ConcreteModel(f"reply of {plant.firm}")
    offer = OfferVariables(model, game, list(rows), prices)
    model.increment.setlb(0)
    add_constraints(model, offer)
    weight = (around.weight[node] * len(offer.width) / (around.weight[node] @ offer.width)).tolist()
    before = np.diff(supply[list(rows.values())].sum(axis=0))

    def earned(k: int, point: int) -> Any:
        place, width = GAUSS[point], offer.width[k]
        outputs = {b: weighted_sum([(1 - place, offer.supply[b][k]), (place, offer.supply[b][k + 1])]) for b in rows}
        price, output = offer.price[k] + place * width, sum(outputs.values())
        position = weighted_sum(offer.output(plant.firm, node, k, [(place, 1.0)]))
        pull = float(faced.elsewhere[k] - width * game.contracted[plant.firm][node])
        gain = float(faced.rivals[k]) * (price * output - sum(_cost(b, q) for b, q in outputs.items())) - pull * output
        loss = float(around.kept[node, k]) / 2 * position**2
        if around.tax is not None and around.tax_slope is not None:
            level = float((1 - place) * faced.level[k] + place * faced.level[k + 1])
            loss += sum(float(around.tax[row, k, point]) * outputs[block] for block, row in rows.items())
            loss += float(around.tax_slope[node, k]) / 2 * (level + output) ** 2
        return weight[k] / 2 * (gain - width * loss)

    def change(k: int) -> Any:
        return weighted_sum([(1.0, offer.increment[block][k]) for block in rows], -float(before[k]))

    cells = offer.cells[min(free.start for free in offer.free_cells.values()) :]
    model.profit = pyo.Expression(expr=sum(earned(k, point) for k in cells for point in range(len(GAUSS))))
    model.kinks = pyo.Expression(expr=offer.kink_penalty(weight))
    model.proximal = pyo.Expression(expr=sum(weight[k] * float(stiffness[k]) / 2 * change(k) ** 2 for k in cells))
    model.objective = pyo.Objective(expr=model.profit - model.kinks - model.proximal, sense=pyo.maximize)
    offer.start_from(supply[list(rows.values())], 1e-3)
    return model


def _cost(block: Block, output: Any) -> Any:
    terms = enumerate(block.marginal, 1)
    return sum(factor / power * (output**power if power > 1 else output) for power, factor in terms if factor)
