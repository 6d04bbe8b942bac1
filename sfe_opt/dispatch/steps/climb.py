"""Steps along the gradient of profit, which move the offers of all of a ladder's plants at once.

A plant's step at a price is `rate * mobility * gradient / mass`, and is implicit in its own cost. The mobility is its
own slope plus its part of the market's, so steep and level offers both move at about the same pace in price.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import Step
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.steps.gradient import Gradient, Sums
from sfe_opt.dispatch.steps.ladder import Ladder
from sfe_opt.market.offer import Offer

_MEMORY = 0.95  # Of the running means.
_LEAST_OWN_MASS = 0.3  # A batch's own mass counts at least by this share, which bounds the step at a rare price.
_NO_MASS = 1e-12  # Where no scenario clears, offers drift to cost.
_LONGEST = 10  # Cells, times the rate. Behind a line that has just filled, the gradient has no bound.
_KINK_PENALTY = 0.1  # Without it odd and even knots drift apart.
_MIXED_KINKS = 0.03  # Of that, in a set that a firm draws: its point may be a block that undercuts a rival.
_MIXED_PACE = 2  # Such a set moves its rivals less, so it can take longer steps.
_RENEWED_EVERY = 16  # Steps, for the metric.
_FIRST_BATCH = 2048


class Batches:
    """Scenarios in turn. Each batch takes its share from every group of rows, and keeps the groups' weights."""

    def __init__(self, weight: Array, groups: Sequence[tuple[Array, float]]) -> None:
        self.weight, self._groups = weight, [(rows, share, weight[rows].sum()) for rows, share in groups]
        self._taken = [0] * len(groups)

    def next(self, size: int) -> tuple[Array, Array]:
        parts, weights = [], []
        for number, (rows, share, total) in enumerate(self._groups):
            count = min(len(rows), round(size * share))
            parts.append(rows.take(self._taken[number] + np.arange(count), mode="wrap"))
            weight = self.weight[parts[-1]]
            weights.append(weight * (total / weight.sum()))
            self._taken[number] = (self._taken[number] + count) % len(rows)
        return np.concatenate(parts), np.concatenate(weights)


_Metric = tuple[Array, Array, Array]  # The pace, the reach and the stiffness of a `Step`.


