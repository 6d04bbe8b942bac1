"""Our one-bus solver against Holmberg's shooting method."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
from random_markets import uniform

from rivals import race
from rivals.measure import Row
from sfe_opt import Market
from sfe_opt.papers import holmberg
from sfe_opt.papers.holmberg import shooting as holmberg_shooting

_MARKETS = 5
# Runge-Kutta steps between two capacity prices, and generations of the search for each unknown.
_SETTINGS = ((3, 3), (5, 3), (3, 6), (3, 12), (5, 12), (5, 24), (8, 24), (8, 48), (14, 48), (24, 100))


def holmberg_market(firms: int, seed: int) -> Market:
    """As in his example, marginal costs start at one value and double by capacity, and demand is inelastic."""
    rng = np.random.default_rng([6, firms, seed])
    sizes, cost = rng.uniform(20, 100, firms), rng.uniform(5, 30)
    units = [{"name": f"G{i}", "capacity": k, "marginal_cost": [cost, cost / k]} for i, k in enumerate(sizes, 1)]
    return Market(price_cap=cost * rng.uniform(4, 8), units=units, loads=[{"shock": uniform(0, 1.1 * sizes.sum())}])


def shot(market: Market, steps: int, generations: int) -> Iterator[race.Offers]:
    """`holmberg.shoot` with less effort than it spends on published digits. Only the regret judges its answer."""
    effort = {"_STEPS": steps, "_LAST_STEPS": steps * 10 // 3, "_GENERATIONS": generations}
    with patch.multiple(holmberg_shooting, _WORST_MARGIN=1.0, **effort):
        offers = holmberg.shoot(market).offers
    yield offers


def compare(regret: float = 1e-3) -> list[Row]:
    rows, limit = [], f"It has {_SETTINGS[-1][1]} generations for each unknown."
    for firms in (3, 5):
        markets, tuned, default = [holmberg_market(firms, seed) for seed in range(_MARKETS)], [], []
        race.warm_up(markets[0], partial(shot, markets[0], *_SETTINGS[0]))
        for market in markets:
            settings = [partial(shot, market, *setting) for setting in _SETTINGS]
            theirs = race.cheapest(market, settings, regret, further=0)
            tuned.append(race.tuned_race(market, theirs, regret))
            default.append(race.default_race(market, theirs, regret))
        name = f"Shooting, {firms} firms"
        rows += [
            race.summary(f"{name}, both tuned to regret {regret:g}", tuned, 10, limit),
            race.summary(f"{name}, with `verify`, against the default `solve`", default, 10),
        ]
    return rows
