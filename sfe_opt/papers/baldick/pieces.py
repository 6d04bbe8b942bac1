"""Affine offers, one range of prices at a time: Baldick, Grant and Kahn (2000), section 2.

A firm with marginal cost `a + c q` offers `b (p - a)`. The slopes b depend on which firms are between zero and
capacity, and on the slope of demand net of price takers, so they change wherever one of those does.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from sfe_opt.common import Array, InputError
from sfe_opt.market.features import require_fixed_capacity, require_no_links
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, points
from sfe_opt.market.record import entry_label
from sfe_opt.papers import assumptions
from sfe_opt.papers.assumptions import GENERAL_SOLVER

METHOD = "the affine method"
_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Piece:
    """A range of prices. A firm that is full, or has not entered, has a slope of zero."""

    low: float
    high: float
    demand_slope: float
    slopes: Array
    at_low: Array

    @property
    def at_high(self) -> Array:
        return self.at_low + self.slopes * (self.high - self.low)


class AffineMarket:
    """An island that meets the paper's assumptions. Arrays follow the order of its plants."""

    def __init__(self, island: Island) -> None:
        _check_rules(island)
        self.island = island
        self.entry, self.cost_slope, self.capacity = np.array([*map(_affine_cost, island.plants)]).reshape(-1, 3).T
        self.load_slope = sum(load.slope for load in island.loads)
        if island.plants and not self.load_slope:
            raise InputError(f"{METHOD} needs demand that falls with price. Give a slope, {GENERAL_SOLVER}", "loads")
        self.fringe = _fringe(island, self.entry.min(initial=island.cap))

    @cached_property
    def pieces(self) -> list[Piece]:
        """The pieces from the floor, or the lowest entry price if that is lower, to the cap."""
        start, cap = self.entry.min(initial=self.island.floor), self.island.cap
        kinks = [price for curve in self.fringe for price in curve.price]
        edges = np.unique(np.clip([start, *self.entry, *kinks, cap], start, cap))
        return [piece for low, high in pairwise(edges.tolist()) for piece in self._filling(low, high)]

    def fringe_supply(self, low: float, high: float) -> tuple[float, float]:
        """What price takers supply just above `low` and just below `high`."""
        ends = [(curve.quantity_at(low), curve.quantity_at(high, "left")) for curve in self.fringe]
        first, last = np.reshape(ends, (-1, 2)).sum(axis=0)
        return first, last

    def _filling(self, low: float, high: float) -> list[Piece]:
        """A range with no entry and one demand slope, cut wherever a firm reaches its capacity."""
        middle = (low + high) / 2
        rising = [curve for curve in self.fringe if curve.price[0] < middle < curve.price[-1]]
        demand_slope = self.load_slope + sum(np.ptp(curve.quantity) / np.ptp(curve.price) for curve in rising)
        free, full, pieces = self.entry <= low, np.zeros(len(self.entry), dtype=bool), []
        while low < high:
            slopes, full_at = np.zeros(len(free)), np.full(len(free), np.inf)
            slopes[free] = equilibrium_slopes(self.cost_slope[free], demand_slope)
            full_at[free] = self.entry[free] + self.capacity[free] / slopes[free]
            first = full_at.min(initial=np.inf)
            if first > low:
                at_low = np.where(full, self.capacity, slopes * np.maximum(low - self.entry, 0))
                pieces.append(Piece(low, min(first, high), demand_slope, slopes, at_low))
                low = first
            full |= free & (full_at <= first + _SAME * abs(first))
            free &= ~full
        return pieces

    def clearing_piece(self, shock: float) -> tuple[float, Array] | None:
        """The lowest price at which the pieces meet demand, and each firm's output. None at the floor or cap."""
        before = None
        for piece in self.pieces:
            ends = np.array([piece.low, piece.high])
            outputs = np.array([piece.at_low, piece.at_high])
            met = outputs.sum(axis=1) + self.fringe_supply(*ends) + self.load_slope * ends
            if shock <= met[1]:
                if shock < met[0]:
                    if before is None:
                        return None
                    # Demand passes through the jump at the start of this piece.
                    ends, outputs, met = ends[[0, 0]], np.array([before[0], outputs[0]]), np.array([before[1], met[0]])
                price = float(np.interp(shock, met, ends))
                quantity = np.array([np.interp(shock, met, output) for output in outputs.T])
                return (price, quantity) if price >= self.island.floor else None
            before = outputs[1], met[1]
        return None


