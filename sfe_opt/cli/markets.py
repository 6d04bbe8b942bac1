"""The commands that work on one market."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sfe_opt
from sfe_opt.cli.base import (
    EXIT_CODES,
    OFFERS,
    At,
    MarketArgument,
    Mixed,
    Out,
    PeriodName,
    Scheduler,
    Seed,
    Tolerance,
    Workers,
    app,
    finish,
    game_at,
    market_at,
    notify,
    offers_at,
    offers_in,
    period_at,
    prepare,
    prepare_result,
    report,
    shown_progress,
)

if TYPE_CHECKING:
    from sfe_opt.inputs import OffersLike
    from sfe_opt.market.market import Market
    from sfe_opt.market.profile import Profile
    from sfe_opt.market.timed import TimedOffers


@app.command()
def solve(
    market: MarketArgument,
    out: Out = None,
    method: Annotated[
        str | None, typer.Option(help="auto, gradient, complementarity, diagonalisation, epec or affine.")
    ] = None,
    solver: Annotated[str | None, typer.Option(help="A name from `sfe-opt solvers`, or an ipopt program.")] = None,
    option: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="An option for the solver.")] = None,
    reformulation: Annotated[str | None, typer.Option(help="How complementarities are put to the solver.")] = None,
    start: Annotated[Path | None, typer.Option(metavar="FILE", help="A result or offers to begin from.")] = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    mixed: Mixed = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then return the best offers so far.")
    ] = None,
    period: PeriodName = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Compute equilibrium offers and certify them.

    A market's periods are solved side by side. With --out, a run that was stopped resumes.
    """
    from sfe_opt.cluster.jobs import check_cluster
    from sfe_opt.market.options import checked_seconds
    from sfe_opt.solvers.names import check_solver_name

    prepare(out)
    settings: dict[str, Any] = {"method": method, "reformulation": reformulation, "tolerance": tolerance, "seed": seed}
    options = dict(map(_key_and_value, option)) if option else None
    checked_seconds(time_limit)
    check_cluster(scheduler, workers)
    loaded, start = period_at(market_at(market, mixed=mixed, **settings), start, period)
    offers = offers_at(start, loaded) if start and not loaded.periods else start
    if name := solver or loaded.solve.solver:
        check_solver_name(name)
    given: dict[str, Any] = {"solver": solver, "solver_options": options, "start": offers, "time_limit": time_limit}
    try:
        with shown_progress() as progress:
            result = sfe_opt.solve(loaded, progress=progress, out=out, scheduler=scheduler, workers=workers, **given)
    except KeyboardInterrupt:
        if loaded.periods and out:
            print("Stopped. Finished periods are saved, so run the same command to resume.", file=sys.stderr)
        raise
    report(result.summary(), out, has_page=True)
    raise typer.Exit(EXIT_CODES[result.status])


def _key_and_value(option: str) -> tuple[str, int | float | str]:
    key, equals, text = (part.strip() for part in option.partition("="))
    if not (key and equals and text):
        raise sfe_opt.InputError(f'"{option}" is not KEY=VALUE. Write one such as max_iter=500.', "--option")
    for number in (int, float):
        with suppress(ValueError):
            return key, number(text)
    return key, text


@app.command()
def verify(
    market: MarketArgument,
    offers: Annotated[Path, OFFERS],
    out: Out = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    at: At = None,
    period: PeriodName = None,
) -> None:
    """Find how much each firm could gain by leaving the given offers."""
    from sfe_opt.io.period_file import period_results
    from sfe_opt.market.timed import at_time

    prepare(out)
    loaded, file = period_at(market_at(market, tolerance=tolerance, seed=seed), offers, period)
    given: Path | Profile = offers
    if at is not None or not loaded.periods:
        loaded, given = at_time(loaded, offers_in(file or offers, loaded), at)
    else:
        period_results(offers)  # Once it is read, the run's own folder is refused as the place for results.
    prepare_result(out)
    with shown_progress() as progress:
        result = sfe_opt.verify(loaded, given, progress=progress)
    finish(result, out)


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
    from sfe_opt.io.grids.matpower import is_case, read_case
    from sfe_opt.market.timed import TimedOffers

    prepare(out)
    is_plain_case = is_case(market) and not (period or at)
    loaded, offers = (None, offers) if is_plain_case else period_at(market_at(market), offers, period)
    given: OffersLike | None = offers_in(offers, loaded) if offers and loaded and not loaded.periods else offers
    grid = read_case(Path(market)) if loaded is None else None
    from sfe_opt.api.optimal_flow import optimal_flow
    from sfe_opt.api.saving import save_clearing
    from sfe_opt.inputs import as_profile, observed
    from sfe_opt.report.summary import outcome_summary
    from sfe_opt.results import CLEARING_FILES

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
    report(outcome_summary(outcome), out)


def _replay(market: "Market", offers: "TimedOffers", out: Path | None) -> None:
    from sfe_opt.api.replay import replay
    from sfe_opt.api.saving import save_clearing
    from sfe_opt.report.summary import replay_summary
    from sfe_opt.results import REPLAY_FILES

    prepare(out, REPLAY_FILES)
    with shown_progress() as progress:
        outcome = replay(market, offers, progress)
    if out is not None:
        save_clearing(market, None, outcome, out, {})
    report(replay_summary(outcome), out)


def _clear_periods(market: "Market", offers: Path | None, out: Path | None) -> None:
    from sfe_opt.api.period_clearing import clear_periods
    from sfe_opt.api.saving import save_clearing
    from sfe_opt.io.period_file import period_table
    from sfe_opt.report.period_summary import period_summary
    from sfe_opt.report.summary import outcome_summary
    from sfe_opt.results import RUN_FILES

    prepare(out, [name for name in RUN_FILES if name != "report.html"])
    with shown_progress() as progress:
        outcome, periods = clear_periods(market, offers, progress)
    if out is not None:
        save_clearing(market, None, outcome, out, periods)
    report(f"{period_summary(period_table(periods))}\n\n{outcome_summary(outcome)}", out)


@app.command()
def respond(
    market: MarketArgument,
    firm: Annotated[str, typer.Option(help="The firm whose best offer to find.")],
    offers: Annotated[Path, OFFERS],
    out: Out = None,
    seed: Seed = None,
    at: At = None,
    period: PeriodName = None,
) -> None:
    """Find one firm's best offer against the given offers."""
    from sfe_opt.market.features import check_strategic
    from sfe_opt.market.island import islands_of
    from sfe_opt.market.timed import at_time

    prepare(out)
    loaded, file = game_at(market, offers, period, seed=seed)
    check_strategic(islands_of(loaded), firm)
    loaded, given = at_time(loaded, offers_in(file or offers, loaded, firm), at)
    from sfe_opt.api.respond import RESPONSE_FILES

    prepare(out, RESPONSE_FILES)
    with shown_progress() as progress:
        progress(f"Searching the offers of {firm}")
        response = sfe_opt.best_response(loaded, firm, given)
    if out is not None:
        response.save(out)
    table = "" if out else f"\n\n{response.offer_table.to_string(index=False)}"
    report(response.summary() + table, out)
