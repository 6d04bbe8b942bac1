"""Sets of offers follow their gradients, and their probabilities follow what each set earns.

A set's odds tend to `exp(profit / temperature)`, a logit equilibrium, whose regret is under the temperature. A rare set
aims lower still, on the safe side: if it earns too little that costs almost nothing, but if more it is a deviation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sfe_opt.certificate.valuation import Valuer, samples_among_sets
from sfe_opt.common import Array
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.scenarios import Stream, chosen_sets, sobol
from sfe_opt.dispatch.steps.climb import Climb
from sfe_opt.dispatch.steps.ladder import Ladder, movable
from sfe_opt.dispatch.steps.price_grid import price_grid
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import Mixture, OfferSet, laid_out, with_set
from sfe_opt.market.offer import Offer, along
from sfe_opt.methods.gradient import tuning
from sfe_opt.methods.gradient.steps import Play

_LOTS = 1024


class Stakes(NamedTuple):
    """In money: a firm's temperature, and the gain that its odds must remove, which sets their pace."""

    temperature: float
    gain: float


class Played(NamedTuple):
    supply: Array
    chances: Mapping[str, Array]


class Payoffs:
    """What a set earns against the others' mixtures, on scenarios that the certificate does not use."""

    def __init__(self, island: Island) -> None:
        # Lots stand for ranks, so that the same scenarios serve whatever the probabilities.
        lots = replace(island, chances=dict.fromkeys(island.chances, np.full(_LOTS, 1 / _LOTS)))
        first = Valuer(lots, stream=Stream.SOLVE, samples=samples_among_sets(island))
        self._ranks, self._replicates = (first.scenarios.choice + 0.5) / _LOTS, first.replicates
        self._valuers = {firm: [Valuer(island, first) for _ in each] for firm, each in island.chances.items()}

    def of(self, firm: str, number: int, offers: Sequence[Offer], chances: Mapping[str, Array], turn: int) -> float:
        """On one replicate of the sample, and on each in turn."""
        drawn, valuer = chosen_sets(list(chances.values()), self._ranks), self._valuers[firm][number]
        drawn[:, list(chances).index(firm)] = number
        valuer.redraw(drawn)
        return float(valuer.profit(offers, firm, range(part := turn % self._replicates, part + 1))[0])


