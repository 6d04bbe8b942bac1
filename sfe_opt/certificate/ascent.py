"""Gradient ascent on all of a firm's offers at once. It only proposes: cleared profits judge what it finds."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.steps.climb import Batches, Climb
from sfe_opt.dispatch.steps.ladder import Ladder, movable
from sfe_opt.dispatch.steps.price_grid import price_grid
from sfe_opt.market.offer import Offer

_CELLS, _STEPS, _BATCH = 96, 24, 256
_RATES = (1.0, 0.5, 0.25)
_WITHHELD = (0.0, 0.3)  # The share of its output at each price that the firm holds back at each start.


def ascents(operators: Sequence[Operator], offers: Sequence[Offer], firm: str) -> Iterator[list[Offer]]:
    """Where the firm's profit leads from the given offers, and from raised ones."""
    island, scenarios = operators[0].island, operators[0].scenarios
    if not (plants := [plant for plant in movable(island) if plant.firm == firm]):
        return
    ladder = Ladder(island, plants, price_grid(operators[0], plants, [offers], _CELLS))
    climb = Climb(ladder, offers, operators, Batches(scenarios.weight, [(np.arange(len(scenarios)), 1)]))
    given = climb.supply
    for share in _WITHHELD:
        climb.supply = ladder.tidied(given - share * (given - ladder.least[:, None]))
        means = [climb.advance(_STEPS, rate, _BATCH, look_ahead=False) for rate in _RATES]
        yield ladder.offers(means[-1], offers)
