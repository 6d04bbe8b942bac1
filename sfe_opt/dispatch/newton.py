"""Nodal prices for many scenarios at once, by an active-set Newton method on the dual of the dispatch.

Prices are `energy - congestion @ PTDF`. The dual objective is convex, and its gradient is the imbalance
and the slack of each line. Each step takes the lines that have a congestion price and the one most
overloaded, solves for the prices that would clear them on today's slopes, and searches along that way.
"""

from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array, SolverError
from sfe_opt.dispatch.supply import NodalSupply

_TOLERANCE = 1e-8
_MAX_STEPS = 600
_QUICK_STEPS = 6  # Steps that may overshoot a little; later ones always descend, so they cannot cycle.
_GOOD_ENOUGH = 0.1
_NUDGE = 1e-13


@dataclass
class Multipliers:
    """The energy price and each watched line's congestion price, in scaled units."""

    energy: Array
    congestion: Array

    def prices(self, factors: Array) -> Array:
        return self.energy[:, None] - self.congestion @ factors

    def copy(self) -> "Multipliers":
        return Multipliers(self.energy.copy(), self.congestion.copy())


def settle(supply: NodalSupply, factors: Array, limits: Array, demand: Array, at: Multipliers) -> None:
    """Move the multipliers, in place, until every scenario balances within its line limits."""
    open_rows = np.arange(len(demand))
    for step in range(_MAX_STEPS):
        congestion = at.congestion[open_rows]
        price = at.energy[open_rows, None] - congestion @ factors
        quantity, slope = supply.at(price, open_rows)
        injection = quantity - demand[open_rows]
        flow, limit = injection @ factors.T, limits[open_rows]
        side = np.sign(congestion)
        overload = np.where(side == 0, np.abs(flow) - limit, 0)
        slack = np.where(side == 0, 0, side * limit - flow)
        imbalance = injection.sum(axis=1)
        unmet = np.maximum(np.abs(imbalance), np.abs(slack).max(axis=1, initial=0))
        going = np.maximum(unmet, overload.max(axis=1, initial=0)) > _TOLERANCE * (1 + step // 30) ** 2
        if not going.any():
            return
        open_rows, congestion, price, slope = open_rows[going], congestion[going], price[going], slope[going]
        injection, flow, limit, side = injection[going], flow[going], limit[going], side[going]
        if len(factors):
            overload, rows = overload[going], np.arange(len(open_rows))
            worst = overload.argmax(axis=1)
            joins = overload[rows, worst] > _TOLERANCE
            side[rows[joins], worst[joins]] = np.sign(flow[rows[joins], worst[joins]])
        d_energy, d_congestion = _direction(factors, slope, injection, flow, limit, side, congestion)
        d_price = d_energy[:, None] - d_congestion @ factors
        # A congestion price may fall to zero, which frees its line, but may not change sign.
        shrinks = congestion * d_congestion < 0
        reach = np.where(shrinks, -congestion / np.where(shrinks, d_congestion, 1), np.inf)
        line_term = (side * np.where(side == 0, 0, limit) * d_congestion).sum(axis=1)
        length = _line_search(
            _Ray(supply, open_rows, price, d_price, line_term - (d_price * demand[open_rows]).sum(axis=1)),
            start=(d_price * injection).sum(axis=1) + line_term,
            longest=np.minimum(reach.min(axis=1, initial=1), 2 / np.maximum(np.abs(d_price).max(axis=1), 2)),
            overshoot=_GOOD_ENOUGH * (step < _QUICK_STEPS),
        )[:, None]
        at.energy[open_rows] += length[:, 0] * d_energy
        at.congestion[open_rows] = np.where(reach <= length, 0, congestion + length * d_congestion)
    raise SolverError(f"the dispatch did not converge in {len(open_rows)} scenarios")


def binding_system(factors: Array, slope: Array, binding: Array) -> tuple[Array, Array, Array]:
    """The rows `A` (energy, then binding lines), `A diag(slope) A'`, and the line in each place of `A`.

    Scenarios with fewer binding lines are padded with zero rows, on which the matrix is the identity.
    """
    width = int(binding.sum(axis=1).max(initial=0))
    lines = np.argsort(~binding, axis=1, kind="stable")[:, :width]
    used = np.take_along_axis(binding, lines, axis=1)
    rows = np.ones((len(slope), width + 1, slope.shape[1]))
    rows[:, 1:] = -factors[lines] * used[:, :, None]
    matrix = (rows * slope[:, None, :]) @ rows.transpose(0, 2, 1)
    places = np.arange(1, width + 1)
    # The tiny ridge turns a dependent set of lines into a long step that frees one of them.
    matrix[:, places, places] = matrix[:, places, places] * (1 + 1e-14) + ~used
    return rows, matrix, lines


def _direction(
    factors: Array, slope: Array, injection: Array, flow: Array, limit: Array, side: Array, congestion: Array
) -> tuple[Array, Array]:
    _, matrix, lines = binding_system(factors, slope, side != 0)
    slack = np.where(side == 0, 0, side * np.where(side == 0, 0, limit) - flow)
    gradient = np.column_stack([injection.sum(axis=1), np.take_along_axis(slack, lines, axis=1)])
    move = -solve_each(matrix, gradient[:, :, None])[:, :, 0]
    d_congestion = np.zeros_like(side)
    np.put_along_axis(d_congestion, lines, move[:, 1:], axis=1)
    # A line that has just joined waits if its price would start with the wrong sign.
    early = (congestion == 0) & (side * d_congestion < 0)
    again = early.any(axis=1)
    if again.any():
        side[early] = 0
        parts = (slope, injection, flow, limit, side, congestion)
        move[again, 0], d_congestion[again] = _direction(factors, *(part[again] for part in parts))
    return move[:, 0], d_congestion


def solve_each(matrix: Array, right: Array) -> Array:
    """Solve a stack of small positive definite systems, by elimination across the whole stack."""
    size = matrix.shape[1]
    work = np.concatenate([matrix, right], axis=2).transpose(1, 2, 0).copy()
    smallest = 1e-15 * np.einsum("sii->is", matrix) + 1e-30
    for row in range(size):
        work[row, row + 1 :] /= np.maximum(work[row, row], smallest[row])
        work[row + 1 :, row + 1 :] -= work[row + 1 :, row, None] * work[row, None, row + 1 :]
    for row in range(size - 1, 0, -1):
        work[:row, size:] -= work[:row, row, None] * work[row, None, size:]
    return work[:, size:].transpose(2, 0, 1)


@dataclass
class _Ray:
    """The dual objective along one direction in each scenario."""

    supply: NodalSupply
    scenarios: Array
    price: Array
    d_price: Array
    constant: Array

    def derivative(self, length: Array, rows: Array) -> Array:
        d_price = self.d_price[rows]
        quantity, _ = self.supply.at(self.price[rows] + length[:, None] * d_price, self.scenarios[rows])
        return (d_price * quantity).sum(axis=1) + self.constant[rows]

    def cells(self, length: Array, rows: Array, side: Array | float) -> Array:
        """Each bus's cell just after (side 1) or just before (side -1) a point on the ray."""
        d_price = self.d_price[rows]
        return self.supply.cells(self.price[rows] + length[:, None] * d_price + side * _NUDGE * np.sign(d_price))


def _line_search(ray: _Ray, start: Array, longest: Array, overshoot: float) -> Array:
    """A step at which the derivative is nearly zero, found by bisecting on the knots that the ray crosses."""
    length = longest.copy()
    high_value = ray.derivative(longest, np.arange(len(start)))
    rows = np.flatnonzero(high_value > -start * max(overshoot, 1e-9))
    low, high, low_value, high_value = np.zeros(len(rows)), longest[rows], start[rows], high_value[rows]
    low_cell, high_cell = ray.cells(low, rows, 1.0), ray.cells(high, rows, -1.0)
    for _ in range(100):
        length[rows] = low - low_value * (high - low) / np.maximum(high_value - low_value, 1e-300)
        crossed = (high_cell - low_cell) * np.sign(ray.d_price[rows])
        going = crossed.max(axis=1) > 0
        if not going.any():
            break
        state = (rows, low, high, low_value, high_value, low_cell, high_cell, crossed)
        rows, low, high, low_value, high_value, low_cell, high_cell, crossed = (part[going] for part in state)
        each, bus = np.arange(len(rows)), crossed.argmax(axis=1)
        knot = ray.supply.knots[(low_cell[each, bus] + high_cell[each, bus] + 1) // 2]
        trial = np.clip((knot - ray.price[rows, bus]) / ray.d_price[rows, bus], low, high)
        value = ray.derivative(trial, rows)
        short = value < 0
        cell = ray.cells(trial, rows, np.where(short, 1.0, -1.0)[:, None])
        low, low_value = np.where(short, trial, low), np.where(short, value, low_value)
        high, high_value = np.where(short, high, trial), np.where(short, high_value, value)
        low_cell[short], high_cell[~short] = cell[short], cell[~short]
    return np.clip(length, 0, longest)
