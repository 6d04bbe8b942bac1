"""The command that screens a market for market power."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sfe_opt
from sfe_opt.cli.base import (
    OFFERS,
    At,
    MarketArgument,
    Out,
    PeriodName,
    Seed,
    app,
    market_at,
    offers_in,
    period_at,
    prepare,
    report,
    shown_progress,
)


def _option(text: str) -> Any:
    return typer.Option(metavar="NUMBER", help=text)


@app.command()
def screen(
    market: MarketArgument,
    offers: Annotated[Path | None, OFFERS] = None,
    out: Out = None,
    zones: Annotated[Path | None, typer.Option(metavar="FILE", help="A table with the columns bus and zone.")] = None,
    period: PeriodName = None,
    at: At = None,
    seed: Seed = None,
    hhi: Annotated[float | None, _option("The HHI above which a market is concentrated (1800).")] = None,
    share: Annotated[float | None, _option("The share at which a firm fails (0.2).")] = None,
    rsi: Annotated[float | None, _option("The residual supply index below which supply is tight (1.1).")] = None,
    rsi_time: Annotated[float | None, _option("The share of time for which it may be (0.05).")] = None,
    suppliers: Annotated[int | None, _option("How many suppliers are tested together (3).")] = None,
    conduct_percent: Annotated[float | None, _option("How far above cost an offer fails, in percent (300).")] = None,
    conduct_amount: Annotated[float | None, _option("The same as a price; the lower of the two counts (100).")] = None,
    conduct_exempt: Annotated[float | None, _option("The price up to which no offer fails (25).")] = None,
    impact_percent: Annotated[float | None, _option("The rise in a price that fails, in percent (200).")] = None,
    impact_amount: Annotated[float | None, _option("The same as a price; the lower of the two counts (100).")] = None,
    step: Annotated[float | None, _option("The share of output over which residual demand is measured (0.05).")] = None,
) -> None:
    """Find shares, concentration and pivotal suppliers. With offers, test their conduct and impact."""
    from sfe_opt.analysis.screens.thresholds import Thresholds
    from sfe_opt.io.markets.zones import zones_for

    given: dict[str, Any] = {"hhi": hhi, "share": share, "rsi": rsi, "rsi_time": rsi_time, "suppliers": suppliers}
    given |= {"conduct_percent": conduct_percent, "conduct_amount": conduct_amount, "conduct_exempt": conduct_exempt}
    given |= {"impact_percent": impact_percent, "impact_amount": impact_amount, "step": step}
    prepare(out)
    thresholds = Thresholds(**{key: value for key, value in given.items() if value is not None}).model_dump()
    loaded, offers = period_at(market_at(market, seed=seed), offers, period)
    zone_of = zones_for(loaded, zones) if zones else None
    read = offers_in(offers, loaded) if offers and not loaded.periods else offers
    from sfe_opt.analysis.screens.screening import SCREEN_FILES

    prepare(out, SCREEN_FILES)
    with shown_progress() as progress:
        found = sfe_opt.screen(loaded, read, zones=zone_of, at=at, progress=progress, **thresholds)
    if out is not None:
        found.save(out)
    report(found.summary(), out, has_page=True)