class Climb:
    """The `supply` of a ladder's plants, as steps move it from `offers`. The other units keep to those.

    A caller may lower the `ceiling`, and add a term of its own to the gradient by `extra_loss` and `extra_mass`.
    """

    def __init__(
        self, ladder: Ladder, offers: Sequence[Offer], operators: Sequence[Operator], batches: Batches
    ) -> None:
        self.ladder, self.supply = ladder, ladder.supply_of(offers)
        self.gradient, self.batches = Gradient(ladder, offers, operators), batches
        self.ceiling = np.broadcast_to(ladder.most[:, None], self.supply.shape)
        self.extra_loss, self.extra_mass = np.zeros((2, *self.supply.shape))
        self._widths = np.diff(ladder.prices)
        sums, self._chance = (
            self.gradient(self.supply, *batches.next(_FIRST_BATCH)),
            self._by_plant(ladder.island.chances),
        )
        self._mass, self._fall = sums.mass, sums.fall

    @property
    def conditional_mass(self) -> Array:
        """How often each plant clears at each price, when its set is drawn."""
        return np.asarray(self._mass / self._chance[:, None])

    def reweigh(self, chances: Mapping[str, Array]) -> None:
        """Take new chances of each firm's sets."""
        before, self._chance = self._chance, self._by_plant(chances)
        self._mass, self._fall = (table * (self._chance / before)[:, None] for table in (self._mass, self._fall))

    def _by_plant(self, chances: Mapping[str, Array]) -> Array:
        return np.array([chances[plant.firm][plant.set] if plant.set >= 0 else 1.0 for plant in self.ladder.plants])

    def advance(self, steps: int, rate: float, size: int, look_ahead: bool) -> Array:
        """Take steps on batches of this size, and return the mean supply on the way.

        Firms that all follow their gradients circle round an equilibrium. To `look_ahead` is the extragradient:
        take a trial step, find the gradient there on the same scenarios, and step by that from the old point.
        """
        total = np.zeros_like(self.supply)
        for step in range(steps):
            if step % _RENEWED_EVERY == 0:
                metric = self._metric(self.supply, self._mass, self._fall, rate)
            batch = self.batches.next(size)
            sums = self.gradient(self.supply, *batch)
            self._mass = _MEMORY * self._mass + (1 - _MEMORY) * sums.mass
            self._fall = _MEMORY * self._fall + (1 - _MEMORY) * sums.fall
            mass = np.maximum(self._mass, _LEAST_OWN_MASS * sums.mass) + self.extra_mass
            trial = np.minimum(self._stepped(self.supply, self.supply, sums, mass, metric), self.ceiling)
            total += trial
            if look_ahead:
                sums = self.gradient(trial, *batch)
                trial = np.minimum(self._stepped(self.supply, trial, sums, mass, metric), self.ceiling)
            self.supply = trial
        return self.ladder.tidied(total / steps)

    def reply(self, supply: Array, is_moving: Array, steps: int, size: int) -> Array:
        """Another supply, after some of its plants have followed their gradients. The climb itself stays."""
        first = self.gradient(supply, *self.batches.next(4 * size))
        metric = self._metric(supply, first.mass, first.fall, 1 / 2)
        for step in range(steps):
            sums = self.gradient(supply, *self.batches.next(size)) if step else first
            moved = self._stepped(supply, supply, sums, np.maximum(first.mass, _LEAST_OWN_MASS * sums.mass), metric)
            supply = np.where(is_moving[:, None], moved, supply)
        return supply

    def _stepped(self, start: Array, at: Array, sums: Sums, mass: Array, metric: _Metric) -> Array:
        return self.ladder.stepped(start, Step(at, sums.sold, sums.loss + self.extra_loss, mass, _NO_MASS, *metric))

    def _metric(self, supply: Array, mass: Array, fall: Array, rate: float) -> _Metric:
        ladder, typical = self.ladder, self.ladder.island.typical_price
        widths = np.pad(self._widths[1:-1], 2, mode="edge")
        width, size = np.minimum(widths[1:], widths[:-1]), (ladder.most - ladder.least)[:, None]
        slope = np.pad(np.diff(supply), ((0, 0), (1, 1)), mode="edge") / widths
        slope = gaussian_filter1d(slope[:, 1:] + slope[:, :-1], 1, axis=1, mode="nearest") / 2
        total = float(self._chance @ size[:, 0])
        usual = min(total, 10 * self.gradient.load) / typical
        market_slope = np.minimum((mass + _NO_MASS) / (fall + _NO_MASS / usual), 10 * usual)
        mobility = rate * (slope + market_slope * size / total) * width
        is_drawn = [plant.set >= 0 for plant in ladder.plants]
        mobility[is_drawn] *= _MIXED_PACE
        margin = np.abs(ladder.prices - ladder.marginal_cost(supply))
        is_free = maximum_filter1d((supply > ladder.least[:, None]) & (supply < ladder.ceiling[:, None]), 3, axis=1)
        weights = slope + market_slope * size / total * (1e-3 * is_free + 1e-9)
        markup = np.average(margin, axis=0, weights=self._chance[:, None] * weights)
        stiffness = _KINK_PENALTY * (margin + width) * fall * width
        stiffness[:, [1, -2]] = 0
        stiffness[is_drawn] *= _MIXED_KINKS
        # A reply is the mark-up times the rivals' slope, so it amplifies ripples by the mark-up over a cell's width.
        return mobility / (markup + 2 * width), _LONGEST * mobility, stiffness
