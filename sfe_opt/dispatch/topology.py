"""Nodal prices for scenarios that share one set of working lines."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.binding import BindingSystem
from sfe_opt.dispatch.newton import TOLERANCE, settle
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply
from sfe_opt.market.island import Island

_NO_LIMIT = 1e30


class Topology:
    """Keeps the multipliers between clearings. Only lines that have ever been overloaded are watched.

    All figures are scaled, and arrays have scenarios along the last axis.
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
        self._watched = np.zeros(0, dtype=int)
        self._multipliers = np.zeros((0, 0))

    @property
    def _matrix(self) -> Array:
        return np.vstack([np.ones(self._factors.shape[1]), -self._factors[self._watched]])

    def prices(self, supply: NodalSupply, demand: Array) -> Array:
        if not self._multipliers.size:
            self._multipliers = supply.single_price(demand)[None]
        while True:
            watched = self._watched
            limits = np.broadcast_to(self._limits[watched], (len(watched), demand.shape[1]))
            settle(supply, self._matrix, self._loop_flow[watched], limits, demand, self._multipliers, self._numbers)
            price = self._matrix.T @ self._multipliers
            others = np.setdiff1d(self._limited, watched)
            if not others.size:
                return price
            injection = supply.at(price, self._numbers)[0] - demand
            overload = np.abs(self._factors[others] @ injection + self._loop_flow[others]) - self._limits[others]
            joining = others[np.unique(overload[:, overload.max(axis=0) > TOLERANCE].argmax(axis=0))]
            if not joining.size:
                return price
            self._watched = np.concatenate([watched, joining])
            self._multipliers = np.pad(self._multipliers, ((0, len(joining)), (0, 0)))

    def shadow_prices(self) -> Array:
        """Each line's congestion price, which has the sign of its flow."""
        prices = np.zeros((len(self._factors), len(self._numbers)))
        prices[self._watched] = self._multipliers[1:]
        return prices

    def sensitivities(self, supply: NodalSupply, buses: Array) -> tuple[Array, Array]:
        """`G[l, j]`, the fall in the price at bus l for a unit injected at `buses[j]`, and each bus's slope."""
        matrix = self._matrix
        _, slope = supply.at(matrix.T @ self._multipliers, self._numbers)
        right = np.broadcast_to(matrix[:, buses, None], (len(matrix), len(buses), len(self._numbers)))
        moves = BindingSystem(matrix, slope, self._multipliers[1:] != 0).solve(right)
        return np.tensordot(matrix, moves, (0, 0)), slope
