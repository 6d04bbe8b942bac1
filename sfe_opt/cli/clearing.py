"""The command that clears a market: once, period by period, or time by time."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import sfe_opt
from sfe_opt.cli.base import (
    OFFERS,
    At,
    MarketArgument,
    Out,
    PeriodName,
    app,
    market_at,
    notify,
    offers_in,
    period_at,
    prepare,
    report,
    shown_progress,
)

if TYPE_CHECKING:
    from sfe_opt.dispatch.expected.outcome import Outcome
    from sfe_opt.inputs import OffersLike
    from sfe_opt.market.market import Market
    from sfe_opt.market.time.offers import TimedOffers


@app.command()
def clear(
    market: MarketArgument,
    offers: Annotated[Path | None, OFFERS] = None,
    out: Out = None,
    at: At = None,
    period: PeriodName = None,
) -> None:
    """Compute the expected dispatch and nodal prices, at cost unless offers are given.

    Offers at several times replay the market, each time with its own.
    MARKET may also be a MATPOWER case (.m), which gives its plain DC optimal power flow.
    """
    from sfe_opt.io.grids.matpower.case import is_case, read_case
    from sfe_opt.market.time.offers import TimedOffers

    prepare(out)
    is_plain_case = is_case(market) and not (period or at)
    loaded, offers = (None, offers) if is_plain_case else period_at(market_at(market), offers, period)
    given: OffersLike | None = offers_in(offers, loaded) if offers and loaded and not loaded.periods else offers
    grid = read_case(Path(market)) if loaded is None else None
    from sfe_opt.inputs import as_profile, observed
    from sfe_opt.io.grids.matpower.optimal_flow import optimal_flow
    from sfe_opt.results.result import CLEARING_FILES
    from sfe_opt.results.saving import save_clearing

    if loaded:
        loaded, given = observed(loaded, given, at)
        if isinstance(given, TimedOffers):
            return _replay(loaded, given, out)
        if loaded.periods:
            return _clear_periods(loaded, offers, out)
    prepare(out, CLEARING_FILES)
    if loaded is None:
        loaded, outcome, notes = optimal_flow(Path(market), offers, grid)
        checked = as_profile(loaded, None)
        notify(notes)
    else:
        checked = as_profile(loaded, given)
        outcome = sfe_opt.clear(loaded, checked)
    if out is not None:
        save_clearing(loaded, checked, outcome, out, {})
    report(_summary(loaded, outcome, has_offers=offers is not None), out)


def _summary(market: "Market", outcome: "Outcome", has_offers: bool) -> str:
    """The outcome of offers is set beside that at cost, since a surplus means little but for its change."""
    from sfe_opt.report.summary import outcome_summary

    return outcome_summary(outcome, sfe_opt.clear(market) if has_offers else None)


def _replay(market: "Market", offers: "TimedOffers", out: Path | None) -> None:
    from sfe_opt.periods.replay import replay
    from sfe_opt.report.summary import replay_summary
    from sfe_opt.results.result import REPLAY_FILES
    from sfe_opt.results.saving import save_clearing

    prepare(out, REPLAY_FILES)
    with shown_progress() as progress:
        outcome = replay(market, offers, progress)
    if out is not None:
        save_clearing(market, None, outcome, out, {})
    report(f"{replay_summary(outcome.prices_by_time)}\n\n{_summary(market, outcome, has_offers=True)}", out)


def _clear_periods(market: "Market", offers: Path | None, out: Path | None) -> None:
    from sfe_opt.io.results.periods import period_table
    from sfe_opt.periods.clearing import clear_periods
    from sfe_opt.report.period_summary import period_summary
    from sfe_opt.results.result import RUN_FILES
    from sfe_opt.results.saving import save_clearing

    prepare(out, [name for name in RUN_FILES if name != "report.html"])
    with shown_progress() as progress:
        outcome, periods = clear_periods(market, offers, progress)
    if out is not None:
        save_clearing(market, None, outcome, out, periods)
    figures = _summary(market, outcome, has_offers=offers is not None)
    report(f"{period_summary(period_table(periods))}\n\n{figures}", out)
