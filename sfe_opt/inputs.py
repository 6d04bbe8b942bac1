"""Markets and offers from whatever form a caller gives them in."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.dispatch.network import network_of
from sfe_opt.io.examples import locate
from sfe_opt.io.grids.matpower import is_case
from sfe_opt.io.market_reader import read_market
from sfe_opt.io.offers_file import offers_for, offers_from_table, read_offers
from sfe_opt.io.sheets.source import source_at
from sfe_opt.market.island import Island, islands_of
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.profile import notes_on_limits, offers_at_cost
from sfe_opt.results import Result

MarketLike = Market | str | Path
OffersLike: TypeAlias = Mapping[str, Any] | pd.DataFrame | Result | str | Path


def load(source: str | Path) -> Market:
    """Read a market file or workbook, or the bundled market of that name."""
    if not isinstance(source, str | PathLike):
        raise InputError(f"a {type(source).__name__} is not a market. Give a Market, a path or a name.", "market")
    if is_case(source):
        problem = "a MATPOWER case has no owners or price cap. Make it a market first, with sfe-opt import"
        raise InputError(f"{problem} or sfe_opt.from_matpower.", str(source))
    named = source_at(source)
    path = locate(named.path)
    market = read_market(replace(named, path=path))
    try:
        for island in islands_of(market):
            network_of(island)
    except InputError as error:
        raise error.within(str(path)) from None
    return market


def as_market(market: MarketLike, **settings: Any) -> Market:
    """The market, with any of the settings that are not None in place of its own."""
    market = market if isinstance(market, Market) else load(market)
    given = {key: value for key, value in settings.items() if value is not None}
    return market.replace(solve=market.solve.replace(**given)) if given else market


def as_offers(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> dict[str, Offer]:
    """The offers, or costs if there are none, with a warning if the floor or the cap changes them."""
    checked = given_offers(market, offers, optional_firm)
    for note in notes_on_limits(market, checked):
        warnings.warn(note, stacklevel=1)
    return checked


def given_offers(market: Market, offers: OffersLike | None, optional_firm: str | None = None) -> dict[str, Offer]:
    if offers is None:
        return offers_at_cost(market)
    if isinstance(offers, str | PathLike):
        return read_offers(source_at(Path(offers)), market, optional_firm)
    if isinstance(offers, Result):
        offers = offers.offers
    elif isinstance(offers, pd.DataFrame):
        offers = offers_from_table(offers)
    elif not isinstance(offers, Mapping):
        raise InputError(f"a {type(offers).__name__} is not offers. Give a mapping from unit to offer.", "offers")
    return offers_for(market, offers, optional_firm)


def on_island(island: Island, offers: Offers) -> list[Offer]:
    return island.offered(offers)
