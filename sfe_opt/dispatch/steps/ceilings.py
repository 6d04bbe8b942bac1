"""The most that the network takes from each plant, where lines fix that whatever the demand."""

from weakref import WeakKeyDictionary

import numpy as np

from sfe_opt.dispatch.book import ExactBook
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.residual import output_range, without
from sfe_opt.dispatch.scenarios import median_scenario, with_shocks
from sfe_opt.market.island import Island, Plant

_SHORT_OF_FULL = 1e-6  # Of the load.
_LOAD_CHANGES = (0, 0.2, -0.2)

_known: WeakKeyDictionary[Island, dict[Plant, float]] = WeakKeyDictionary()


def ceilings(island: Island) -> dict[Plant, float]:
    """Each plant's most output, or just less than fills its lines. More would only bring down its own price."""
    if island not in _known:
        operator = None
        if not island.has_one_price:
            shocks = median_scenario(island).shock + np.outer(_LOAD_CHANGES, island.load_sizes)
            operator = Operator(island, with_shocks(island, shocks))
            operator.clear(island.at_cost())
        first = {
            p.units[0]: _ceiling(operator, p) if operator else output_range(island, p)[1]
            for p in island.plants
            if p.set <= 0
        }
        _known[island] = {plant: first[island.original[plant.units[0]]] for plant in island.plants}
    return _known[island]


def _ceiling(operator: Operator, plant: Plant) -> float:
    """Force the plant's whole output on the network, and see if the same is spilt at every demand."""
    island, layout = operator.island, operator.layout
    ends, book = np.array(output_range(island, plant)), ExactBook(layout, without(island, island.at_cost(), plant)).book
    buses = len(island.units) + len(layout.bent) + np.arange(len(island.buses))
    spilt = -np.minimum(operator.fork().run(book, [], buses, injected=(plant.bus, ends)).quantity, 0).sum(axis=0)
    extra, margin = spilt[:, 1] - spilt[:, 0], _SHORT_OF_FULL * layout.load
    return float(max(ends[1] - extra.max() - margin, ends[0]) if extra.min() > margin > np.ptp(extra) else ends[1])
