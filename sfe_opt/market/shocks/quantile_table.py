"""Quantiles from a density alone, for distributions whose own are slow or wrong.

The density is read some hundred times, in arrays. SciPy's numerical inverses read it many thousand times, one value
at a time, which takes minutes where each reading is itself an integral.
"""

from typing import Any

import numpy as np
from scipy.interpolate import Akima1DInterpolator, CubicSpline
from scipy.special import expit

from sfe_opt.common import Array

_STEPS = (1 / 16, 1 / 128)
_REACH = 64  # In the stretched variable, where a Cauchy tail is spent at 30.
_NEGLIGIBLE = 1e-14
_ACCURACY = 2e-5  # Of a probability.
_FINER = 64


def _rough_quartiles(frozen: Any) -> Array:
    try:
        return frozen.ppf([0.25, 0.5, 0.75])
    except (ValueError, RuntimeError):  # SciPy's search can step over a narrow peak.
        return frozen.mean() + frozen.std() * np.array([-0.5, 0, 0.5])


class QuantileTable:
    """The `ppf` and `cdf` of a frozen SciPy distribution. Raises `ValueError` if they cannot be made accurate.

    The support is opened to the whole line, centred and stretched, so that even steps cover poles and long tails.
    """

    def __init__(self, frozen: Any) -> None:
        self._frozen, (self._low, self._high) = frozen, frozen.support()
        first, self._centre, third = self._opened(_rough_quartiles(frozen))
        self._width = third - first
        for step in _STEPS:
            self._values, self._chances, mass = self._tabulated(step)
            if abs(mass - 1) < _ACCURACY:
                return
        raise ValueError("its density does not add up to 1")

    def ppf(self, probability: Array) -> Array:
        return np.interp(probability, self._chances, self._values)

    def cdf(self, value: Array) -> Array:
        return np.interp(value, self._values, self._chances)

    def _opened(self, value: Array) -> Array:
        if np.isinf(self._high):
            return value if np.isinf(self._low) else np.log(value - self._low)
        return -np.log(self._high - value) + (0 if np.isinf(self._low) else np.log(value - self._low))

    def _value(self, stretched: Array) -> tuple[Array, Array]:
        """The value at each point, and its derivative."""
        low, high = self._low, self._high
        opened, rate = self._centre + self._width * np.sinh(stretched), self._width * np.cosh(stretched)
        if np.isfinite(low) and np.isfinite(high):
            return low + (high - low) * expit(opened), rate * (high - low) * expit(opened) * expit(-opened)
        if np.isfinite(low):
            return low + np.exp(opened), rate * np.exp(opened)
        if np.isfinite(high):
            return high - np.exp(-opened), rate * np.exp(-opened)
        return opened, rate

    def _side(self, step: float, sign: int) -> Array:
        """The density of the stretched variable, at even steps from the centre until it is spent."""
        parts = []
        for start in np.arange(0, _REACH, 0.5):
            value, rate = self._value(sign * (start + np.arange(step / 2, 0.5, step)))
            parts.append(np.nan_to_num(self._frozen.pdf(value) * rate, posinf=0))
            if parts[-1][-1] < _NEGLIGIBLE:
                break
        return np.concatenate(parts)

    def _tabulated(self, step: float) -> tuple[Array, Array, float]:
        """Values, the probability below each, and the whole mass."""
        left, right = self._side(step, -1), self._side(step, 1)
        density = np.concatenate([left[::-1], right])
        points = step * (np.arange(-len(left), len(right)) + 0.5)
        points, logs = points[density > 0], np.log(density[density > 0])
        edges = np.linspace(points[0], points[-1], _FINER * len(points))
        # The spline is the more exact, but overshoots beside a jump.
        spline = CubicSpline if step == _STEPS[0] else Akima1DInterpolator
        masses = np.cumsum(np.exp(spline(points, logs)((edges[1:] + edges[:-1]) / 2)) * np.diff(edges))
        return self._value(edges)[0], np.concatenate([[0], masses / masses[-1]]), float(masses[-1])
