"""Sets of offers follow their gradients, and their probabilities follow what each set earns.

A firm's odds tend to `exp(profit / temperature)`, a logit equilibrium. Its regret is under the temperature, and it errs
on the safe side: a rare set that earns a little too little costs nothing, while one that earns more is a deviation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sfe_opt.certificate.valuation import Valuer
from sfe_opt.common import Array
from sfe_opt.dispatch.climb import Climb
from sfe_opt.dispatch.ladder import Ladder, movable
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.price_grid import price_grid
from sfe_opt.dispatch.scenarios import Stream, chosen_sets, sobol
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import Mixture, OfferSet, laid_out, with_set
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient.steps import RATE, Play

STEPS = 16
_LOTS = 1024
_ALIKE = 0.005
_PACE, _LONGEST, _PROP = 1.0, 0.5, 1.0
_LEAST_ODDS = np.log(1e-4)


class Played(NamedTuple):
    supply: Array
    chances: Mapping[str, Array]


class Payoffs:
    """What each set earns against the others' mixtures, on one replicate of a sample after another."""

    def __init__(self, island: Island) -> None:
        # Lots stand for ranks, so that the same scenarios serve whatever the probabilities.
        lots = replace(island, chances=dict.fromkeys(island.chances, np.full(_LOTS, 1 / _LOTS)))
        first = Valuer(lots, stream=Stream.SOLVE)
        self._ranks, self._turn = (first.scenarios.choice + 0.5) / _LOTS, 0
        self._valuers = {firm: [Valuer(island, first) for _ in each] for firm, each in island.chances.items()}

    def __call__(self, offers: Sequence[Offer], chances: Mapping[str, Array]) -> dict[str, Array]:
        drawn, profits = chosen_sets(list(chances.values()), self._ranks), {}
        self._turn += 1
        for column, (firm, valuers) in enumerate(self._valuers.items()):
            profits[firm], part = np.empty(len(valuers)), self._turn % valuers[0].replicates
            for number, valuer in enumerate(valuers):
                valuer.redraw(np.where(np.arange(len(chances)) == column, number, drawn))
                profits[firm][number] = valuer.profit(offers, firm, range(part, part + 1))[0]
        return profits


class MixedPlay:
    """Plays on from a mixture, on a new grid. `scales` are the gains, in money, that each firm's odds must remove."""

    def __init__(
        self,
        play: Play,
        island: Island,
        offers: Sequence[Offer],
        mixture: Mixture,
        cells: int,
        scales: Mapping[str, float],
        temperatures: Mapping[str, float],
    ) -> None:
        self._play, self._island, self._scales, self._temperatures = play, island, scales, temperatures
        mixed, self._offers = laid_out(play.island, offers, mixture)
        self._mixed, self._payoffs = mixed, Payoffs(laid_out(island, offers, mixture)[0])
        self.chances = dict(mixed.chances)
        self._odds = {firm: np.log(each / each.max()) for firm, each in self.chances.items()}
        self._rng = np.random.default_rng([island.market.solve.seed, len(play.rounds)])
        self._order = play.by_price(offers)
        scenarios = replace(play.stressed, choice=np.zeros((len(self._order), len(self.chances)), int))
        self._operators, plants = [Operator(network, scenarios) for network in mixed.networks], movable(mixed)
        batches = play.batches(self._order)
        batches.weight = self._redraw()
        ladder = Ladder(mixed, plants, price_grid(self._operators[0], plants, [self._offers], cells))
        self.climb = Climb(ladder, self._offers, self._operators, batches)
        self._size = int(play.batch(cells) * (1 + min(len(self.chances), 4) / 2))

    def round(self) -> Played:
        climb = self.climb
        supply = climb.advance(STEPS, RATE, self._size, look_ahead=True)
        profits = self._payoffs(climb.ladder.offers(supply, self._offers), self.chances)
        for firm, profit in profits.items():
            odds, scale = self._odds[firm], self._scales[firm]
            lead = profit - self._temperatures[firm] * odds
            lead = (lead - self.chances[firm] @ lead) / scale
            odds += (_PACE * lead).clip(-_LONGEST, _LONGEST)
            odds[:] = np.maximum(odds - odds.max(), _LEAST_ODDS)
            self.chances[firm] = softmax(odds + (_PROP * lead).clip(-1, 1))
        climb.batches.weight = self._redraw()
        climb.reweigh(np.array([self.chances[p.firm][p.set] if p.set >= 0 else 1.0 for p in climb.ladder.plants]))
        return Played(supply, dict(self.chances))

    def mean_of(self, rounds: Sequence[Played]) -> tuple[list[Offer], dict[str, Sequence[OfferSet]]]:
        """The mean offers and mixture of some rounds. Sets that have become alike count as one."""
        mixed, ladder = self._mixed, self.climb.ladder
        supply = ladder.tidied(np.mean([each.supply for each in rounds], axis=0))
        offers, mixture = ladder.offers(supply, self._offers), dict[str, Sequence[OfferSet]]()
        for firm in self.chances:
            chances, kept = np.mean([each.chances[firm] for each in rounds], axis=0), dict[int, float]()
            for number in np.argsort(-chances, kind="stable").tolist():
                twin = next((other for other in kept if self._distance(supply, firm, number, other) < _ALIKE), number)
                kept[twin] = kept.get(twin, 0.0) + float(chances[number])
            units = [unit for unit in mixed.owned[firm] if mixed.unit_set[unit] >= 0]
            mixture[firm] = [
                OfferSet(p, {mixed.units[mixed.original[u]].name: offers[u] for u in units if mixed.unit_set[u] == n})
                for n, p in kept.items()
            ]
        offers = offers[: len(self._island.units)]
        for sets in mixture.values():
            offers = with_set(self._island, offers, sets[0])
        return offers, {firm: sets for firm, sets in mixture.items() if len(sets) > 1}

    def _distance(self, supply: Array, firm: str, first: int, second: int) -> float:
        """How far two sets differ at the prices that occur, as a share of what they offer beyond their least."""
        ladder = self.climb.ladder
        rows = [[plant.firm == firm and plant.set == number for plant in ladder.plants] for number in (first, second)]
        often = sum(self.climb.conditional_mass[each] for each in rows)
        one, other = (supply[each] - ladder.least[each, None] for each in rows)
        return float((often * np.abs(one - other)).sum() / ((often * (one + other)).sum() / 2 or 1))

    def _redraw(self) -> Array:
        """Draw every scenario's sets afresh, and return the weights.

        In each scenario one firm draws its sets alike, so that rare ones have a gradient too.
        """
        chances, count = list(self.chances.values()), len(self._order)
        ranks = np.empty((count, len(chances) + 1))
        ranks[self._order] = sobol(len(chances) + 1, count, self._rng)[:count]
        even = chosen_sets([np.full(len(each), 1 / len(each)) for each in chances], ranks[:, 1:])
        is_even = (ranks[:, :1] * len(chances)).astype(int) == np.arange(len(chances))
        choice = np.where(is_even, even, chosen_sets(chances, ranks[:, 1:]))
        for operator in self._operators:
            operator.redraw(choice)
        odds = [1 / (len(each) * each[drawn]) for each, drawn in zip(chances, choice.T, strict=True)]
        return np.asarray(self._play.stressed.weight / (np.mean(odds, axis=0) if odds else 1))
