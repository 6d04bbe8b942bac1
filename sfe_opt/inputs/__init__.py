"""Markets and offers from whatever form a caller gives them in."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sfe_opt.common import InputError, listed
from sfe_opt.io.markets.source import MarketLike, as_game, as_market
from sfe_opt.io.offers.files import BY_PERIOD, offers_for, read_offers
from sfe_opt.io.offers.reader import offers_in_frame
from sfe_opt.io.provenance import note_read
from sfe_opt.io.results.periods import no_offers_for, period_results
from sfe_opt.io.tables.source import source_at
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.profile import Profile, notes_on_limits, offers_at_cost
from sfe_opt.market.time.offers import TimedOffers, for_replay, untimed
from sfe_opt.market.time.periods import period_named
from sfe_opt.results.result import Result, inputs_of

__all__ = [
    "MarketLike",
    "OffersLike",
    "as_game",
    "as_market",
    "as_offers",
    "as_profile",
    "given_offers",
    "given_profile",
    "in_period",
    "observed",
    "offers_by_period",
]

OffersLike: TypeAlias = Mapping[str, Any] | pd.DataFrame | Result | TimedOffers | str | Path


def as_offers(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> dict[str, Offer]:
    """The same as `as_profile`, for what takes only each firm's likeliest set."""
    checked = as_profile(market, offers, optional_firm)
    if checked.mixture:
        problem = "This takes one set of offers a firm, so it uses only the likeliest set of"
        warnings.warn(f"{problem}: {listed(list(checked.mixture))}.", stacklevel=1)
    return checked


def as_profile(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> Profile:
    """The offers, or costs if there are none, with a warning if the floor or the cap changes them."""
    checked = given_profile(market, offers, optional_firm)
    for note in notes_on_limits(market, checked):
        warnings.warn(note, stacklevel=1)
    return checked


def given_profile(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> Profile:
    return untimed(market, given_offers(market, offers, optional_firm))


def given_offers(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> Profile | TimedOffers:
    if offers is None:
        return Profile(offers_at_cost(market))
    if isinstance(offers, TimedOffers):
        return offers
    if isinstance(offers, str | PathLike):
        return read_offers(source_at(Path(offers)), market, optional_firm)
    if isinstance(offers, pd.DataFrame):
        return offers_in_frame(offers, market, optional_firm)
    if isinstance(offers, Result):
        if offers.market.periods:
            raise InputError(f"{BY_PERIOD} Give one period's, with result.period(name).", "offers")
        note_read(inputs_of(offers))
        offers = Profile(offers.offers, offers.mixture)
    elif not isinstance(offers, Mapping):
        raise InputError(f"a {type(offers).__name__} is not offers. Give a mapping from unit to offer.", "offers")
    return offers_for(market, offers, optional_firm)


def offers_by_period(offers: OffersLike | None, needs_run: bool = False) -> Callable[[str], OffersLike | None]:
    """From a period's name to its offers in a whole run, or None if it has none. Other offers hold for every period."""
    if isinstance(offers, Result) and offers.market.periods:
        solved = {name for name, status in offers.periods["status"].items() if status != "failed"}
        return lambda name: offers.period(name) if name in solved else None
    if isinstance(offers, str | PathLike) and (files := period_results(Path(offers))) is not None:
        return files.get
    if needs_run and offers is not None:
        fix = "Say which with --period (period=), or give the result of solving all periods."
        raise InputError(f"each period of this market is a game, and these are the offers of one. {fix}", "offers")
    return lambda _: offers


def in_period(market: Market, offers: OffersLike | None, period: str | None) -> tuple[Market, OffersLike | None]:
    """The market and the offers, or those of one period if it is named."""
    if period is None:
        return market, offers
    chosen = period_named(market, period)
    if (own := offers_by_period(offers)(chosen.name)) is None and offers is not None:
        raise no_offers_for(chosen.name)
    return chosen.market, own


def observed(market: Market, offers: OffersLike | None, at: Any) -> tuple[Market, OffersLike | None]:
    """Read a table whose offers may have times, and keep the market's rows that they are for."""
    is_file = isinstance(offers, str | PathLike) and not (market.periods and period_results(Path(offers)) is not None)
    if at is None and not (is_file or isinstance(offers, pd.DataFrame | TimedOffers)):
        return market, offers
    given = given_offers(market, offers)
    if at is None and market.periods and not isinstance(given, TimedOffers):
        return market, offers  # Each period reads them with its own costs.
    return for_replay(market, given, at)
