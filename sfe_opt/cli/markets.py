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
    offers_at,
    offers_in,
    period_at,
    prepare,
    prepare_result,
    report,
    shown_progress,
)

if TYPE_CHECKING:
    from sfe_opt.market.profile import Profile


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
    if not loaded.periods:  # Which files a run of periods replaces depends on what it can resume.
        prepare_result(out)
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
    from sfe_opt.io.results.periods import period_results
    from sfe_opt.market.time.offers import at_time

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
    from sfe_opt.market.partition import islands_of
    from sfe_opt.market.time.offers import at_time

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
