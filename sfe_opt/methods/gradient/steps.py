"""All firms' offers, as extragradient steps move them until the prices settle."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.book import ExactBook
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.steps.climb import Batches, Climb
from sfe_opt.dispatch.steps.ladder import Ladder, movable
from sfe_opt.dispatch.steps.price_grid import price_grid
from sfe_opt.dispatch.stress import STRESS_PROBABILITY, stressed_sample
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient import tuning
from sfe_opt.methods.gradient.deterrence import Deterrence
from sfe_opt.methods.loop.search import Search
from sfe_opt.methods.loop.settling import Track
from sfe_opt.methods.loop.solution import Round

_GOLDEN = (5**0.5 - 1) / 2


def round_steps(cells: int) -> int:
    return max(cells, tuning.FEWEST_STEPS)


def _with_some_slope(island: Island) -> Island:
    """Where nothing at all responds to a range of prices, no scenario clears in it, and a firm's power goes unseen."""
    sizes = island.load_sizes
    missing = tuning.LEAST_SLOPE * sizes.sum() / (island.cap - island.floor) - island.linear_demand[1].sum()
    if missing <= 0:
        return island
    slopes = (load.slope + missing * size / sizes.sum() for load, size in zip(island.loads, sizes, strict=True))
    return replace(island, loads=tuple(load.model_copy(update={"slope": next(slopes)}) for load in island.loads))


class Play:
    """The scenarios that the firms learn from, and the rounds that they have played."""

    def __init__(self, island: Island, search: Search) -> None:
        self.track, self.price_error, self.rounds = Track(island), 0.0, search.rounds
        self._price_at_cost = self.track.meter(island.at_cost())
        self.island, self._search, self._pace = _with_some_slope(island), search, search.pace
        self._plants, self._bias = movable(self.island), tuning.BIAS + tuning.SLOPE_BIAS * (self.island is not island)
        self._draw(tuning.SAMPLES, tuning.STRESS_WEIGHT)

    def _draw(self, most: int, stress: float) -> None:
        island = self.island
        count = island.market.solve.samples or min(most, max(tuning.SAMPLE_VALUES // (len(island.loads) + 1), 2048))
        # A tax depends on the chance of a higher price, which heavy stress scenarios would change.
        stress = STRESS_PROBABILITY if island.surplus_share else stress
        self.stressed, self._ordinary = stressed_sample(island, count, 0, stress)
        self._operators = [Operator(network, self.stressed) for network in island.networks]
        self.scenarios = self.stressed[: self._ordinary]

    def for_mixing(self) -> "Play":
        """The same on a larger sample."""
        play, count = copy(self), tuning.MIXED_SAMPLES >> len(self.island.varying) // 64
        play._draw(max(count, tuning.SAMPLES), tuning.MIXED_STRESS_WEIGHT)
        return play

    def settle(self, offers: Sequence[Offer], cells: int, precision: float) -> list[Offer]:
        """Play on a new grid until, twice running, the mean price moves by less than a share or turns back.

        The offers circle round an equilibrium, so the answer is their mean over the later rounds.
        """
        climb, steps = self.climb(offers, cells), round_steps(cells)
        ladder = climb.ladder
        supplies, prices, is_calm = list[Array](), [self.track.begin(offers)], list[bool]()
        while len(supplies) < tuning.MOST_ROUNDS and is_calm[-2:] != [True, True] and self._pace.allows(steps):
            with self._search.round(f"moving all offers on {cells} price cells", steps):
                supplies.append(climb.advance(steps, tuning.RATE, self.batch(cells), look_ahead=True))
                prices.append(self.track.add(cells, ladder.offers(supplies[-1], offers)))
            *before, move = np.diff(prices) / self.track.scale
            is_calm.append(bool(abs(move) < precision or (len(before) > 1 and move * before[-1] < 0)))
            self.rounds.append(Round(cells, steps, float(abs(move))))
        self.price_error = float(np.hypot(self.track.error, self._bias * (self.track.price - self._price_at_cost)))
        return (
            ladder.offers(ladder.tidied(np.mean(supplies[len(supplies) // 2 :], axis=0)), offers)
            if supplies
            else list(offers)
        )

    def deter(self, deterrence: Deterrence, target: float) -> list[Offer]:
        """Play on until no firm gains more than the target by a deviation that is known."""
        climb, played = deterrence.climb, list[tuple[Array, float]]()
        work = tuning.DETERRING_STEPS * (1 + len(deterrence.threats) / 2)
        firms = dict.fromkeys(threat.firm for threat in deterrence.threats)
        while (
            len(played) < tuning.DETERRING_ROUNDS
            and sum(gain <= target for _, gain in played) < tuning.DETERRED
            and self._pace.allows(work)
        ):
            with self._search.round(f"deterring {', '.join(firms)}", work):
                played.append(deterrence.round(tuning.RATE, self.batch(len(climb.ladder.prices)), target))
            self.rounds.append(Round(len(climb.ladder.prices) - 1, tuning.DETERRING_STEPS, max(played[-1][1], 0)))
        # Of those that deter, the one that comes nearest to the target concedes least.
        supply = min(played, key=lambda each: (max(each[1], target), -each[1]))[0] if played else climb.supply
        return climb.ladder.offers(supply, self.island.at_cost())

    def climb(self, offers: Sequence[Offer], cells: int, *others: Sequence[Offer]) -> Climb:
        """A climb from the offers, on a grid that also suits the prices under some others."""
        grid = price_grid(self._operators[0], self._plants, [offers, *others], cells)
        return Climb(
            Ladder(self.island, self._plants, grid), offers, self._operators, self.batches(self.by_price(offers))
        )

    def batch(self, cells: int) -> int:
        return max(tuning.LEAST_BATCH, min(tuning.BATCH_PER_CELL * cells, self.island.samples // 4))

    def by_price(self, offers: Sequence[Offer]) -> Array:
        """The scenarios, dearest first."""
        operator, buses = self._operators[0], np.unique([plant.bus for plant in self._plants])
        price = operator.run(ExactBook(operator.layout, offers).book, buses, []).price[..., 0]
        return np.argsort(-price.max(axis=0), kind="stable")

    def batches(self, order: Array) -> Batches:
        """Dear scenarios come more often, since the tops of the offers set their level. Each batch spans all prices."""
        strata = np.split(order[order < self._ordinary], (self._ordinary * np.array(tuning.STRATA)).astype(int))
        groups = [
            (rows[np.argsort(np.argsort(np.arange(len(rows)) * _GOLDEN % 1))], share)
            for rows, share in zip([*strata, order[order >= self._ordinary]], tuning.BATCH_SHARES, strict=True)
            if len(rows)
        ]
        return Batches(self._operators[0].scenarios.weight, groups)
