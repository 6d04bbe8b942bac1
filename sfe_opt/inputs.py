"""Markets and offers from whatever form a caller gives them in."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sfe_opt.common import InputError, listed
from sfe_opt.io.market_source import MarketLike, as_market
from sfe_opt.io.offers.reader import offers_in_frame
from sfe_opt.io.offers_file import offers_for, read_offers
from sfe_opt.io.provenance import note_read
from sfe_opt.io.sheets.source import source_at
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.profile import Profile, notes_on_limits, offers_at_cost
from sfe_opt.market.timed import TimedOffers, untimed
from sfe_opt.results import Result

__all__ = [
    "MarketLike",
    "OffersLike",
    "as_market",
    "as_offers",
    "as_profile",
    "given_offers",
    "given_profile",
    "on_island",
]

OffersLike: TypeAlias = Mapping[str, Any] | pd.DataFrame | Result | str | Path


def as_offers(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> dict[str, Offer]:
    """The same as `as_profile`, for what cannot take a mixture."""
    checked = as_profile(market, offers, optional_firm)
    if checked.mixture:
        problem = f"this takes one set of offers a firm, and some mix: {listed(list(checked.mixture))}."
        raise InputError(f"{problem} For the likeliest sets, give the result's offers or its offers.csv.", "offers")
    return checked


def as_profile(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> Profile:
    """The offers, or costs if there are none, with a warning if the floor or the cap changes them."""
    checked = given_profile(market, offers, optional_firm)
    for note in notes_on_limits(market, checked):
        warnings.warn(note, stacklevel=1)
    return checked


def given_profile(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> Profile:
    return untimed(given_offers(market, offers, optional_firm))


def given_offers(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> Profile | TimedOffers:
    if offers is None:
        return Profile(offers_at_cost(market))
    if isinstance(offers, str | PathLike):
        return read_offers(source_at(Path(offers)), market, optional_firm)
    if isinstance(offers, pd.DataFrame):
        return offers_in_frame(offers, market, optional_firm)
    if isinstance(offers, Result):
        note_read(offers._inputs)
        offers = Profile(offers.offers, offers.mixture)
    elif not isinstance(offers, Mapping):
        raise InputError(f"a {type(offers).__name__} is not offers. Give a mapping from unit to offer.", "offers")
    return offers_for(market, offers, optional_firm)


def on_island(island: Island, offers: Offers) -> list[Offer]:
    return island.offered(offers)
