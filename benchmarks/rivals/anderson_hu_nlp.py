"""The method of E. J. Anderson and X. Hu (2008), Operations Research 56(3), rebuilt from its description.

At each of a list of shocks, every firm has a quantity and a slope that meet its first-order condition. The
tangents at neighbouring shocks must cross between the two prices, and together they make the offer. All of this
is one NLP, whose complementarity with the capacity limits is relaxed and then tightened.
"""

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np
from numpy.polynomial import Polynomial

from sfe_opt import Market, Offer
from sfe_opt.common import Array

# Prices are scaled by a typical one, and quantities by the mean capacity.
_STEEPEST = 30.0  # Without a bound, Ipopt's barrier drives slopes to infinity.
_EDGE = 0.05  # How near either price the tangents may cross, as a share of the gap.
_START_RIVALRY = 0.1
ITERATIONS = 60  # For each solve. One that runs out still starts the next.
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": ITERATIONS,
    "tol": 1e-6,
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",
    "mumps_pivot_order": 0,
}


class Pool:
    """One linear demand, and firms of one unit each with a polynomial marginal cost."""

    def __init__(self, market: Market) -> None:
        self.market, self.slope = market, market.loads[0].slope or 0.0
        self.capacity = np.array([unit.capacity for unit in market.units])
        self.costs = [Polynomial(unit.marginal_cost) for unit in market.units]
        self.dearest = np.array([cost(size) for cost, size in zip(self.costs, self.capacity, strict=True)])
        self.low, self.high = market.loads[0].shock.quantile(np.array([0.0, 1.0]))

    def is_within_assumptions(self) -> bool:
        """Demand falls with the price, the shock is bounded, and the cap never binds."""
        return bool(self.slope > 0 and np.isfinite(self.high - self.low) and self.top()[0] < self.market.price_cap)

    def supply(self, prices: Array, rivals_slopes: Array | float = 0.0) -> Array:
        """Each firm's best reply (rows) to rivals with a constant slope, which is Cournot's if that is zero."""
        outputs = np.linspace(0, self.capacity, 200).T
        markups = outputs / np.reshape(self.slope + rivals_slopes, (-1, 1))
        curves = zip(self.costs, outputs, markups, strict=True)
        return np.array([np.interp(prices, cost(output) + markup, output) for cost, output, markup in curves])

    def top(self) -> tuple[float, float]:
        """The last price and shock: at or beyond the peak, where at most one firm has spare capacity."""
        full = np.sort(self.dearest + self.capacity / self.slope)
        prices = np.linspace(full[-2], full[-1] + max(self.high, 0) / self.slope, 2000)
        shocks = self.supply(prices).sum(axis=0) + self.slope * prices
        last = max(self.high, shocks[0])
        return float(np.interp(last, shocks, prices)), float(last)

    def shocks(self, count: int) -> Array:
        """Evenly spaced over the market's range, with at most half of them beyond it."""
        last = self.top()[1]
        beyond = int(np.ceil(count * min((last - self.high) / (last - self.low), 0.5)))
        within = np.linspace(self.low, self.high, count - beyond)
        return np.append(within, np.linspace(self.high, last, beyond + 1)[1:])

    def start(self, shocks: Array) -> tuple[Array, Array, Array]:
        """Prices, quantities and slopes if each firm took its rivals' slope as constant."""
        grid = self.market.price_cap * np.linspace(0, 1, 400) ** 3
        supply = self.supply(grid, _START_RIVALRY * (self.capacity.sum() - self.capacity) / self.dearest.mean())
        prices = np.interp(shocks, supply.sum(axis=0) + self.slope * grid, grid)
        quantities, slopes = (
            np.array([np.interp(prices, grid, row) for row in table])
            for table in (supply, np.gradient(supply, grid, axis=1))
        )
        return prices, quantities, slopes

    def offers(self, prices: Array, quantities: Array, slopes: Array, crossings: Array) -> dict[str, Offer]:
        """The tangents, continued in the way that best deters deviations: level below, and at cost above."""
        offers, gaps = {}, crossings * np.diff(prices)
        corners = np.minimum(quantities[:, :-1] + slopes[:, :-1] * gaps, quantities[:, 1:])
        between = np.arange(1, len(prices))
        for i, unit in enumerate(self.market.units):
            rest = np.linspace(quantities[i, -1], unit.capacity, 9)
            price = [0, 0, *np.insert(prices, between, prices[:-1] + gaps[i]), *self.costs[i](rest)]
            quantity = [0, quantities[i, 0], *np.insert(quantities[i], between, corners[i]), *rest]
            offers[unit.name] = Offer(
                np.maximum.accumulate(np.clip(price, 0, self.market.price_cap)),
                np.maximum.accumulate(np.clip(quantity, 0, unit.capacity)),
            )
        return offers


