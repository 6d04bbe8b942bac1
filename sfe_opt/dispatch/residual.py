"""The market that one plant faces: everyone else's offers, cleared around a fixed output of its own."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing, Operator
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer


def rivals_of(island: Island, offers: Sequence[Offer], plant: Plant) -> Curves:
    """The curves of everyone but the plant."""
    absent = Offer([island.floor], [0.0])
    return Curves(island, [absent if index in plant.units else offer for index, offer in enumerate(offers)])


def output_range(island: Island, plant: Plant) -> tuple[float, float]:
    """The plant's least output, and the most that costs no more than the cap."""
    return plant.cost.curve.quantity[0], float(plant.cost.curve.quantity_at(island.cap))


def sweep(island: Island, rivals: Curves, plant: Plant, scenarios: Scenarios, levels: Array) -> Iterator[Clearing]:
    """The clearing at each level of the plant's output."""
    operator, here = Operator(island, scenarios), np.arange(len(island.buses)) == plant.bus
    return (operator.clear(rivals, level * here) for level in levels)
