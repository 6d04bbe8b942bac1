"""The rare scenarios by which the `shortage` selection reaches every price on a network."""

from dataclasses import replace

import numpy as np

from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.scenarios import Scenarios, Stream, joined, sample
from sfe_opt.market.island import Island

STRESS_PROBABILITY = 1e-3
_BEYOND = 0.1  # How far past the range of net supply the total reaches, as a share of that range.


def stressed_sample(island: Island, count: int, draw: int, weight: float = STRESS_PROBABILITY) -> tuple[Scenarios, int]:
    """Ordinary scenarios and then some in which demand sweeps from none to a shortage, and the number of the first.

    The change in the total is shared among the loads in proportion to their mean size.
    """
    ordinary = sample(island, count, Stream.SOLVE, draw)
    rng = np.random.default_rng([island.market.solve.seed, Stream.SOLVE, draw])
    rare = ordinary[rng.choice(len(ordinary), count // 4, p=ordinary.weight)]
    net = Curves(island, island.at_cost()).net
    reach = (np.arange(len(rare)) + rng.random()) / len(rare) * (1 + _BEYOND)
    pattern = ordinary.weight @ np.abs(ordinary.shock) + 1e-12 * island.size
    change = net[0] + reach * (net[-1] - net[0]) - rare.shock.sum(axis=1)
    shock = rare.shock + np.outer(change, pattern / pattern.sum())
    stress = replace(rare, weight=np.full(len(rare), 1 / len(rare)), shock=shock)
    if island.market.solve.stress == "no-congestion":
        stress = replace(stress, unlimited=np.ones(len(stress), dtype=bool))
    return joined([ordinary, stress], [1 - weight, weight]), len(ordinary)
