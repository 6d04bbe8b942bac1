"""Convex production costs, of one unit and of several run in merit order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from sfe_opt.common import Array
from sfe_opt.market.offer import Offer, along, points, simplified, tabulate, total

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

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """Where each tranche but the last ends, and its total cost as a polynomial (powers by tranches)."""
        terms = np.zeros((1 + max(len(t.coefficients) for t in self.tranches), len(self.tranches)))
        for column, tranche in zip(terms.T, self.tranches, strict=True):
            column[1 : 1 + len(tranche.coefficients)] = tranche.coefficients
        terms[1:] /= np.arange(1, len(terms))[:, None]
        ends = np.array([(t.low, t.high) for t in self.tranches]).T
        low, high = polynomial.polyval(ends, terms, tensor=False)
        terms[0] = self.at_minimum + np.append(0, np.cumsum(high - low)[:-1]) - low
        # The tranche at zero output costs nothing there. Said exactly, this spares a huge range its rounding.
        holds_zero = np.flatnonzero((ends[0] <= 0) & (ends[1] >= 0))
        terms[0] -= terms[0, holds_zero[0]] if holds_zero.size else 0
        return ends[1, :-1], terms

    def __call__(self, quantity: Array) -> Array:
        ends, terms = self._pieces
        quantity = np.clip(quantity, self.tranches[0].low, self.tranches[-1].high)
        piece = ends.searchsorted(quantity) if ends.size else 0
        cost = terms[-1][piece]
        for row in terms[-2::-1]:
            cost = cost * quantity + row[piece]
        return np.asarray(cost)

    def marginal(self, quantity: Array) -> Array:
        """The cost of the last unit produced."""
        costs, outputs = points(self.curve)
        if self._is_stepped:
            return costs[outputs[:-1].searchsorted(quantity)]
        return along(outputs, costs, quantity, "left")

    @cached_property
    def _is_stepped(self) -> bool:
        return not any(any(tranche.coefficients[1:]) for tranche in self.tranches)

    @cached_property
    def curve(self) -> Offer:
        """Marginal cost as a polyline, which is exact unless the polynomial is curved."""
        quantities = [
            np.linspace(t.low, t.high, _CURVED_POINTS) if any(t.coefficients[2:]) else np.array([t.low, t.high], float)
            for t in self.tranches
        ]
        prices = [t.marginal(q) for t, q in zip(self.tranches, quantities, strict=True)]
        return Offer(np.maximum.accumulate(np.concatenate(prices)), np.concatenate(quantities))

    def from_zero(self) -> "Cost":
        """The same for a unit that may also stand idle, at no cost."""
        least = self.tranches[0].low
        return Cost((Tranche(0.0, least, (self.at_minimum / least,)), *self.tranches), 0.0) if least > 0 else self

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

    @cached_property
    def curve(self) -> Offer:
        return total([cost.curve for cost in self.costs])

    @property
    def _totals(self) -> Array:
        return points(self.curve)[1]

    @cached_property
    def _outputs(self) -> Array:
        return tabulate([cost.curve for cost in self.costs], points(self.curve)[0])

    @cached_property
    def joint(self) -> Cost:
        """The cost of the units' total output, with a tranche for each piece of `curve`."""
        if len(self.costs) == 1:
            return self.costs[0]
        price, quantity = points(self.curve)
        tranches = [
            Tranche(float(quantity[k]), float(quantity[k + 1]), (float(price[k] - slope * quantity[k]), float(slope)))
            for k in np.flatnonzero(np.diff(quantity) > 1e-12 * np.ptp(quantity))
            for slope in [(price[k + 1] - price[k]) / (quantity[k + 1] - quantity[k])]
        ]
        level = [Tranche(float(quantity[0]), float(quantity[0]), (float(price[0]),))]
        return Cost(tuple(tranches or level), sum(cost.at_minimum for cost in self.costs))

    def shares(self, quantity: Array) -> list[Array]:
        """Each unit's part of a total output."""
        if len(self.costs) == 1:
            return [quantity]
        return [np.interp(quantity, self._totals, outputs) for outputs in self._outputs]

    def __call__(self, quantity: Array) -> Array:
        if not any(any(tranche.coefficients[2:]) for cost in self.costs for tranche in cost.tranches):
            return self.joint(quantity)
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


def output_where(marginal_cost: Offer, steepness: Array, level: Array) -> Array:
    """Where `marginal cost + steepness * output` reaches each level, by bisection on the curve's knots."""
    cost, output = points(marginal_cost)
    cells = len(cost) - 1
    if not cells:
        return np.full(level.shape, output[0])
    cell = np.zeros(level.shape, dtype=int)
    for power in reversed(range((cells - 1).bit_length())):
        further = np.minimum(cell + 2**power, cells - 1)
        cell = np.where(cost[further] + steepness * output[further] <= level, further, cell)
    width = np.diff(output)[cell]
    rise = np.diff(cost)[cell] + steepness * width
    share = (level - cost[cell] - steepness * output[cell]) / np.where(rise > 0, rise, 1)
    return output[cell] + width * np.clip(share, 0, 1)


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
