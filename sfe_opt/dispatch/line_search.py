"""How far to go along a Newton direction, in many scenarios at once (along the last axis)."""

from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.supply import NodalSupply

_NUDGE = 1e-13


def keep(mask: Array, *arrays: Array) -> list[Array]:
    columns = np.flatnonzero(mask)
    return [array.take(columns, axis=-1) for array in arrays]


@dataclass
class Ray:
    """The dual objective along one direction. Its derivative is piecewise linear and rises."""

    supply: NodalSupply
    scenarios: Array
    price: Array
    d_price: Array
    offset: Array
    rate: Array

    def only(self, mask: Array) -> "Ray":
        return Ray(self.supply, *keep(mask, self.scenarios, self.price, self.d_price, self.offset, self.rate))

    def derivative(self, length: Array) -> Array:
        quantity, _ = self.supply.at(self.price + length * self.d_price, self.scenarios)
        return (self.d_price * quantity).sum(axis=0) + self.offset + length * self.rate

    def cells(self, length: Array, side: Array | float) -> Array:
        """Each bus's cell just after (side 1) or just before (side -1) a point on the ray."""
        return self.supply.cells(self.price + length * self.d_price + side * _NUDGE * np.sign(self.d_price))


def step_length(ray: Ray, start: Array, longest: Array, leeway: float) -> Array:
    """A step of at most `longest` at which the derivative is within `leeway` times its `start` of zero.

    After one secant step it bisects on the knots that the ray crosses, and so can land inside a thin block.
    """
    length, end = longest.copy(), ray.derivative(longest)
    going = end > -start * max(leeway, 1e-9)
    ray = ray.only(going)
    live, high, low_value, high_value = keep(going, np.arange(len(start)), longest, start, end)
    low = np.zeros(len(live))
    length[live] = high * low_value / np.minimum(low_value - high_value, -1e-300)
    if leeway:
        going = np.abs(ray.derivative(length[live])) > -leeway * low_value
        ray = ray.only(going)
        live, low, high, low_value, high_value = keep(going, live, low, high, low_value, high_value)
    low_cell, high_cell = ray.cells(low, 1.0), ray.cells(high, -1.0)
    for _ in range(100):
        close = np.minimum(-low_value, high_value) < -leeway * start[live]
        between = low - low_value * (high - low) / np.maximum(high_value - low_value, 1e-300)
        length[live] = np.where(close, np.where(-low_value < high_value, low, high), between)
        crossed = (high_cell - low_cell) * np.sign(ray.d_price)
        going = (crossed.max(axis=0) > 0) & ~close
        if not going.any():
            break
        state = keep(going, live, low, high, low_value, high_value, low_cell, high_cell, crossed)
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
