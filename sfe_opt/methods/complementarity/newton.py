"""Newton's method on the stacked conditions at one price, along their central path.

With increments `d` of the supply `S`, their multipliers `mu`, and `g` from `Conditions`, it solves

    g[k] = mu[k - 1] - mu[k],    d * mu = t,    d > 0,    mu > 0

as `t` falls to nothing. Eliminating `mu` makes each increment a spring of stiffness `mu / d`, so an iteration
factorises one band. That serves twice, as in Mehrotra's method: a step toward `t = 0` shows how far `t` can fall, and a
second corrects for the first one's products. Where margins differ in sign the problem is not monotone, and steps
can jam against the bounds. The springs are then stiffened, as in the Levenberg-Marquardt method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from sfe_opt.common import Array
from sfe_opt.formulations.game import Game, supply_from
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.methods.complementarity import tuning
from sfe_opt.methods.complementarity.conditions import Conditions
from sfe_opt.methods.complementarity.step import Step


class _Move(NamedTuple):
    """Changes in the unknowns. `overshoot` is how many times over a full step would reach a bound."""

    supply: Array
    rise: Array
    multiplier: Array
    push: Array
    overshoot: float


def suits(game: Game) -> bool:
    return game.island.is_pool and len(game.blocks) < tuning.MANY_BLOCKS and not game.island.restrictions


def solve(
    game: Game,
    prices: Array,
    around: Surroundings,
    start: Array,
    seconds_left: Callable[[], float],
    gap: float = tuning.LAST_GAP,
) -> Step:
    """Iterate from near the supply `start`, until the mean product is below `gap`."""
    path = _Path(Conditions(game, prices, around), start.T)
    iterations, extra = 0, 0.0
    while (error := path.linearise(extra)) > gap and iterations < tuning.NEWTON_STEPS and seconds_left():
        share = path.advance(gap / 10) if error < np.inf else 0.0
        if not share > 0:
            break
        extra = max(4 * extra, tuning.FIRST_STIFFNESS) if share < tuning.JAMMED else extra / 4
        iterations += 1
    rise, held = (path.rise * path.free).T, path.multiplier.T
    push = dict(zip(path.conditions.end_cells, path.push.tolist(), strict=True))
    return Step(
        supply_from(rise, held, game.blocks), float(np.minimum(rise, held).max()), iterations, error <= gap, push
    )


class _Path:
    """A point near the central path. Increments that are not free stand at one, with no multiplier."""

    def __init__(self, conditions: Conditions, start: Array) -> None:
        self.conditions, size, unknown = conditions, conditions.size, conditions.is_unknown
        self.free, self._fixed = conditions.is_free * 1.0, ~conditions.is_free * 1.0
        has_begun = np.arange(len(unknown))[:, None] > self.free.argmax(axis=0)
        rise = np.diff(np.where(unknown, start, has_begun * size), axis=0).clip(0) * self.free
        rise = size * ((1 - tuning.ROOM) * rise / rise.sum(axis=0) + tuning.ROOM * self.free / self.free.sum(axis=0))
        self.supply = np.concatenate([np.zeros((1, len(size))), rise.cumsum(axis=0)])
        self.rise, self._pairs = rise + self._fixed, self.free.sum()
        self.multiplier = tuning.FIRST_GAP * size.mean() / len(rise) / self.rise * self.free
        self.push = np.zeros(len(conditions.end_knots))
        self._ends = (np.nonzero(unknown)[0] == np.array(conditions.end_knots)[:, None]) * 1.0

    def linearise(self, extra: float) -> float:
        """Evaluate the conditions, with `extra` stiffness in every spring, and return how far they are from holding."""
        conditions, multiplier = self.conditions, self.multiplier
        self._spring = multiplier / self.rise
        self._g, self._band = conditions.at(self.supply, self._spring + extra * self.free)
        self._gap, shortfall = np.vdot(self.rise, multiplier) / self._pairs, 0.0
        if self.push.size:
            self._g[conditions.end_knots] -= self.push[:, None]
            self._short = conditions.end_supply - self.supply[conditions.end_knots].sum(axis=1)
            shortfall = np.abs(self._short).max()
        unbalanced = np.abs(self._g[1:-1] + multiplier[1:] - multiplier[:-1]) * conditions.is_unknown[1:-1]
        return float(np.max([self._gap, unbalanced.max() / 100, shortfall / 100]))

    def advance(self, least_gap: float) -> float:
        """Step as far as the bounds allow, and return that share of a full step. It is zero if there is none."""
        reach = self.conditions.reach
        self._band, self._pivots, is_singular = dgbtrf(self._band, reach, reach, overwrite_ab=True)
        if is_singular or not self._ends.any(axis=1).all():
            return 0.0
        bold = self._move(0.0)
        share = 1 / max(bold.overshoot, 1)
        left = np.vdot(self.rise + share * bold.rise, self.multiplier + share * bold.multiplier) / self._pairs
        target = max(min(left / self._gap, 1) ** 3 * self._gap, least_gap)
        move = self._move(target - bold.rise * bold.multiplier)
        share = tuning.TO_BOUND / max(move.overshoot, tuning.TO_BOUND)
        if share > 0:
            self.supply += share * move.supply
            self.rise += share * move.rise
            self.multiplier += share * move.multiplier
            self.push += share * move.push
        return share

    def _move(self, product: Array | float) -> _Move:
        """Newton's step toward the point at which each increment times its multiplier is `product`."""
        unknown, pull, force = self.conditions.is_unknown, product / self.rise * self.free, -self._g
        force[1:-1] -= pull[1:] - pull[:-1]
        supply, change, push = np.zeros(unknown.shape), self._solved(force[unknown]), self.push
        if push.size:
            pushed = self._solved(self._ends.T)
            push = np.linalg.lstsq(self._ends @ pushed, self._short - self._ends @ change)[0]
            change += pushed @ push
        supply[unknown] = change
        rise = supply[1:] - supply[:-1]
        multiplier = pull - self.multiplier - self._spring * rise
        overshoot = -np.minimum(rise / self.rise, multiplier / (self.multiplier + self._fixed)).min()
        return _Move(supply, rise, multiplier, push, overshoot)

    def _solved(self, force: Array) -> Array:
        reach = self.conditions.reach
        return np.asarray(dgbtrs(self._band, reach, reach, force, self._pivots)[0])
