"""Convex production costs, of one unit and of several run in merit order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from sfe_opt.common import Array
from sfe_opt.market.offer import Offer, along, points, shared_knots, simplified, tabulate, total

_CURVED_POINTS = 257
_STAGGER = 1e-11  # Of the price range.


@dataclass(frozen=True)
class Tranche:
    """A range of a unit's output on which marginal cost is one polynomial in that output."""

    low: float
    high: float
    coefficients: tuple[float, ...]

    def marginal(self, quantity: float | Array) -> Array:
        return np.asarray(polynomial.polyval(quantity, self.coefficients))

    def cut_at_zero(self) -> list["Tranche"]:
        return [replace(self, high=0.0), replace(self, low=0.0)] if self.low < 0 < self.high else [self]

    def integral(self, quantity: float | Array) -> Array:
        return np.asarray(polynomial.polyval(quantity, polynomial.polyint(self.coefficients)))


@dataclass(frozen=True)
class Cost:
    """One unit's cost, measured from zero output."""

    tranches: tuple[Tranche, ...]
    at_minimum: float

    def __call__(self, quantity: Array) -> Array:
        return self.at_minimum + np.sum(
            [t.integral(np.clip(quantity, t.low, t.high)) - t.integral(t.low) for t in self.tranches], axis=0
        )

    def marginal(self, quantity: Array) -> Array:
        """The cost of the last unit produced."""
        costs, outputs = points(self.curve)
        return along(outputs, costs, quantity, "left")

    @cached_property
    def curve(self) -> Offer:
        """Marginal cost as a polyline, which is exact unless the polynomial is curved."""
        quantities = [
            np.linspace(t.low, t.high, _CURVED_POINTS if any(t.coefficients[2:]) else 2) for t in self.tranches
        ]
        prices = [t.marginal(q) for t, q in zip(self.tranches, quantities, strict=True)]
        return Offer(np.maximum.accumulate(np.concatenate(prices)), np.concatenate(quantities))

    def worth_running(self, price: float) -> float:
        """The most output whose marginal cost does not pass `price`."""
        return float(self.curve.quantity_at(price))

    def completed(self, price: Array, quantity: Array, cap: float) -> Offer:
        """An offer through the points, with any further capacity at the cap, or at cost if that is dearer."""
        limit = self.worth_running(cap)
        cost_price, cost_quantity = points(self.curve)
        dearer = cost_price > cap
        return simplified(
            np.concatenate([price[:1], price, [cap, cap], cost_price[dearer]]),
            np.concatenate(
                [
                    cost_quantity[:1],
                    np.clip(quantity, cost_quantity[0], limit),
                    [min(quantity[-1], limit), limit],
                    cost_quantity[dearer],
                ]
            ),
        )


class MeritOrder:
    """Several units run as one, cheapest output first."""

    def __init__(self, costs: Sequence[Cost]) -> None:
        self.costs = costs
        curves = [cost.curve for cost in costs]
        self.curve = total(curves)
        self._outputs = tabulate(curves, shared_knots(curves))
        self._totals = self._outputs.sum(axis=0)

    def shares(self, quantity: Array) -> list[Array]:
        """Each unit's part of a total output."""
        if len(self.costs) == 1:
            return [quantity]
        return [np.interp(quantity, self._totals, outputs) for outputs in self._outputs]

    def __call__(self, quantity: Array) -> Array:
        return np.sum([cost(q) for cost, q in zip(self.costs, self.shares(quantity), strict=True)], axis=0)

    def split(self, price: Array, quantity: Array, cap: float) -> list[Offer]:
        """One offer for each unit, which together follow the points and run the units in merit order."""
        price, quantity = np.maximum.accumulate(price), np.maximum.accumulate(quantity)
        if len(self.costs) > 1:
            limit = float(self.curve.quantity_at(cap))
            price = np.concatenate([price[:1], price, [cap, cap]])
            quantity = np.minimum(np.concatenate([self._totals[:1], quantity, quantity[-1:], [limit]]), limit)
            bends = np.unique(self._totals[(self._totals > quantity[0]) & (self._totals < quantity[-1])]).repeat(2)
            places = np.searchsorted(quantity, bends)
            price = np.insert(price, places, along(quantity, price, bends, "left"))
            quantity = np.insert(quantity, places, bends)
            price = _staggered(price, quantity, _STAGGER * max(abs(cap), cap - price[0]))
        return [cost.completed(price, q, cap) for cost, q in zip(self.costs, self.shares(quantity), strict=True)]


def _staggered(price: Array, quantity: Array, step: float) -> Array:
    """Prices in which a block is cut at each repeated point, and its earlier parts are a hair cheaper.

    The operator shares one block pro rata, so this is how a firm gets its cheaper unit to run first.
    """
    price, level = price.copy(), np.diff(price) == 0
    cuts = level & (np.diff(quantity) == 0)
    for first, last in np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2):
        inner = cuts[first:last] & (quantity[first:last] > quantity[first]) & (quantity[first:last] < quantity[last])
        price[first:last] -= step * inner[::-1].cumsum()[::-1]
    return np.minimum.accumulate(price[::-1])[::-1]
