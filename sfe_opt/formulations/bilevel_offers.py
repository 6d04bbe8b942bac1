"""The firm's offers in its bilevel model: how they tie its outputs to prices, and how they are read back."""

from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from sfe_opt.common import Array
from sfe_opt.formulations.bilevel_operator import Segment, add_segments, start_segments
from sfe_opt.market.offer import along

_SAME = 1e-5  # Scaled points closer than this differ only by a solver's tolerance.


def add_free_offer(offer: Any, model: Any, bus: str) -> None:
    """An offer with a knot at each scenario's outcome. One exists unless a scenario sells more at a lower price."""
    pairs = list(permutations(model.scenarios, 2))
    output = {s: model.scenario[s].output[bus] for s in model.scenarios}
    price = {s: model.scenario[s].price[bus] for s in model.scenarios}
    least, most = output[0].bounds
    offer.more = pyo.Var(
        pairs, bounds=(0, most - least), initialize=lambda _, s, t: max(output[s].value - output[t].value, 0)
    )
    offer.cheaper = pyo.Var(pairs, bounds=(0, 1), initialize=lambda _, s, t: max(price[t].value - price[s].value, 0))
    offer.sells_more = pyo.Constraint(pairs, rule=lambda b, s, t: b.more[s, t] >= output[s] - output[t])
    offer.is_cheaper = pyo.Constraint(pairs, rule=lambda b, s, t: b.cheaper[s, t] >= price[t] - price[s])
    offer.rising = Complementarity(pairs, rule=lambda b, s, t: complements(b.more[s, t] >= 0, b.cheaper[s, t] >= 0))


def add_segmented_offer(offer: Any, model: Any, bus: str, count: int, start: Array) -> None:
    """`count` joined segments of equal size, which run to capacity or to the cap. Any rest is offered at the cap.

    `start` holds the scaled prices and quantities of an offer to begin near.
    """
    least, most = model.scenario[0].output[bus].bounds
    first = along(start[1], start[0], np.linspace(least, most, count + 1) + 1e-9 * np.linspace(1, -1, count + 1))
    offer.price = pyo.Var(range(count + 1), bounds=(0, 1), initialize=dict(enumerate(np.clip(first, 0, 1).tolist())))
    offer.rest = pyo.Var(bounds=(0, most - least), initialize=0)
    offer.rising = pyo.Constraint(range(count), rule=lambda b, k: b.price[k] <= b.price[k + 1])
    offer.ends = Complementarity(expr=complements(offer.rest >= 0, 1 - offer.price[count] >= 0))
    segments = [Segment(bus, (most - least - offer.rest) / count, *ends) for ends in pairwise(offer.price.values())]
    segments.append(Segment(bus, offer.rest, 1.0, 1.0))
    offer.scenario = pyo.Block(model.scenarios)
    for s, block in offer.scenario.items():
        add_segments(block, segments, model.scenario[s].price)
        start_segments(block, segments, model.scenario[s].price)
        taken = sum(part.size * block.taken[j] for j, part in enumerate(segments))
        block.dispatched = pyo.Constraint(expr=model.scenario[s].output[bus] == least + taken)


def read_path(model: Any, bus: str, lowest_cost: float) -> Array:
    """The scaled prices and quantities of the offer at a bus, as two rows."""
    offer, (least, most) = model.offer[bus], model.scenario[0].output[bus].bounds
    if hasattr(offer, "rest"):
        price = [variable.value for variable in offer.price.values()]
        path = np.array([price, np.linspace(least, most - offer.rest.value, len(price))])
    else:
        path = np.array([[block.price[bus].value, block.output[bus].value] for block in model.scenario.values()]).T
        path = np.hstack([[[min(lowest_cost, path[0].min())], [least]], path[:, np.argsort(path.sum(axis=0))]])
        path = _extended(path[:, np.append(True, np.diff(path.sum(axis=0)) > _SAME)], most)
    return np.clip(np.maximum.accumulate(path, axis=1), [[0], [least]], [[1], [most]])


def _extended(path: Array, most: float) -> Array:
    """No scenario decides the rest of the offer. It goes straight on if it was sloping, and else to the cap."""
    end, step = np.array([1.0, most]), path[:, -1] - path[:, max(path.shape[1] - 2, 0)]
    if step.min() > _SAME:
        end = path[:, -1] + step * max(((end - path[:, -1]) / step).min(), 0)
    return np.column_stack([path, end])
