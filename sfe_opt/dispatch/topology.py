"""Nodal prices for scenarios that share one set of working lines."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.binding import BindingSystem
from sfe_opt.dispatch.newton import TOLERANCE, Balance, settle
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply
from sfe_opt.market.island import Island

_NO_LIMIT = 1e30
_RUNAWAY = 100.0  # Price ranges.


class Topology:
    """Keeps the multipliers between clearings. All figures are scaled, with scenarios along the last axis.

    The Newton method watches only the lines that have ever been overloaded, and the buses whose net supply
    bends or whose price has ever passed the cap or the floor. The other buses are linear.
    """

    def __init__(self, island: Island, failed: tuple[int, ...], scenarios: Scenarios, rows: Array | slice) -> None:
        self.rows, self._numbers = rows, np.arange(len(scenarios))[rows]
        network = ptdf(island, failed)
        self._factors, self._loop_flow = network.factors, network.loop_flow[:, None] / island.size
        limits = scenarios.limit[rows]
        if limits.strides[0] == 0 or (limits == limits[0]).all():
            limits = limits[:1]
        limits = np.minimum(limits, np.where(network.blocked, 0, island.limit_ceiling)).T / island.size
        self._limited = np.flatnonzero(np.isfinite(limits).any(axis=1))
        self._limits = np.minimum(limits, _NO_LIMIT)
        self._lines = np.zeros(0, dtype=int)
        self._watched_buses = np.arange(len(island.buses)) == 0
        self._multipliers = np.zeros((0, 0))

    @property
    def _matrix(self) -> Array:
        return np.vstack([np.ones(self._factors.shape[1]), -self._factors[self._lines]])

    def prices(self, supply: NodalSupply, demand: Array, every_bus: bool) -> Array:
        self._watched_buses |= supply.bends | every_bus
        if not self._multipliers.size:
            self._multipliers = supply.single_price(demand)[None]
        while True:
            watched, matrix = self._watched_buses.copy(), self._matrix
            linear = matrix[:, ~watched]
            constant = linear @ supply.level[~watched, None] - matrix @ demand
            constant[1:] -= self._loop_flow[self._lines]
            limits = np.broadcast_to(self._limits[self._lines], (len(self._lines), demand.shape[1]))
            stiffness = (linear * supply.linear_slope[~watched]) @ linear.T
            part = supply.only(watched)
            system, bound = Balance(part, matrix[:, watched], stiffness), np.inf if watched.all() else _RUNAWAY
            settle(system, constant, limits, self._multipliers, self._numbers, bound)
            price = matrix.T @ self._multipliers
            lost = np.abs(self._multipliers).max(axis=0) > bound
            if lost.any():
                # These scenarios need to shed or spill at a bus that is not yet watched.
                self._watch_buses(supply, price)
                self._watched_buses |= (self._watched_buses == watched).all()
                self._multipliers[:, lost] = 0
                self._multipliers[0, lost] = supply.single_price(demand[:, lost])
            elif not self._watch_buses(supply, price) | self._watch_lines(supply, watched, price, demand):
                return price

    def _watch_buses(self, supply: NodalSupply, price: Array) -> bool:
        """Watch each scenario's bus that is furthest outside the price range, and say if there was one."""
        buses = np.flatnonzero(~self._watched_buses)
        buses = _worst(buses, np.maximum(price[buses] - supply.knots[-1], supply.knots[0] - price[buses]))
        self._watched_buses[buses] = True
        return bool(buses.size)

    def _watch_lines(self, supply: NodalSupply, watched: Array, price: Array, demand: Array) -> bool:
        """The same for the most overloaded line."""
        lines = np.setdiff1d(self._limited, self._lines)
        if lines.size:
            injection = supply.level[:, None] + supply.linear_slope[:, None] * price
            injection[watched] = supply.only(watched).at(price[watched], self._numbers)[0]
            injection -= demand
            overload = np.abs(self._factors[lines] @ injection + self._loop_flow[lines])
            overload -= self._limits[lines]
            lines = _worst(lines, overload)
            self._lines = np.concatenate([self._lines, lines])
            self._multipliers = np.pad(self._multipliers, ((0, len(lines)), (0, 0)))
        return bool(lines.size)

    def shadow_prices(self) -> Array:
        """Each line's congestion price, which has the sign of its flow."""
        prices = np.zeros((len(self._factors), len(self._numbers)))
        prices[self._lines] = self._multipliers[1:]
        return prices

    def sensitivities(self, supply: NodalSupply, buses: Array) -> tuple[Array, Array]:
        """`G[l, j]`, the fall in the price at bus l for a unit injected at `buses[j]`, and each bus's slope."""
        matrix, watched = self._matrix, self._watched_buses
        slope = np.repeat(supply.linear_slope[:, None], len(self._numbers), axis=1)
        slope[watched] = supply.only(watched).at(matrix[:, watched].T @ self._multipliers, self._numbers)[1]
        right = np.broadcast_to(matrix[:, buses, None], (len(matrix), len(buses), len(self._numbers)))
        moves = BindingSystem(matrix, slope, self._multipliers[1:] != 0).solve(right)
        return np.tensordot(matrix, moves, (0, 0)), slope


def _worst(candidates: Array, excess: Array) -> Array:
    if not candidates.size:
        return candidates
    return candidates[np.unique(excess[:, excess.max(axis=0) > TOLERANCE].argmax(axis=0))]
