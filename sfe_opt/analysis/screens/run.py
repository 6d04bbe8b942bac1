"""The screens of a market, period by period."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from sfe_opt.analysis.screens.conduct import add_conduct
from sfe_opt.analysis.screens.figures import figures_of
from sfe_opt.analysis.screens.relief import add_relief
from sfe_opt.analysis.screens.residual import add_residual_demand, with_injections
from sfe_opt.analysis.screens.screening import Screening
from sfe_opt.analysis.screens.sums import Sums, available, scenarios_of, strategic_firms
from sfe_opt.analysis.screens.supply import add_supply
from sfe_opt.analysis.screens.thresholds import Thresholds
from sfe_opt.analysis.screens.zones import import_capacity, natural_zones, zone_numbers
from sfe_opt.common import InputError, Progress, silent
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.inputs import MarketLike, OffersLike, as_market, given_profile, in_period, observed, offers_by_period
from sfe_opt.io.markets.zones import zones_for
from sfe_opt.io.provenance import reading
from sfe_opt.io.results.periods import no_offers_for
from sfe_opt.market.concentration import capacities_by_bus
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market, row_times
from sfe_opt.market.mixture import laid_out
from sfe_opt.market.partition import islands_of
from sfe_opt.market.profile import Profile, notes_on_limits
from sfe_opt.market.time.offers import TimedOffers, moments_of, one_of_each_kind
from sfe_opt.market.time.periods import Period, periods_of
from sfe_opt.threads import one_thread

_YEAR = 8760.0

_Part = tuple[float, Market, Profile]  # Rows with offers of their own: their weight in a period, market and offers.


@reading()
def screen(
    market: MarketLike,
    offers: OffersLike | None = None,
    *,
    zones: Mapping[Any, Any] | str | Path | None = None,
    period: str | None = None,
    at: Any = None,
    seed: int | None = None,
    progress: Progress = silent,
    **thresholds: Any,
) -> Screening:
    """Shares, concentration and pivotal suppliers in the dispatch at cost, by zone and by period.

    `offers` add the conduct and impact tests and each firm's residual demand; `at` chooses one of their times.
    `zones` maps each bus to its zone, or is a file that does. `thresholds` replace defaults such as `hhi=1800`.
    """
    limits = Thresholds(**thresholds)
    market, given = observed(*in_period(as_market(market, seed=seed), offers, period), at)
    zone_of = _zones(market, zones)
    strategic, hours, periods = strategic_firms(market), _hours(market), periods_of(market)
    whole, by_period, notes = Sums(), {}, list[str]()
    with one_thread():
        for each, offered in zip(periods, _offers_in(periods, given), strict=True):
            progress(f"Screening {each.name}" if market.periods else "Screening")
            islands = covered_islands(each.market)
            sums = _structure(islands, each.weight, zone_of, limits)
            for weight, own, profile in offered:
                notes += profile.notes + notes_on_limits(own, profile)
                for island in islands if own is each.market else covered_islands(own):
                    sums.include(_behaviour(island, profile, weight * each.weight, limits), weight)
            whole.include(sums, each.weight)
            if market.periods:
                by_period[each.name] = figures_of(sums, each.weight * hours, strategic, limits)
    figures = figures_of(whole, hours, strategic, limits) | {"periods": by_period}
    return Screening(market, limits.model_dump(), zone_of, tuple(one_of_each_kind(notes)), figures)


def _zones(market: Market, given: Mapping[Any, Any] | str | Path | None) -> dict[str, str]:
    islands = islands_of(market)
    if given is None:
        return {bus: zone for island in islands for bus, zone in natural_zones(island).items()}
    zones = zones_for(market, given)
    for zone, count in Counter(zone for island in islands for zone in zone_numbers(island, zones)[0]).items():
        if count > 1:
            raise InputError(f'nothing joins the {count} parts of "{zone}". Make each part a zone.', "zones")
    return zones


def _hours(market: Market) -> float:
    """The hours that the rows cover if they are a record through time, and otherwise those of a year."""
    times = {time for time in row_times(market) or () if isinstance(time, datetime)}
    if len(times) < 2 or (market.scenarios and market.scenarios.weights):
        return _YEAR
    return len(times) * median((later - time).total_seconds() for time, later in pairwise(sorted(times))) / 3600


def _offers_in(periods: Sequence[Period], given: OffersLike | None) -> Iterator[Iterable[_Part]]:
    """The parts of each period."""
    if given is None:
        yield from [()] * len(periods)
    elif isinstance(given, TimedOffers):
        yield from ((moment[1:] for moment in moments_of(period.market, given)) for period in periods)
    else:
        offers_of = offers_by_period(given)
        for period in periods:
            if (own := offers_of(period.name) if period.whole.periods else given) is None:
                raise no_offers_for(period.name)
            yield [(1.0, period.market, given_profile(period.market, own))]


def _structure(islands: Sequence[Island], share: float, zone_of: Mapping[str, str], limits: Thresholds) -> Sums:
    """The sums of the screens that use the dispatch at cost, for a period that is a `share` of the whole."""
    sums = Sums()
    for bus, firms in capacities_by_bus(islands[0].market).items():
        for firm, held in firms.items():
            sums.add("capacity", (zone_of[bus], firm), [held])
    for island in islands:
        zones, as_one = zone_numbers(island, zone_of), (island.buses[:1], np.zeros(len(island.buses), dtype=int))
        for scenarios in scenarios_of(island, share):
            clearing, capacity = clear(island, island.at_cost(), scenarios), available(island, scenarios)
            add_supply(sums, "islands", clearing, capacity, as_one, np.zeros((len(scenarios), 1)), limits)
            add_supply(sums, "zones", clearing, capacity, zones, import_capacity(island, scenarios, zones[1]), limits)
            add_relief(sums, clearing, capacity, limits.suppliers)
    return sums


def _behaviour(island: Island, profile: Profile, share: float, limits: Thresholds) -> Sums:
    """The sums of the screens that use offers."""
    island, offers = laid_out(island, island.offered(profile), profile.mixture)
    sums, opened = Sums(), with_injections(island)
    for scenarios in scenarios_of(island, share):
        clearing = clear(island, offers, scenarios)
        add_conduct(sums, clearing, limits)
        add_residual_demand(sums, clearing, opened, limits.step)
    return sums
