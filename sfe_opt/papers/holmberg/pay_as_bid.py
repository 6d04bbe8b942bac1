"""Equal firms that are paid their bids: Holmberg (2005), paper IV."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import stats

from sfe_opt.common import Array, InputError
from sfe_opt.market.island import Island
from sfe_opt.market.offer import along, points
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.papers.assumptions import GENERAL_SOLVER
from sfe_opt.papers.holmberg.symmetric import bid_curve

Verdict = Literal["exists", "ruled out", "undecided"]

_SHARES = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-5, 9e-4, 30))
_LEVEL = 1e-6  # A relative change of the hazard rate between cells that is taken for rounding.


def cumulative_hazard(island: Island, method: str) -> Callable[[Array], Array]:
    """`-log P(demand > x)`, once it is checked to be finite and rising from zero demand to total capacity."""
    random = [load.shock for load in island.loads if isinstance(load.shock, Distribution)]
    if len(random) != 1:
        problem = f"{method} needs the density of total demand, so exactly one load must be random."
        raise InputError(f"{problem} Give the total as one load, {GENERAL_SOLVER}", "loads")
    shock, fixed = random[0], sum(load.shock if isinstance(load.shock, float) else 0.0 for load in island.loads)
    tabulated = shock.name in ("uniform", "duration-curve")
    family = None if tabulated else getattr(stats, shock.name)(**dict(shock.parameters))

    def hazard(demand: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log1p(-shock.cdf(demand - fixed)) if family is None else -family.logsf(demand - fixed)

    values = hazard(island.size * _SHARES)
    if not np.isfinite(values[-1]) or (np.diff(values) <= 0).any():
        problem = f"{method} needs a chance of every demand from 0 to beyond the total capacity of {island.size:g}."
        raise InputError(f"{problem} Widen the distribution, {GENERAL_SOLVER}", "loads")
    return hazard


def pay_as_bid_curve(island: Island, method: str) -> tuple[Array, Array]:
    """One firm's prices and quantities, by equation (6)."""
    firms, hazard = len(island.plants), cumulative_hazard(island, method)
    cost, output = points(island.plants[0].cost.curve)
    return bid_curve(cost, output, island.cap, lambda quantity: (1 - 1 / firms) * hazard(firms * quantity))


def existence(island: Island, method: str) -> Verdict:
    """Theorem 1 on a grid of demands, in terms of G, the inverse of the hazard rate."""
    demand = island.size * _SHARES
    inverse_hazard = np.diff(demand) / np.diff(cumulative_hazard(island, method)(demand))
    growth = np.diff(np.log(inverse_hazard))
    if (growth >= -_LEVEL).all():
        return "exists"
    middles = (demand[1:] + demand[:-1]) / 2
    firms = len(island.plants)
    quantity = demand[1:-1] / firms
    cost, output = points(island.plants[0].cost.curve)
    price, offered = pay_as_bid_curve(island, method)
    margin = np.interp(quantity, offered, price) - along(output, cost, quantity)
    # (p - c) G' + G c' < 0, times a cell's width over G. The slope of c is by one firm's output.
    cost_rise = firms * np.diff(along(output, cost, middles / firms))
    return "ruled out" if (margin * (growth + _LEVEL) + cost_rise < 0).any() else "undecided"