def equilibrium_slopes(cost_slope: Array, demand_slope: float) -> Array:
    """The positive solution of equation (6), `b = (1 - c b) (demand_slope + rivals' b)`."""
    if not cost_slope.size:
        return np.empty(0)

    # Given the sum of all slopes, demand's included, each firm's equation is a quadratic of its own.
    def slopes(total: float) -> Array:
        return 2 * total / (2 + cost_slope * total + np.hypot(2, cost_slope * total))

    ends = np.log([demand_slope, 2 * (demand_slope + (1 / cost_slope).sum())])
    root = brentq(lambda log: (demand_slope + slopes(np.exp(log)).sum()) / np.exp(log) - 1, *ends, xtol=1e-14)
    return slopes(np.exp(root))


def contraction_bound(cost_slope: Array, demand_slope: float) -> float:
    """Corollary 5 of appendix 1."""
    scaled = cost_slope * demand_slope
    return float((len(scaled) - 1) / (1 + scaled.min() * (1 / (1 + scaled)).sum()) ** 2)


def _check_rules(island: Island) -> None:
    market = island.market
    require_no_links(island, METHOD)
    require_fixed_capacity(island, METHOD)
    if not island.has_one_price:
        raise InputError(f"{METHOD} needs one price. Remove the lines' limits and outages, {GENERAL_SOLVER}", "lines")
    assumptions.require_settlement(market, "uniform", METHOD)
    assumptions.require_no_tax(market, METHOD)
    assumptions.require_no_contracts(market, METHOD)
    if market.solve.selection != "shortage":
        problem = f"{METHOD} always picks the affine member of the family. Remove the selection, {GENERAL_SOLVER}"
        raise InputError(problem, "[solve]", "selection")
    for index, load in enumerate(market.loads):
        if load.curve or load.elasticity or load.stop_at_zero:
            problem = f"{METHOD} needs linear demand. Keep only the shock and the slope, {GENERAL_SOLVER}"
            raise InputError(problem, entry_label("loads", index, load.name))


def _is_rising_line(curve: Offer) -> bool:
    price, quantity = points(curve)
    if price[-1] == price[0] or quantity[-1] == quantity[0]:
        return False
    return np.allclose((price - price[0]) / np.ptp(price), (quantity - quantity[0]) / np.ptp(quantity), 0, _SAME)


def _affine_cost(plant: Plant) -> tuple[float, float, float]:
    """The entry price, the slope of marginal cost and the capacity."""
    curve = plant.cost.curve
    if curve.quantity[0] or not _is_rising_line(curve):
        raise InputError(
            f'{METHOD} needs the marginal cost of firm "{plant.firm}" to rise in one straight line from zero output. '
            f"Give it one unit with some capacity, marginal_cost = [a, b] and no min_output, {GENERAL_SOLVER}",
            "units",
        )
    return curve.price[0], (curve.price[-1] - curve.price[0]) / curve.quantity[-1], curve.quantity[-1]


def _fringe(island: Island, first_entry: float) -> list[Offer]:
    """The price takers' curves. One that is full before any firm enters may have any shape."""
    curves = []
    for unit, cost in zip(island.units, island.costs, strict=True):
        if unit.strategic:
            continue
        is_fixed = cost.curve.price[-1] <= first_entry or unit.min_output == unit.capacity
        if not is_fixed and not _is_rising_line(cost.curve):
            raise InputError(
                f'{METHOD} needs the marginal cost of price taker "{unit.name}" to rise in one straight line. '
                f"Give marginal_cost = [a, b] with b above zero, {GENERAL_SOLVER}",
                "units",
            )
        curves.append(cost.curve)
    return curves
