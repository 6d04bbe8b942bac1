"""The best monotone path through a quantity-price lattice, by dynamic programming.

Every scenario's residual demand curve falls, and an offer rises, so they cross once. Expected profit is
therefore a sum over the path's edges of the profit in the scenarios that cross each edge.
"""

from dataclasses import dataclass

import numpy as np

from sfe_opt.certificate.demand import ResidualDemand
from sfe_opt.common import Array
from sfe_opt.market.cost import MeritOrder


@dataclass(frozen=True)
class Edges:
    """Profit on each step: `up[i, k]` from price k at level i, and `right[i, k]` from level i at price k."""

    up: Array
    right: Array


class Crossings:
    """Where each scenario crosses the lattice, whose first and last prices are the floor and the cap."""

    def __init__(self, demand: ResidualDemand, prices: Array) -> None:
        self.demand, self.prices = demand, prices
        # A scenario lies above price k at a level if k < rank. In a tie the plant is served last, so a path
        # must undercut a rival's block to displace it.
        self.rank = np.searchsorted(prices, demand.price, "left")
        counts = (self.rank[:, :-1] - self.rank[:, 1:]).ravel()
        flat = np.repeat(np.arange(counts.size), counts)
        self.scenario, self.level = np.divmod(flat, len(demand.levels) - 1)
        ahead = np.arange(len(flat)) - np.repeat(counts.cumsum() - counts, counts)
        self.knot = self.rank[self.scenario, self.level + 1] + ahead

    def profit(self, cost: MeritOrder) -> Edges:
        demand, prices = self.demand, self.prices
        levels, knots = len(demand.levels), len(prices)
        earned = demand.price * demand.levels - cost(demand.levels) + demand.elsewhere
        by_rank = self._by_rank(demand.weight[:, None] * earned)

        scenario, level, price = self.scenario, self.level, prices[self.knot]
        high, low = demand.price[scenario, level], demand.price[scenario, level + 1]
        share = (high - price) / (high - low)
        quantity = demand.levels[level] + share * np.diff(demand.levels)[level]
        elsewhere = (1 - share) * demand.elsewhere[scenario, level] + share * demand.elsewhere[scenario, level + 1]
        gained = demand.weight[scenario] * (price * quantity - cost(quantity) + elsewhere)
        right = np.bincount(level * knots + self.knot, gained, (levels - 1) * knots).astype(float)
        return Edges(by_rank[:, 1:-1], right.reshape(levels - 1, knots))

    def surplus(self, selling: Array, buying: Array) -> Array:
        """The observed surplus on each upward step, at levels that sell and buy the given quantities."""
        weight, widths = self.demand.weight[:, None], np.diff(self.prices)
        net = np.broadcast_to(weight * (selling - buying), self.rank.shape)
        mass, moment = self._by_rank(net), self._by_rank(net * self.demand.price)
        above = mass[:, ::-1].cumsum(axis=1)[:, ::-1][:, 2:]
        covered = above * widths + moment[:, 1:-1] - mass[:, 1:-1] * self.prices[:-1]
        return np.asarray(covered + (weight * buying).sum(axis=0)[:, None] * widths)

    def _by_rank(self, values: Array) -> Array:
        levels, ranks = len(self.demand.levels), len(self.prices) + 1
        index = self.rank + ranks * np.arange(levels)
        return np.bincount(index.ravel(), values.ravel(), levels * ranks).reshape(levels, ranks)


def best_path(edges: Edges) -> tuple[Array, Array]:
    """The level and the price index of each corner of the best path from bottom left to top right."""
    levels = len(edges.up)
    climbs = np.pad(edges.up.cumsum(axis=1), ((0, 0), (1, 0)))
    entered = np.zeros(climbs.shape, dtype=int)
    value, knots = climbs[0], np.arange(climbs.shape[1])
    for level in range(1, levels):
        arrival = value + edges.right[level - 1] - climbs[level]
        best = np.maximum.accumulate(arrival)
        entered[level] = np.maximum.accumulate(np.where(arrival >= best, knots, 0))
        value = best + climbs[level]
    path, knot = [], knots[-1]
    for level in range(levels - 1, -1, -1):
        path += [(level, knot), (level, entered[level, knot])]
        knot = entered[level, knot]
    level_index, knot_index = np.array(path[::-1]).T
    return level_index, knot_index
