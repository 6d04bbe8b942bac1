"""Unequal firms with rising costs, by shooting down from the cap: Holmberg (2005), paper III.

A guess is the price at which each firm but the two largest is full, and what the largest holds until the cap.
The first-order conditions are integrated downward until some offer stops rising or turns negative, or a full
firm would rather withhold. The right guess carries on to the common lowest cost, so the search minimises the
price at which integration ends.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy.optimize import differential_evolution

from sfe_opt.common import Array, SolverError
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, points

_STEPS, _LAST_STEPS = 24, 80
_LEAST_MARGIN = 1e-3  # Margins are shares of the range from the lowest cost to the cap.
_WORST_MARGIN = 0.1
_DISTORTED = 2.0  # Up to this multiple of the last margin, the curves show the error that ends the integration.
_GENERATIONS = 100  # For each unknown.


@dataclass(frozen=True)
class Shot:
    """The best guess of the shooting method, and the offers it leads to.

    `full_at` is the price at which each firm reaches its capacity, and `withheld` is what the largest offers
    only at the cap. `last_price` is where the integration ended; in theory that is the lowest marginal cost.
    """

    offers: Mapping[str, Offer]
    full_at: Mapping[str, float]
    withheld: float
    last_price: float


class _Descent:
    """The differential equations in the log of the margin, for many guesses (columns) at once."""

    def __init__(self, island: Island, lowest: float) -> None:
        self.plants = sorted(island.plants, key=lambda plant: plant.cost.curve.quantity[-1])
        self._costs = [points(plant.cost.curve) for plant in self.plants]
        self.capacity = np.array([output[-1] for _, output in self._costs])
        self._lowest, self._range = lowest, island.cap - lowest

    def price(self, log_margin: Array) -> Array:
        return self._lowest + self._range * np.exp(log_margin)

    def ends(self, guess: Array) -> Array:
        """The log margins that bound the stretches with 2, 3, ... firms below capacity."""
        edge = np.ones((1, guess.shape[1]))
        return np.log(np.vstack([edge, np.sort(guess[:-1], axis=0)[::-1], _LEAST_MARGIN * edge]))

    def _rivals_slopes(self, log_margin: Array, quantity: Array) -> Array:
        """The slope that the largest firms (rows) each need from their rivals; NaN for one at or below its cost."""
        price, costs = self.price(log_margin), self._costs[-len(quantity) :]
        margin = price - [np.interp(q, output, cost) for q, (cost, output) in zip(quantity, costs, strict=True)]
        return quantity * (price - self._lowest) / np.where(margin > 0, margin, np.nan)

    def _slopes(self, log_margin: Array, quantity: Array) -> Array:
        needed = self._rivals_slopes(log_margin, quantity)
        return needed.sum(axis=0) / (len(quantity) - 1) - needed

    def steps(self, guess: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Log margin, quantities and the least slope or quantity, at each Runge-Kutta step.

        SciPy's integrators take one guess at a time, and the search tries thousands.
        """
        quantity = np.repeat(self.capacity[:, None], guess.shape[1], axis=1)
        quantity[-1] -= guess[-1]
        ends = self.ends(guess)
        for stretch in range(len(ends) - 1):
            count = _LAST_STEPS if stretch == len(ends) - 2 else _STEPS
            step, free = (ends[stretch + 1] - ends[stretch]) / count, quantity[-stretch - 2 :]
            for index in range(count + 1):
                at = ends[stretch] + index * step
                needed = self._rivals_slopes(at, quantity)
                # For a firm that is full, a negative slope here means that it would rather hold some back.
                slopes = needed[-len(free) :].sum(axis=0) / (len(free) - 1) - needed
                yield at, quantity, np.nan_to_num(np.minimum(slopes, quantity).min(axis=0), nan=-self.capacity[-1])
                if index < count:
                    first = slopes[-len(free) :]
                    second = self._slopes(at + step / 2, free + step / 2 * first)
                    third = self._slopes(at + step / 2, free + step / 2 * second)
                    fourth = self._slopes(at + step, free + step * third)
                    free += step / 6 * (first + 2 * second + 2 * third + fourth)

    def last_margin(self, guess: Array) -> Array:
        """The log margin at which each guess stops being valid."""
        valid = np.ones(guess.shape[1], dtype=bool)
        last, room = np.zeros((2, guess.shape[1]))
        for at, _, slack in self.steps(guess):
            reached = np.divide(room, room - slack, out=np.ones_like(room), where=slack < 0)
            last += np.where(valid, reached * (at - last), 0)
            valid &= slack >= 0
            room = np.where(valid, slack, 0)
            if not valid.any():
                break
        return last


def shoot_down(island: Island, lowest: float) -> Shot:
    descent = _Descent(island, lowest)
    bounds = [(_LEAST_MARGIN, 1.0)] * (len(island.plants) - 2) + [(0.0, descent.capacity[-1])]
    best = differential_evolution(
        descent.last_margin,
        bounds,
        maxiter=_GENERATIONS * len(bounds),
        popsize=40,
        tol=1e-3,
        recombination=1.0,
        rng=island.market.solve.seed,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    last_price = float(descent.price(best.fun))
    if best.fun > np.log(_WORST_MARGIN):
        raise SolverError(
            f"Shooting got no lower than a price of {last_price:g}, where {lowest:g} is needed. It is unstable with "
            "many firms, and assumes that smaller firms are full first. Use sfe_opt.solve."
        )
    guess = best.x[:, None]
    sound = best.fun + np.log(_DISTORTED)
    path = [(descent.price(at[0]), *quantity[:, 0]) for at, quantity, _ in descent.steps(guess) if at[0] >= sound]
    price, *quantities = np.array([*path, (lowest, *np.zeros(len(island.plants)))])[::-1].T
    offers: dict[str, Offer] = {}
    for plant, quantity in zip(descent.plants, quantities, strict=True):
        parts = plant.cost.split(np.minimum(price, island.cap), quantity, island.cap)
        offers |= {island.units[index].name: part for index, part in zip(plant.units, parts, strict=True)}
    full_at = [*descent.price(descent.ends(guess)[-2:0:-1, 0]).tolist(), island.cap, island.cap]
    return Shot(
        MappingProxyType({unit.name: offers[unit.name] for unit in island.units}),
        MappingProxyType({plant.firm: price for plant, price in zip(descent.plants, full_at, strict=True)}),
        float(best.x[-1]),
        last_price,
    )
