"""Nodal prices for scenarios that share one set of working lines."""

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.axis import CACHED_VALUES
from sfe_opt.dispatch.binding import BindingSystem
from sfe_opt.dispatch.newton import TOLERANCE, Balance, settle
from sfe_opt.dispatch.pilots import best_pilots, stages
from sfe_opt.dispatch.ptdf import ptdf
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.supply import NodalSupply
from sfe_opt.market.island import Island

_NO_LIMIT = 1e30
_RUNAWAY = 100.0  # Price ranges.

Columns = Array | slice
Product = tuple[Array, Array]  # A table of rows by scenarios, kept as two factors.


class Topology:
    """Keeps the multipliers between clearings. All figures are scaled, with scenarios along the last axis.

    The Newton method watches only the lines that have ever been overloaded, and the buses whose net supply
    bends or whose price has ever passed the cap or the floor. The other buses are linear.
    """

    def __init__(self, island: Island, failed: tuple[int, ...], scenarios: Scenarios, rows: Columns) -> None:
        self._numbers = np.arange(len(scenarios))[rows]
        network = ptdf(island, failed)
        limits = scenarios.limit[rows]
        if limits.strides[0] == 0 or (limits == limits[0]).all():
            limits = limits[:1]
        limits = np.minimum(limits, np.where(network.blocked, 0, island.limit_ceiling)).T / island.size
        self._line_count, self._limited = len(limits), np.flatnonzero(np.isfinite(limits).any(axis=1))
        # The first row of each of these is the energy balance, and the others are minus the limited lines' flows.
        self._limits = np.vstack([np.zeros(limits.shape[1]), np.minimum(limits[self._limited], _NO_LIMIT)])
        self._factors = np.vstack([np.ones(len(island.buses)), -network.factors[self._limited]])
        self._of_shocks = (self._factors[:, island.load_bus] / -island.size) @ scenarios.shock[rows].T
        self._least_of_shocks, self._most_of_shocks = self._of_shocks.min(axis=1), self._of_shocks.max(axis=1)
        self._of_loops = np.append(0, network.loop_flow[self._limited] / -island.size)

        self._watched_rows = np.zeros(1, dtype=int)
        self._watched_buses = np.arange(len(island.buses)) == 0
        self._multipliers = np.zeros((0, 0))

    def prices(self, supply: NodalSupply, injected: Array, exact: bool) -> Array:
        """Each bus's price, with a fixed further injection at each. `exact` is as in `Operator.clear`."""
        self._watched_buses |= supply.bends
        if not self._multipliers.size:
            self._start(supply, injected)
        self._solve(supply, injected, slice(None), exact)
        return self._factors[self._watched_rows].T @ self._multipliers

    def _start(self, supply: NodalSupply, injected: Array) -> None:
        """Start from one price, or from the prices of a like scenario that was cleared first and is congested."""
        self._multipliers = self._single_price(supply, injected, slice(None))[None]
        for pilots, followers in stages(len(self._numbers)):
            self._solve(supply, injected, pilots, exact=False)
            known = self._multipliers[:, pilots]
            if known[1:].any():
                system, constant, limits = self._system(supply, injected, followers)
                best = known[:, best_pilots(system, constant, limits, known)]
                self._multipliers[:, followers] = np.where(best[1:].any(axis=0), best, self._multipliers[:, followers])

    def _single_price(self, supply: NodalSupply, injected: Array, columns: Columns) -> Array:
        return supply.single_price(-self._of_shocks[0, columns] - injected.sum())

    def _fixed(self, supply: NodalSupply, injected: Array) -> Array:
        """The part of every row that depends on neither the scenario nor the prices."""
        return self._factors @ (injected + supply.level * ~self._watched_buses) + self._of_loops

    def _limits_of(self, rows: Array, columns: Columns) -> Array:
        """Some limits, as one column if all scenarios share them."""
        return self._limits[rows][:, columns if self._limits.shape[1] > 1 else slice(None)]

    def _system(self, supply: NodalSupply, injected: Array, columns: Columns) -> tuple[Balance, Array, Array]:
        """The watched part of the dispatch, with its constant terms and its line limits."""
        rows, watched = self._watched_rows, self._watched_buses
        matrix = self._factors[rows]
        stiffness = (matrix * (supply.linear_slope * ~watched)) @ matrix.T
        constant = self._of_shocks[rows][:, columns] + self._fixed(supply, injected)[rows, None]
        limits = self._limits_of(rows[1:], columns)
        return Balance(supply.only(watched), matrix[:, watched], stiffness), constant, limits

    def _solve(self, supply: NodalSupply, injected: Array, columns: Columns, exact: bool) -> None:
        """Clear some scenarios, and watch more buses and lines until none of the others matters."""
        while True:
            system, constant, limits = self._system(supply, injected, columns)
            at, numbers = np.ascontiguousarray(self._multipliers[:, columns]), self._numbers[columns]
            bound = np.inf if self._watched_buses.all() else _RUNAWAY
            settle(system, constant, limits, at, numbers, bound)
            lost, excess = np.abs(at).max(axis=0) > bound, None
            if exact and not lost.any():
                excess = effects, causes = self._excess(supply, at)
                settle(system, constant - effects[self._watched_rows] @ causes, limits, at, numbers, bound)
                lost = np.abs(at).max(axis=0) > bound
            self._multipliers[:, columns] = at
            if lost.any():
                # These scenarios need to shed or spill at a bus that is not yet watched.
                self._watched_buses |= not self._watch_buses(supply, at)
                again = np.arange(len(self._numbers))[columns][lost]
                self._multipliers[:, again] = 0
                self._multipliers[0, again] = self._single_price(supply, injected, again)
                continue
            rows = self._overloaded(supply, injected, columns, at, excess)
            if not self._watch_buses(supply, at) and not rows.size:
                return
            self._watched_rows = np.append(self._watched_rows, rows)
            self._multipliers = np.pad(self._multipliers, ((0, len(rows)), (0, 0)))

    def _excess(self, supply: NodalSupply, at: Array) -> Product:
        """What the least slope, and the spreading of blocks at linear buses, add to every row."""
        matrix, axis = self._factors[self._watched_rows].T, supply.axis
        elastic = ~self._watched_buses & (supply.rise > 0)
        effects = [supply.least_slope * (self._factors @ matrix), self._factors[:, elastic] * supply.rise[elastic]]
        return np.hstack(effects), np.vstack([at, axis.read(axis.spread - axis.unspread, matrix[elastic] @ at)])

    def _watch_buses(self, supply: NodalSupply, at: Array) -> bool:
        """Watch each scenario's bus that is furthest outside the price range, and say if there was one."""
        buses, (floor, cap) = np.flatnonzero(~self._watched_buses), supply.axis.spread[[0, -1]]
        matrix = self._factors[self._watched_rows].T[buses]
        buses = buses[_may_pass(matrix, at, floor, cap)]
        price = self._factors[self._watched_rows].T[buses] @ at
        buses = _worst(buses, np.maximum(price - cap, floor - price), 0.0)
        self._watched_buses[buses] = True
        return bool(buses.size)

    def _overloaded(
        self, supply: NodalSupply, injected: Array, columns: Columns, at: Array, excess: Product | None
    ) -> Array:
        """The rows of each scenario's most overloaded line."""
        if len(self._watched_rows) == len(self._factors):
            return np.zeros(0, dtype=int)
        matrix, watched = self._factors[self._watched_rows], self._watched_buses
        quantity, _ = supply.only(watched).at(matrix[:, watched].T @ at, self._numbers[columns])
        causes = np.vstack([quantity, at, np.ones(at.shape[1])])
        linear = self._factors @ (matrix * (supply.linear_slope * ~watched)).T
        effects = np.column_stack([self._factors[:, watched], linear, self._fixed(supply, injected)])
        if excess:
            effects, causes = np.hstack([effects, -excess[0]]), np.vstack([causes, excess[1]])
        room = self._limits.min(axis=1) + TOLERANCE
        room[self._watched_rows] = np.inf
        rows = np.flatnonzero(_may_pass(effects, causes, -room - self._least_of_shocks, room - self._most_of_shocks))
        of_shocks = self._of_shocks[:, columns]

        def flows(rows: Array) -> Array:
            flow = effects[rows] @ causes
            flow += of_shocks[rows]
            return np.abs(flow, out=flow)

        blocks = np.array_split(rows, len(rows) * at.shape[1] // CACHED_VALUES + 1)
        rows = np.concatenate([block[flows(block).max(axis=1) > room[block]] for block in blocks])
        return _worst(rows, flows(rows) - self._limits_of(rows, columns), TOLERANCE)

    def shadow_prices(self) -> Array:
        """Each line's congestion price, which has the sign of its flow."""
        prices = np.zeros((self._line_count, len(self._numbers)))
        prices[self._limited[self._watched_rows[1:] - 1]] = self._multipliers[1:]
        return prices

    def sensitivities(self, supply: NodalSupply, buses: Array) -> tuple[Array, Array]:
        """`G[l, j]`, the fall in the price at bus l for a unit injected at `buses[j]`, and each bus's slope."""
        matrix, watched = self._factors[self._watched_rows], self._watched_buses
        slope = np.repeat(supply.linear_slope[:, None], len(self._numbers), axis=1)
        slope[watched] = supply.only(watched).at(matrix[:, watched].T @ self._multipliers, self._numbers)[1]
        right = np.broadcast_to(matrix.T[buses, :, None], (len(buses), len(matrix), len(self._numbers)))
        moves = BindingSystem(matrix, slope, self._multipliers[1:] != 0).solve(right)
        return np.tensordot(matrix, moves, (0, 1)), slope


def _may_pass(matrix: Array, values: Array, low: Array | float, high: Array | float) -> Array:
    """Which rows of `matrix @ values` could leave a range, judging by the range of each row of the values."""
    least, most = values.min(axis=1), values.max(axis=1)
    middle, reach = matrix @ (most + least) / 2, np.abs(matrix) @ (most - least) / 2
    return (middle - reach < low) | (middle + reach > high)


def _worst(candidates: Array, excess: Array, allowed: float) -> Array:
    """The candidates that have the largest excess in some scenario."""
    if not candidates.size:
        return candidates
    return candidates[np.unique(excess[:, excess.max(axis=0) > allowed].argmax(axis=0))]
