"""A market from its name or path. Nothing slow is imported until the market has been read and found sound."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.grids.matpower.case import is_case
from sfe_opt.io.markets.examples import locate
from sfe_opt.io.markets.reader import read_market
from sfe_opt.io.provenance import MARKET_FILES, reading
from sfe_opt.io.tables.source import source_at
from sfe_opt.market.market import Market, labelled
from sfe_opt.market.partition import islands_of
from sfe_opt.market.time.periods import one_game

MarketLike = Market | str | Path


def load(source: str | Path) -> Market:
    """Read a market file or workbook, or the bundled market of that name."""
    if not isinstance(source, str | PathLike):
        raise InputError(f"a {type(source).__name__} is not a market. Give a Market, a path or a name.", "market")
    if is_case(source):
        problem = "a MATPOWER case has no owners or price cap. Make it a market first, with sfe-opt import"
        raise InputError(f"{problem} or sfe_opt.from_matpower.", str(source))
    named = source_at(source)
    path = locate(named.path)
    with reading() as files:
        market = read_market(replace(named, path=path))
    MARKET_FILES.update(files)
    try:
        check_flows(market)
    except InputError as error:
        raise error.within(str(path)) from None
    return labelled(market, {"name": _name_of(path)})


def _name_of(path: Path) -> str:
    """A file that is only called "market" goes by its folder's name."""
    name = path.resolve().parent.name if path.stem.casefold() == "market" else path.stem
    return "".join(filter(str.isprintable, name)).strip()


def check_flows(market: Market) -> None:
    """Only negative reactances can leave flows undefined."""
    for island in islands_of(market):
        if any((line.reactance or 0) < 0 for line in island.lines):
            from sfe_opt.dispatch.network import network_of

            network_of(island)


def as_market(market: MarketLike, **settings: Any) -> Market:
    """The market, with any of the settings that are not None in place of its own."""
    market = market if isinstance(market, Market) else load(market)
    given = {key: value for key, value in settings.items() if value is not None}
    return market.replace(solve=market.solve.replace(**given)) if given else market


def as_game(market: MarketLike, **settings: Any) -> Market:
    """The same as `as_market`, for what cannot take periods."""
    return one_game(as_market(market, **settings))