def tightened_offers(market: Market, count: int, relaxations: Sequence[float]) -> Iterator[dict[str, Offer]]:
    """The offers on `count` shocks after each solve, which bounds the complementary products by a relaxation."""
    pool = Pool(market)
    firms, shocks = len(pool.costs), pool.shocks(count)
    start = pool.start(shocks)
    money, size = float(np.median(start[0])), pool.capacity.mean()
    scales = (money, size, size / money, 1.0)
    capacity, demand_slope = np.tile(pool.capacity[:, None] / size, count), pool.slope * money / size

    price, crossing = ca.SX.sym("price", 1, count), ca.SX.sym("crossing", firms, count - 1)
    quantity, slope, full, idle = (ca.SX.sym(name, firms, count) for name in ("quantity", "slope", "full", "idle"))
    costs = [cost(Polynomial([0, size])).coef / money for cost in pool.costs]
    margin = ca.vertcat(*(price - sum(c * quantity[i, :] ** n for n, c in enumerate(costs[i])) for i in range(firms)))
    rivals = ca.repmat(ca.sum1(slope), firms, 1) - slope
    gap = ca.diff(price, 1, 1)
    rise = (crossing * slope[:, :-1] + (1 - crossing) * slope[:, 1:]) * ca.repmat(gap, firms, 1)
    equations = ca.veccat(
        quantity - margin * (rivals + demand_slope) + full - idle,
        ca.sum1(quantity) + demand_slope * price - shocks[None] / size,
        (ca.diff(quantity, 1, 1) - rise) * count / 10,
    )
    products = ca.veccat(full * (capacity - quantity), idle * quantity)

    unknowns = (price, quantity, slope, crossing, full, idle)
    x, rows = ca.veccat(*unknowns), (equations, products, gap)
    split = ca.Function("split", [x], unknowns)
    solver = ca.nlpsol("nlp", "ipopt", {"x": x, "f": 0, "g": ca.veccat(*rows)}, {"ipopt": _IPOPT, "print_time": False})
    # Left free, the last price falls to a member of the family that firms would leave by withholding.
    least_price = np.append(np.zeros(count - 1), 0.98 * pool.top()[0] / money)
    limits = {
        "lbx": _stacked(unknowns, least_price, 0, 0, _EDGE, 0, 0),
        "ubx": _stacked(unknowns, market.price_cap / money, capacity, _STEEPEST, 1 - _EDGE, np.inf, np.inf),
        "lbg": _stacked(rows, 0, -np.inf, 0),
    }
    point = _stacked(unknowns, *(part / scale for part, scale in zip((*start, 0.5), scales, strict=True)), 0.01, 0.01)
    for relaxation in relaxations:
        point = solver(x0=point, ubg=_stacked(rows, 0, relaxation, np.inf), **limits)["x"]
        prices, *others = (part.full() * scale for part, scale in zip(split(point), scales, strict=False))
        yield pool.offers(prices[0], *others)


def _stacked(symbols: Sequence[ca.SX], *values: Array | float) -> Array:
    """A value for each symbol, as one vector in CasADi's order."""
    return np.concatenate([np.broadcast_to(v, s.shape).ravel("F") for s, v in zip(symbols, values, strict=True)])
