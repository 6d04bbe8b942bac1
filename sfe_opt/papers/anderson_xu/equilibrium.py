"""The most profitable equilibrium of equal firms with contracts: Anderson and Xu (2005), section 4.

Every solution of equation (10) passes through the contract quantity at its marginal cost, and the parts on either
side of that crossing are independent. Each is integrated from its outer end, which is the stable direction.
"""

from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

from sfe_opt.common import Array, InputError, SolverError
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.market.island import Island
from sfe_opt.market.offer import along, points
from sfe_opt.papers.anderson_xu.offer import Path, contract_of, others_of, rising, shock_range, stationary_path
from sfe_opt.papers.assumptions import GENERAL_SOLVER

METHOD = "Anderson and Xu's equilibrium"
_FALLS = (
    f"{METHOD} needs a monopoly offer that rises (assumption 4.2), and near the price {{price:g}} it falls, because "
    f"the slope of demand net of price takers changes too fast. Smooth it there, {GENERAL_SOLVER}"
)
_DISTANCES = np.union1d(np.linspace(0, 1, 401)[1:], np.geomspace(1e-6, 0.05, 100))[::-1]
_LEAST_MARGIN = 1e-9  # Of the distance from the crossing. It keeps the integrator's trial steps finite.


class EqualFirms:
    """An island whose strategic firms have one cost curve and one contract quantity."""

    def __init__(self, island: Island) -> None:
        self.island, self.firms = island, len(island.plants)
        self.cost, self.contract = island.plants[0].cost.curve, contract_of(island, island.plants[0])
        takers = [cost.curve for unit, cost in zip(island.units, island.costs, strict=True) if not unit.strategic]
        self.others = others_of(island, takers)
        self.shocks = shock_range(island)
        marginal, output = points(self.cost)
        self.crossing = float(along(output, marginal, self.contract))

    @cached_property
    def monopoly(self) -> tuple[Array, Array]:
        """Equation (11): a firm's best offer if its rivals' outputs ignore the price."""
        return rising(stationary_path(self.cost, self.contract, self.others, self.firms), self.shocks, _FALLS)

    def most_profitable(self) -> tuple[Array, Array]:
        """One firm's prices and quantities by theorem 4.2. Past the ends of demand it offers at cost."""
        self._check_demand()
        price, quantity = self.monopoly
        ends = np.interp(self.shocks, self.firms * quantity + self.others.quantity_at(price), price)
        outputs = (self.shocks - self.others.quantity_at(ends)) / self.firms
        lower = upper = np.empty((2, 0))
        if ends[0] < self.crossing and 0 < outputs[0] < self.contract:
            lower = self._branch(ends[0], outputs[0])
        if ends[1] > self.crossing and outputs[1] > self.contract:
            upper = self._branch(ends[1], outputs[1])[:, ::-1]
        price, quantity = np.hstack([lower, [[self.crossing], [self.contract]], upper])
        path = Path(price, quantity, self.firms * quantity + self.others.quantity_at(price))
        price, quantity = rising(path, self.shocks, _FALLS)
        marginal, output = points(self.cost)
        cheaper, dearer = marginal < price[0], marginal > price[-1]
        before = np.minimum([*output[cheaper], float(self.cost.quantity_at(price[0], "left"))], quantity[0])
        after = np.maximum([float(self.cost.quantity_at(price[-1])), *output[dearer]], quantity[-1])
        return np.hstack([marginal[cheaper], price[0], price, price[-1], marginal[dearer]]), np.hstack(
            [before, quantity, after]
        )

    def _branch(self, end_price: float, end_quantity: float) -> Array:
        """Prices and quantities from one end to just short of the crossing."""
        marginal, output = points(self.cost)
        knots, supplied = points(self.others)
        reach, rivals = end_price - self.crossing, self.firms - 1
        scale = abs(end_quantity - self.contract)
        at_crossing = rivals * self.contract + np.interp(self.crossing, knots, supplied)

        # The unknown is the supply of everyone but the firm, whose slope has no jumps where `others` bends.
        def quantity_at(distance: Array, rest: Array) -> Array:
            return (at_crossing + rest - np.interp(self.crossing + reach * distance, knots, supplied)) / rivals

        def slope(log_distance: float, rest: Array) -> Array:
            distance = np.exp(log_distance)
            quantity = quantity_at(distance, rest)
            margin = 1 + (self.crossing - np.interp(quantity, output, marginal)) / (reach * distance)
            return (quantity - self.contract) / np.maximum(margin, _LEAST_MARGIN)

        start = rivals * end_quantity + np.interp(end_price, knots, supplied) - at_crossing
        steps = np.log(_DISTANCES)
        found = solve_ivp(slope, steps[[0, -1]], [start], "LSODA", steps, rtol=1e-8, atol=1e-11 * scale)
        if not found.success:
            raise SolverError(f"Equation (10) could not be integrated from the price {end_price:g}: {found.message}")
        return np.array([self.crossing + reach * _DISTANCES, quantity_at(_DISTANCES, found.y[0])])

    def _check_demand(self) -> None:
        """Assumption 4.1. Without contracts, the lowest demand does not matter."""
        if not total_shock(self.island).is_bounded:
            raise InputError(f"{METHOD} needs a peak demand. Give a bounded distribution, {GENERAL_SOLVER}", "loads")
        least, most = self.shocks - self.others.quantity_at(np.array(self.cost.price)[[0, -1]])
        if self.contract and least <= 0:
            problem = f"{METHOD} needs some demand for the firms at their lowest marginal cost, but it falls to"
            raise InputError(f"{problem} {least:g}. Raise the lowest shock, {GENERAL_SOLVER}", "loads")
        if most >= self.firms * self.cost.quantity[-1]:
            problem = f"{METHOD} needs spare capacity at the highest marginal cost, where demand reaches {most:g}."
            raise InputError(f"{problem} Lower the highest shock, {GENERAL_SOLVER}", "loads")
