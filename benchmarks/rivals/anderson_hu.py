"""Our one-bus solver against Anderson and Hu's NLP."""

from functools import partial
from itertools import product

import random_markets

from rivals import race
from rivals.anderson_hu_nlp import ITERATIONS, Pool, tightened_offers
from rivals.measure import Row

_SEEDS, _MARKETS = 200, 12
_SHOCKS = (8, 12, 18, 27, 40, 60, 100, 170, 300)
# The paper relaxes from 10 over 14 solves. Starting later and stopping at the regret is quicker.
_RELAXATIONS = ((1e-3, 1e-4, 1e-5), (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6))
_LIMIT = 8


def compare(regret: float = 1e-3) -> list[Row]:
    markets = [m for m in map(random_markets.one_bus, range(_SEEDS)) if Pool(m).is_within_assumptions()]
    race.warm_up(markets[0], partial(tightened_offers, markets[0], _SHOCKS[0], _RELAXATIONS[0]))
    tuned, default = [], []
    for market in markets[:_MARKETS]:
        settings = [partial(tightened_offers, market, *setting) for setting in product(_SHOCKS, _RELAXATIONS)]
        theirs = race.cheapest(market, settings, regret, _LIMIT)
        tuned.append(race.tuned_race(market, theirs, regret))
        default.append(race.default_race(market, theirs, regret))
    limits = f"It has {ITERATIONS} iterations a solve and {_LIMIT} s a market."
    lead = sum(bool(each.ours) - bool(each.theirs) for each in default)
    scope = f"On markets within its assumptions, as {len(markets)} of the {_SEEDS} random ones are."
    return [
        race.summary(f"Anderson and Hu, both tuned to regret {regret:g}", tuned, 10, limits),
        race.summary("Anderson and Hu with `verify`, against the default `solve`", default, 10),
        Row("Anderson and Hu: how many more markets `solve` solves (a count)", [lead], 1, note=scope),
    ]