class MixedPlay:
    """Plays on from a mixture, on a new grid. `island` is that of `play`, without its aids to stability."""

    def __init__(
        self, play: Play, island: Island, offers: Sequence[Offer], mixture: Mixture, cells: int, steps: int, care: float
    ) -> None:
        self._play, self._island, self._steps, self.played = play, island, steps, list[Played]()
        self._mixed, self._offers = laid_out(play.island, offers, mixture)
        self._payoffs, self._chances = Payoffs(laid_out(island, offers, mixture)[0]), dict(self._mixed.chances)
        self._odds = {firm: np.log(each / each.max()) for firm, each in self._chances.items()}
        self._generator = np.random.default_rng([island.market.solve.seed, len(play.rounds)])
        self._order, plants = play.by_price(offers), movable(self._mixed)
        scenarios = replace(play.stressed, choice=np.zeros((len(self._order), len(mixture)), int))
        self._operators = [Operator(network, scenarios) for network in self._mixed.networks]
        batches = play.batches(self._order)
        batches.weight = self._redraw()
        self._ladder = Ladder(self._mixed, plants, price_grid(self._operators[0], plants, [self._offers], cells))
        self._climb = Climb(self._ladder, self._offers, self._operators, batches)
        self._size = int(max(care, 1) * play.batch(cells) * (1 + min(len(mixture), 4) / 2))

    def round(self, stakes: Mapping[str, Stakes]) -> None:
        """Move the offers, and then the odds. The last move counts twice, which damps their circling."""
        climb, before, turn = self._climb, dict(self._chances), len(self.played)
        supply = climb.advance(self._steps, tuning.RATE, self._size, look_ahead=True)
        offers = self._ladder.offers(supply, self._offers)
        for firm, odds in self._odds.items():
            profits = np.array([self._payoffs.of(firm, number, offers, before, turn) for number in range(len(odds))])
            lead = profits - stakes[firm].temperature * odds * np.maximum(-odds, 1)
            move = (lead - before[firm] @ lead) / stakes[firm].gain
            odds += move.clip(-tuning.LONGEST, tuning.LONGEST)
            odds[:] = np.maximum(odds - odds.max(), np.log(tuning.LEAST_ODDS))
            self._chances[firm] = softmax(odds + move.clip(-2 * tuning.LONGEST, 2 * tuning.LONGEST))
        climb.batches.weight = self._redraw()
        climb.reweigh(self._chances)
        self.played.append(Played(supply, before))

    def mean_of(self, rounds: Sequence[Played], stakes: Mapping[str, Stakes]) -> tuple[list[Offer], Mixture]:
        """The mean offers and mixture of some rounds. Among the firms with `stakes`, sets that are alike join."""
        supplies = np.array([each.supply for each in rounds])
        supply = supplies.mean(axis=0)
        for row in (row for row, plant in enumerate(self._ladder.plants) if plant.set >= 0):
            supply[row] = _at_mean_prices(self._ladder.prices, supplies[:, row])
        supply = self._ladder.tidied(supply)
        chances = {firm: np.mean([each.chances[firm] for each in rounds], axis=0) for firm in self._chances}
        for firm in (firm for firm in chances if firm in stakes):
            self._join_twins(firm, supply, chances, tuning.DIP * stakes[firm].temperature)
        mixed, every = self._mixed, self._ladder.offers(supply, self._offers)
        offers, mixture = every[: len(self._island.units)], {}
        for firm, each in chances.items():
            sets = []
            for number in np.argsort(-each, kind="stable")[: np.count_nonzero(each)]:
                units = (unit for unit in mixed.owned[firm] if mixed.unit_set[unit] == number)
                sets.append(
                    OfferSet(float(each[number]), {mixed.units[mixed.original[u]].name: every[u] for u in units})
                )
            offers, mixture[firm] = with_set(self._island, offers, sets[0]), sets
        return offers, {firm: sets for firm, sets in mixture.items() if len(sets) > 1}

    def _join_twins(self, firm: str, supply: Array, chances: Mapping[str, Array], dip: float) -> None:
        """Replace two sets on one hill of profit by their mean, in place."""
        ladder, own = self._ladder, chances[firm]
        rows = [np.array([(p.firm, p.set) == (firm, number) for p in ladder.plants]) for number in range(len(own))]

        def profit(number: int, supply: Array) -> float:
            offers = ladder.offers(supply, self._offers)
            return float(np.mean([self._payoffs.of(firm, number, offers, chances, turn) for turn in range(2)]))

        for first, second in combinations(range(len(own)), 2):
            if not (own[first] and own[second]):
                continue
            one, other = supply[rows[first]], supply[rows[second]]
            often = self._climb.conditional_mass[rows[first]] + self._climb.conditional_mass[rows[second]]
            beyond_least = (often * ((one + other) / 2 - ladder.least[rows[first], None])).sum()
            distance, between = (often * np.abs(one - other)).sum() / (beyond_least or 1), supply.copy()
            between[rows[first]] = (one + other) / 2
            if distance < tuning.SAME or (
                distance < tuning.NEAR
                and profit(first, between) > (profit(first, supply) + profit(second, supply)) / 2 - dip
            ):
                supply[rows[first]] = np.average([one, other], 0, own[[first, second]])
                own[first], own[second] = own[first] + own[second], 0

    def _redraw(self) -> Array:
        """Draw every scenario's sets afresh, and return the weights.

        In each scenario one firm draws its sets alike, so that rare ones have a gradient too.
        """
        chances, count = list(self._chances.values()), len(self._order)
        ranks = np.empty((count, len(chances) + 1))
        ranks[self._order] = sobol(len(chances) + 1, count, self._generator)[:count]
        even = chosen_sets([np.full(len(each), 1 / len(each)) for each in chances], ranks[:, 1:])
        is_even = (ranks[:, :1] * len(chances)).astype(int) == np.arange(len(chances))
        choice = np.where(is_even, even, chosen_sets(chances, ranks[:, 1:]))
        for operator in self._operators:
            operator.redraw(choice)
        favour = [1 / (len(each) * each[drawn]) for each, drawn in zip(chances, choice.T, strict=True)]
        return np.asarray(self._play.stressed.weight / np.mean(favour, axis=0))


def _at_mean_prices(prices: Array, supplies: Array) -> Array:
    """The supply that asks the mean price for each quantity. A mean of quantities would smear a wandering block."""
    levels = np.unique(supplies)
    asked = [np.mean([along(each, prices, levels, side) for each in supplies], axis=0) for side in ("left", "right")]
    return np.interp(prices, np.column_stack(asked).ravel(), levels.repeat(2))
