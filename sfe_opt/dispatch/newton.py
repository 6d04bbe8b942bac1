"""Nodal prices for many scenarios at once, by an active-set Newton method on the dual of the dispatch.

Prices are `energy - PTDF' congestion`. The dual objective is convex, and its gradient is the imbalance
and the slack of each line. Each step takes the lines that have a congestion price and the one most
overloaded, solves for the prices that would clear them on the present slopes, and searches along that way.

Scenarios run along the last axis here, which keeps sums over a few buses or lines fast.
"""

from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array, SolverError
from sfe_opt.dispatch.binding import BindingSystem
from sfe_opt.dispatch.supply import NodalSupply

TOLERANCE = 1e-8
_MAX_STEPS = 600
_QUICK_STEPS = 6  # Steps that may overshoot a little; later ones always descend, so they cannot cycle.
_GOOD_ENOUGH = 0.1
_NUDGE = 1e-13


def _keep(mask: Array, *arrays: Array) -> list[Array]:
    columns = np.flatnonzero(mask)
    return [array.take(columns, axis=-1) for array in arrays]


def settle(
    supply: NodalSupply, rows: Array, loop_flow: Array, limits: Array, demand: Array, multipliers: Array, numbers: Array
) -> None:
    """Move the multipliers, in place, until every scenario balances within its line limits.

    `rows` is a row of ones over minus the watched lines' PTDFs, so that prices are `rows.T @ multipliers`.
    `numbers` are the scenarios' numbers in `supply`.
    """
    live, at = np.arange(demand.shape[1]), multipliers.copy()
    for step in range(_MAX_STEPS):
        price = rows.T @ at
        quantity, slope = supply.at(price, numbers[live])
        balance = rows @ (quantity - demand)  # The imbalance, then minus each flow.
        balance[1:] -= loop_flow
        side = np.sign(at[1:])
        overload = (np.abs(balance[1:]) - limits) * (side == 0)
        worst = overload.max(axis=0, initial=0)
        unmet = np.abs(_gradient(balance, side, limits)).max(axis=0)
        going = np.maximum(unmet, worst) > TOLERANCE * (1 + step // 30) ** 2
        if not going.all():
            multipliers[:, live[~going]] = at[:, ~going]
            if not going.any():
                return
            state = _keep(going, live, at, limits, demand, price, slope, balance, side, overload, worst)
            live, at, limits, demand, price, slope, balance, side, overload, worst = state
        joins = (overload == worst) & (worst > TOLERANCE)
        side -= np.sign(balance[1:]) * (joins & (joins.cumsum(axis=0) == 1))

        move = _direction(rows, slope, balance, limits, side, at[1:] == 0)
        d_price = rows.T @ move
        # A congestion price may fall to zero, which frees its line, but may not change sign.
        shrinks = at[1:] * move[1:] < 0
        reach = np.divide(-at[1:], move[1:], out=np.full(shrinks.shape, np.inf), where=shrinks)
        line_term = (side * limits * move[1:]).sum(axis=0)
        length = _line_search(
            _Ray(
                supply,
                numbers[live],
                price,
                d_price,
                line_term - (d_price * demand).sum(axis=0) - loop_flow[:, 0] @ move[1:],
            ),
            start=(move * balance).sum(axis=0) + line_term,
            longest=np.minimum(reach.min(axis=0, initial=1), 2 / np.maximum(np.abs(d_price).max(axis=0), 2)),
            overshoot=_GOOD_ENOUGH * (step < _QUICK_STEPS),
        )
        at += length * move
        at[1:] *= reach > length
    raise SolverError(f"the dispatch did not converge in {len(live)} scenarios")


def _gradient(balance: Array, side: Array, limits: Array) -> Array:
    return np.concatenate([balance[:1], (balance[1:] + side * limits) * (side != 0)])


def _direction(rows: Array, slope: Array, balance: Array, limits: Array, side: Array, new: Array) -> Array:
    move = -BindingSystem(rows, slope, side != 0).solve(_gradient(balance, side, limits)[:, None])[:, 0]
    # A line that has just joined waits if its price would start with the wrong sign.
    early = new & (side * move[1:] < 0)
    again = np.asarray(early.any(axis=0))
    if again.any():
        side[early] = 0
        move[:, again] = _direction(rows, *_keep(again, slope, balance, limits, side, new))
    return move


@dataclass
class _Ray:
    """The dual objective along one direction in each scenario."""

    supply: NodalSupply
    scenarios: Array
    price: Array
    d_price: Array
    constant: Array

    def only(self, mask: Array) -> "_Ray":
        return _Ray(self.supply, *_keep(mask, self.scenarios, self.price, self.d_price, self.constant))

    def derivative(self, length: Array) -> Array:
        quantity, _ = self.supply.at(self.price + length * self.d_price, self.scenarios)
        return (self.d_price * quantity).sum(axis=0) + self.constant

    def cells(self, length: Array, side: Array | float) -> Array:
        """Each bus's cell just after (side 1) or just before (side -1) a point on the ray."""
        return self.supply.cells(self.price + length * self.d_price + side * _NUDGE * np.sign(self.d_price))


def _line_search(ray: _Ray, start: Array, longest: Array, overshoot: float) -> Array:
    """A step at which the derivative is nearly zero, found by bisecting on the knots that the ray crosses."""
    length, end = longest.copy(), ray.derivative(longest)
    going = end > -start * max(overshoot, 1e-9)
    ray = ray.only(going)
    live, high, low_value, high_value = _keep(going, np.arange(len(start)), longest, start, end)
    low = np.zeros(len(live))
    low_cell, high_cell = ray.cells(low, 1.0), ray.cells(high, -1.0)
    for _ in range(100):
        length[live] = low - low_value * (high - low) / np.maximum(high_value - low_value, 1e-300)
        crossed = (high_cell - low_cell) * np.sign(ray.d_price)
        going = crossed.max(axis=0) > 0
        if not going.any():
            break
        state = _keep(going, live, low, high, low_value, high_value, low_cell, high_cell, crossed)
        live, low, high, low_value, high_value, low_cell, high_cell, crossed = state
        ray = ray.only(going)
        busiest = crossed.argmax(axis=0), np.arange(len(live))
        knot = ray.supply.knots[(low_cell[busiest] + high_cell[busiest] + 1) // 2]
        trial = np.clip((knot - ray.price[busiest]) / ray.d_price[busiest], low, high)
        value = ray.derivative(trial)
        short = value < 0
        cell = ray.cells(trial, np.where(short, 1.0, -1.0))
        low, low_value = np.where(short, trial, low), np.where(short, value, low_value)
        high, high_value = np.where(short, high, trial), np.where(short, high_value, value)
        low_cell, high_cell = np.where(short, cell, low_cell), np.where(short, high_cell, cell)
    return np.clip(length, 0, longest)
