"""An upper bound on a firm's profit at one price: its best point in every scenario, taken separately."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.residual import output_range
from sfe_opt.dispatch.settlement import Stake
from sfe_opt.market.cost import output_where
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer

_UNDERCUT = 1e-9  # Of the price range: wins a tie with a rival's block.
_PAIRS = 2**18  # Of a scenario and a piece of the rivals' curve, that are worked on at once.


def has_bound(island: Island, plant: Plant) -> bool:
    """The bound needs profit to depend on the plant's own price and quantity alone."""
    return island.is_pool and not island.surplus_share and len(island.owned[plant.firm]) == len(plant.units)


class Bounds:
    """Bounds on the gains from leaving some offers."""

    def __init__(self, island: Island, offers: Sequence[Offer]) -> None:
        self._island, self._curves = island, Curves(island, offers)
        self._shocks, self._weight = total_shock(island).quadrature(self._curves.net)
        self._position = self._curves.position_of(self._shocks)

    def of(self, plant: Plant) -> tuple[float, tuple[Array, Array]]:
        """The gain from the best point in every scenario, and those points ironed into an offer."""
        island, curves, stake = self._island, self._curves, Stake(self._island, plant.firm)
        rivals = curves.net - sum(curves.column(curves.offers[unit]) for unit in plant.units)
        price, quantity, profit = _best_points(
            island, plant, curves.prices, np.maximum.accumulate(rivals), self._shocks
        )
        now = stake.profit(curves.offers, *stake.read(curves, self._position))
        gain = float(self._weight @ (profit + island.strike_income[plant.firm] - now))
        ironed = (np.maximum.accumulate(quantity) + np.minimum.accumulate(quantity[::-1])[::-1]) / 2
        return max(gain, 0.0), (np.maximum(price - _UNDERCUT * (island.cap - island.floor), island.floor), ironed)


def _best_points(island: Island, plant: Plant, prices: Array, rivals: Array, shocks: Array) -> Array:
    """The best price, quantity and profit (before contract strikes) for each shock."""
    hedged = island.contracted[plant.firm].sum()
    least, most = output_range(island, plant)
    # The rivals' curve, extended by spill at the floor and shedding at the cap.
    reach = np.abs(shocks).max() + abs(least) + abs(most) + np.abs(rivals).max()
    net, prices = np.concatenate([[-reach], rivals, [reach]]), np.concatenate([[island.floor], prices, [island.cap]])
    pieces = np.flatnonzero(np.diff(net) > 0)
    firsts = np.minimum(np.searchsorted(net[pieces + 1], shocks - most, "left"), len(pieces) - 1)
    # The operator spills only once every offer is at its minimum.
    firsts = np.maximum(firsts, shocks - least > net[1])
    counts = np.maximum(np.searchsorted(net[pieces], shocks - least, "right") - firsts, 1)
    best = []
    for rows in np.array_split(np.arange(len(shocks)), min(counts.sum() // _PAIRS + 1, len(shocks))):
        row, starts = np.repeat(rows, counts[rows]), counts[rows].cumsum() - counts[rows]
        k = pieces[firsts[row] + np.arange(len(row)) - np.repeat(starts, counts[rows])]
        room, steepness = shocks[row] - net[k], (prices[k + 1] - prices[k]) / (net[k + 1] - net[k])
        # Profit is concave along a piece, so marginal revenue meets marginal cost or an end is best.
        quantity = output_where(plant.cost.curve, 2 * steepness, prices[k] + steepness * (room + hedged))
        quantity = np.clip(np.clip(quantity, room - (net[k + 1] - net[k]), room), least, np.where(k, most, least))
        price = np.clip(prices[k] + steepness * (room - quantity), prices[k], prices[k + 1])
        profit = price * (quantity - hedged) - plant.cost(quantity)
        tops = np.flatnonzero(profit == np.repeat(np.maximum.reduceat(profit, starts), counts[rows]))
        best.append(np.array([price, quantity, profit])[:, tops[np.searchsorted(tops, starts)]])
    return np.concatenate(best, axis=1)
