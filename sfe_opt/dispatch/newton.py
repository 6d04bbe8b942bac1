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
from sfe_opt.dispatch.line_search import Ray, advance, dot, keep, put
from sfe_opt.dispatch.supply import WatchedSupply

TOLERANCE = 1e-8
_MAX_STEPS = 600
_QUICK_STEPS = 8  # Steps that may overshoot a little; later ones always descend, so they cannot cycle.
_GOOD_ENOUGH = 0.2
_CHUNK_VALUES = 2**22  # Scenarios are taken in chunks that keep each array within about this many numbers.


@dataclass(frozen=True)
class Balance:
    """The imbalance, then minus each line's flow: `rows @ supply + stiffness @ multipliers + constant`.

    `rows` is a row of ones over minus the PTDFs, so that the prices are `rows.T @ multipliers`.
    """

    supply: WatchedSupply
    rows: Array
    stiffness: Array


def settle(system: Balance, constant: Array, limits: Array, multipliers: Array, numbers: Array, bound: float) -> None:
    """Move the multipliers, in place, until every scenario balances within its line limits.

    `limits` may be one column for all. `numbers` are the scenarios' numbers in the supply.
    A scenario whose multipliers pass `bound` is given up.
    """
    size = max(64, _CHUNK_VALUES // system.rows.size)
    for chunk in (slice(start, start + size) for start in range(0, len(numbers), size)):
        here = limits if limits.shape[1] == 1 else limits[:, chunk]
        _settle(system, constant[:, chunk], here, multipliers[:, chunk], numbers[chunk], bound)


def _settle(system: Balance, constant: Array, limits: Array, multipliers: Array, numbers: Array, bound: float) -> None:
    rows, live, at = system.rows, np.arange(len(numbers)), multipliers.copy()
    freed = np.zeros(len(live), dtype=bool)
    for step in range(_MAX_STEPS):
        if not 0 < step < _QUICK_STEPS:  # The quick steps reuse the point that the line search found.
            price = rows.T @ at
            quantity, slope = system.supply.at(price, numbers[live])
        linear = system.stiffness @ at + constant
        balance = rows @ quantity + linear
        side = np.sign(at[1:])
        free = side == 0
        overload = (np.abs(balance[1:]) - limits) * free
        worst = overload.max(axis=0, initial=0)
        slack = np.abs(balance[1:] + side * limits) * ~free
        unmet = np.maximum(slack.max(axis=0, initial=0), np.abs(balance[0]))
        going = np.maximum(unmet, worst) > TOLERANCE * (1 + step // 30) ** 2
        going &= np.abs(at).max(axis=0) <= bound
        # Lines that take turns to leave and join would make the steps ever shorter.
        worst[freed & (unmet > TOLERANCE)] = 0
        _join(side, balance[1:], overload, worst)
        if not going.all():
            if step:
                put(multipliers, live, at)
            if not going.any():
                return
            state = keep(going, live, at, constant, linear, price, slope, balance, side, free)
            live, at, constant, linear, price, slope, balance, side, free = state
            limits = limits if limits.shape[1] == 1 else keep(going, limits)[0]

        balance[1:] += side * limits  # It is now the gradient, in the rows that move.
        linear[1:] += side * limits
        move = _direction(system, slope, balance, side, free)
        d_price = rows.T @ move
        reach = _reach(at[1:], move[1:])
        largest = np.maximum(np.abs(d_price).max(axis=0), np.abs(move).max(axis=0) / 1e3)
        length = np.minimum(reach.min(axis=0, initial=1), 2 / np.maximum(largest, 2))
        offset, rate = dot(move, linear), dot(move, system.stiffness @ move)
        ray = Ray(system.supply, numbers[live], price, d_price, offset, rate)
        price, quantity, slope = advance(ray, dot(move, balance), length, _GOOD_ENOUGH * (step < _QUICK_STEPS))
        at += length * move
        stays = reach > length
        at[1:] *= stays
        freed = ~stays.all(axis=0) & (step >= _QUICK_STEPS)
    raise SolverError(f"the dispatch did not converge in {len(live)} scenarios")


def _join(side: Array, balance: Array, overload: Array, worst: Array) -> None:
    """Give each scenario's most overloaded line the side of its flow."""
    columns = (worst > TOLERANCE).nonzero()[0]
    if columns.size:
        places = overload.take(columns, axis=1).argmax(axis=0), columns
        side[places] = -np.sign(balance[places])


def _reach(congestion: Array, move: Array) -> Array:
    """The step at which each congestion price falls to zero and frees its line, if that is short of 2."""
    return 1 / np.maximum(-move * congestion / (congestion * congestion + 1e-300), 0.5)


def _direction(system: Balance, slope: Array, gradient: Array, side: Array, new: Array) -> Array:
    move = BindingSystem(system.rows, slope, side != 0, system.stiffness).solve(-gradient)
    # A line that has just joined waits if its price would start with the wrong sign.
    early = new & (side * move[1:] < 0)
    again = np.asarray(early.any(axis=0))
    if again.any():
        move[:, again] = _direction(system, *keep(again, slope, gradient, side * ~early, new))
    return move
