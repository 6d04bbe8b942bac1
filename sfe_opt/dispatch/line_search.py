"""How far to go along a Newton direction, in many scenarios at once (along the last axis)."""

from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.supply import WatchedSupply

_NUDGE = 1e-13
_MANY = 256

Point = tuple[Array, Array, Array]  # Each bus's price, net supply and slope.


def keep(mask: Array, *arrays: Array) -> list[Array]:
    columns = mask.nonzero()[0]
    return [array.take(columns, axis=-1, mode="clip") for array in arrays]


def put(table: Array, columns: Array, values: Array) -> None:
    """Set some columns. With many, a row at a time is faster than one indexed assignment."""
    if len(columns) < _MANY:
        table[:, columns] = values
    else:
        for row, value in zip(table, values, strict=True):
            row[columns] = value


def dot(left: Array, right: Array) -> Array:
    """The inner product in each scenario."""
    return np.einsum("is,is->s", left, right)


@dataclass
class Ray:
    """The dual objective along one direction. Its derivative is piecewise linear and rises."""

    supply: WatchedSupply
    scenarios: Array
    price: Array
    d_price: Array
    offset: Array
    rate: Array

    def only(self, mask: Array) -> "Ray":
        return Ray(self.supply, *keep(mask, self.scenarios, self.price, self.d_price, self.offset, self.rate))

    def at(self, length: Array) -> tuple[Array, Point]:
        """The derivative at a point on the ray, and the point."""
        price = self.price + length * self.d_price
        quantity, slope = self.supply.at(price, self.scenarios)
        return dot(self.d_price, quantity) + self.offset + length * self.rate, (price, quantity, slope)

    def pieces(self, length: Array, side: Array | float) -> Array:
        """Each bus's piece just after (side 1) or just before (side -1) a point on the ray."""
        return self.supply.pieces(self.price + length * self.d_price + side * _NUDGE * np.sign(self.d_price))


def advance(ray: Ray, start: Array, length: Array, leeway: float) -> Point:
    """Shorten the steps, in place, that pass the minimum, and return the points at which all of them end.

    A step may end where the derivative is within `leeway` times its `start` of zero.
    """
    end, point = ray.at(length)
    too_far = end > -start * max(leeway, 1e-9)
    if too_far.any():
        ray, (columns, start, end, longest) = ray.only(too_far), keep(too_far, np.arange(len(end)), start, end, length)
        secant = (longest * start / np.minimum(start - end, -1e-300)).clip(0, longest)
        value, shorter = ray.at(secant)
        missed = np.abs(value) > -leeway * start
        if missed.any():
            ray, places = ray.only(missed), missed.nonzero()[0]
            secant[places] = _bisect(ray, start[places], end[places], longest[places], leeway)
            for table, values in zip(shorter, ray.at(secant[places])[1], strict=True):
                put(table, places, values)
        length[columns] = secant
        for table, values in zip(point, shorter, strict=True):
            put(table, columns, values)
    return point


def _bisect(ray: Ray, start: Array, end: Array, longest: Array, leeway: float) -> Array:
    """Bisect on the kinks that the ray crosses, which can land inside a thin block."""
    live, length = np.arange(len(start)), np.empty(len(start))
    low, high, low_value, high_value = np.zeros(len(start)), longest, start, end
    low_piece, high_piece = ray.pieces(low, 1.0), ray.pieces(high, -1.0)
    for _ in range(100):
        close = np.minimum(-low_value, high_value) < -leeway * start[live]
        between = low - low_value * (high - low) / np.maximum(high_value - low_value, 1e-300)
        length[live] = np.where(close, np.where(-low_value < high_value, low, high), between)
        crossed = (high_piece - low_piece) * np.sign(ray.d_price)
        going = (crossed.max(axis=0) > 0) & ~close
        if not going.any():
            break
        state = keep(going, live, low, high, low_value, high_value, low_piece, high_piece, crossed)
        live, low, high, low_value, high_value, low_piece, high_piece, crossed = state
        ray = ray.only(going)
        busiest = crossed.argmax(axis=0), np.arange(len(live))
        kink = ray.supply.piece_starts[(low_piece[busiest] + high_piece[busiest] + 1) // 2]
        trial = ((kink - ray.price[busiest]) / ray.d_price[busiest]).clip(low, high)
        value, _ = ray.at(trial)
        short = value < 0
        piece = ray.pieces(trial, np.where(short, 1.0, -1.0))
        low, low_value = np.where(short, trial, low), np.where(short, value, low_value)
        high, high_value = np.where(short, high, trial), np.where(short, high_value, value)
        low_piece, high_piece = np.where(short, piece, low_piece), np.where(short, high_piece, piece)
    return np.clip(length, 0, longest)
