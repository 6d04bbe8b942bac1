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
from sfe_opt.dispatch.line_search import Ray, keep, step_length
from sfe_opt.dispatch.supply import NodalSupply

TOLERANCE = 1e-8
_MAX_STEPS = 600
_QUICK_STEPS = 8  # Steps that may overshoot a little; later ones always descend, so they cannot cycle.
_GOOD_ENOUGH = 0.2


@dataclass(frozen=True)
class Balance:
    """The imbalance, then minus each line's flow: `rows @ supply + stiffness @ multipliers + constant`.

    `rows` is a row of ones over minus the PTDFs, so that the prices are `rows.T @ multipliers`.
    """

    supply: NodalSupply
    rows: Array
    stiffness: Array


def settle(system: Balance, constant: Array, limits: Array, multipliers: Array, numbers: Array, bound: float) -> None:
    """Move the multipliers, in place, until every scenario balances within its line limits.

    `numbers` are the scenarios' numbers in the supply. A scenario whose multipliers pass `bound` is given up.
    """
    rows, live, at = system.rows, np.arange(len(numbers)), multipliers.copy()
    for step in range(_MAX_STEPS):
        price = rows.T @ at
        quantity, slope = system.supply.at(price, numbers[live])
        linear = system.stiffness @ at + constant
        balance = rows @ quantity + linear
        side = np.sign(at[1:])
        overload = (np.abs(balance[1:]) - limits) * (side == 0)
        worst = overload.max(axis=0, initial=0)
        unmet = np.abs(_gradient(balance, side, limits)).max(axis=0)
        going = np.maximum(unmet, worst) > TOLERANCE * (1 + step // 30) ** 2
        going &= np.abs(at).max(axis=0) <= bound
        if not going.all():
            multipliers[:, live[~going]] = at[:, ~going]
            if not going.any():
                return
            state = keep(going, live, at, limits, constant, linear, price, slope, balance, side, overload, worst)
            live, at, limits, constant, linear, price, slope, balance, side, overload, worst = state
        joins = (overload == worst) & (worst > TOLERANCE)
        side -= np.sign(balance[1:]) * (joins & (joins.cumsum(axis=0) == 1))

        move = _direction(system, slope, balance, limits, side, at[1:] == 0)
        d_price = rows.T @ move
        # A congestion price may fall to zero, which frees its line, but may not change sign.
        shrinks = at[1:] * move[1:] < 0
        reach = np.divide(-at[1:], move[1:], out=np.full(shrinks.shape, np.inf), where=shrinks)
        line_term = (side * limits * move[1:]).sum(axis=0)
        offset, rate = (move * linear).sum(axis=0) + line_term, (move * (system.stiffness @ move)).sum(axis=0)
        largest = np.maximum(np.abs(d_price).max(axis=0), np.abs(move).max(axis=0) / 1e3)
        length = step_length(
            Ray(system.supply, numbers[live], price, d_price, offset, rate),
            start=(move * balance).sum(axis=0) + line_term,
            longest=np.minimum(reach.min(axis=0, initial=1), 2 / np.maximum(largest, 2)),
            leeway=_GOOD_ENOUGH * (step < _QUICK_STEPS),
        )
        at += length * move
        at[1:] *= reach > length
    raise SolverError(f"the dispatch did not converge in {len(live)} scenarios")


def _gradient(balance: Array, side: Array, limits: Array) -> Array:
    return np.concatenate([balance[:1], (balance[1:] + side * limits) * (side != 0)])


def _direction(system: Balance, slope: Array, balance: Array, limits: Array, side: Array, new: Array) -> Array:
    binding = BindingSystem(system.rows, slope, side != 0, system.stiffness)
    move = -binding.solve(_gradient(balance, side, limits)[:, None])[:, 0]
    # A line that has just joined waits if its price would start with the wrong sign.
    early = new & (side * move[1:] < 0)
    again = np.asarray(early.any(axis=0))
    if again.any():
        side[early] = 0
        move[:, again] = _direction(system, *keep(again, slope, balance, limits, side, new))
    return move
