"""Solves from many starting offers, and the distinct equilibria among them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sfe_opt.api.verbs import solve, verify
from sfe_opt.common import InputError, Progress, silent
from sfe_opt.inputs import MarketLike, OffersLike, as_game, given_profile
from sfe_opt.io.provenance import reading
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, points
from sfe_opt.market.options import checked_count
from sfe_opt.market.partition import islands_of
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.market.unit import cost_of
from sfe_opt.results.result import Result

_SAME = 0.02  # Of the mean price and of all capacity: certified offers are only about this exact.


@reading()
def multistart(
    market: MarketLike, starts: int | Sequence[OffersLike] = 5, *, progress: Progress = silent, **options: Any
) -> list[Result]:
    """The distinct certified equilibria, by rising mean price. `options` are those of `solve`.

    It solves from the usual start, and from `starts`: a number of seeded random offers, or a list of your own.
    Those of your own that are already an equilibrium count as they are.
    """
    market = as_game(market, tolerance=options.get("tolerance"), seed=options.get("seed"))
    if "start" in options:
        raise InputError("multistart takes several. Give them as a list in starts.", "start")
    if isinstance(starts, list | tuple):
        offers = [dict(given_profile(market, start)) for start in starts]
    else:
        offers = list(_random_offers(market, checked_count(starts, "starts", 0, 1000)))
    found: list[Result] = []
    for number, start in enumerate([None, *offers], 1):
        label, result = f"Start {number} of {len(offers) + 1}", None
        if start and isinstance(starts, list | tuple) and not options.get("additions"):
            result = verify(market, start)
        if result is None or result.status != "equilibrium":
            result = solve(market, start=start, progress=lambda text, at=label: progress(f"{at}: {text}"), **options)  # type: ignore[misc]
        if result.status == "equilibrium" and not any(_is_same(result, other) for other in found):
            found.append(result)
    return sorted(found, key=lambda result: result.expected.totals["mean_price"] if result.expected else 0)


def _random_offers(market: Market, count: int) -> Iterator[dict[str, Offer]]:
    """Each mark-up grows as a random power of output, to a random share of the room under the cap."""
    rng, costs = np.random.default_rng([market.solve.seed, 1]), offers_at_cost(market)
    units = {unit.name: unit for island in islands_of(market) for unit in island.units}
    movable = [unit for name in costs if (unit := units[name]).strategic and unit.capacity > unit.min_output]
    for _ in range(count):
        offers = dict(costs)
        for unit in movable:
            share, (price, quantity) = np.linspace(0, 1, 17), points(cost_of(unit).curve)
            outputs = quantity[0] + share * np.ptp(quantity)
            cost, markup = np.interp(outputs, quantity, price), 10 ** rng.uniform(-2, 0) * share ** rng.uniform(0.3, 3)
            marked_up = np.maximum.accumulate(cost + markup * np.maximum(market.price_cap - cost, 0))
            offers[unit.name] = Offer(marked_up, outputs)
        yield offers


def _is_same(first: Result, second: Result) -> bool:
    assert first.expected and second.expected
    prices = np.array([result.price_percentiles.to_numpy() for result in (first.expected, second.expected)])
    size = sum(unit.capacity - unit.min_output for island in islands_of(first.market) for unit in island.units)
    price_gap = np.abs(prices[0] - prices[1]).mean(axis=1).max()
    output_gap = (first.units["output"] - second.units["output"]).abs().max()
    return bool(price_gap <= _SAME * np.abs(prices).mean() and output_gap <= _SAME * size)
