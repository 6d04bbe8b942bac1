"""The commands that work on one market."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import sfe_opt
from sfe_opt.cli.base import (
    EXIT_CODES,
    OFFERS,
    MarketArgument,
    Out,
    Seed,
    Tolerance,
    app,
    finish,
    notify,
    prepare,
    report,
    shown_progress,
)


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
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then return the best offers so far.")
    ] = None,
) -> None:
    """Compute equilibrium offers and certify them."""
    prepare(out)
    settings: dict[str, Any] = {"method": method, "reformulation": reformulation, "tolerance": tolerance, "seed": seed}
    options = dict(map(_key_and_value, option)) if option else None
    with shown_progress() as progress:
        result = sfe_opt.solve(
            market,
            solver=solver,
            solver_options=options,
            start=start,
            progress=progress,
            time_limit=time_limit,
            **settings,
        )
    finish(result, out)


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
) -> None:
    """Find how much each firm could gain by leaving the given offers."""
    prepare(out)
    with shown_progress() as progress:
        result = sfe_opt.verify(market, offers, tolerance=tolerance, seed=seed, progress=progress)
    finish(result, out)


@app.command()
def clear(market: MarketArgument, offers: Annotated[Path | None, OFFERS] = None, out: Out = None) -> None:
    """Compute the expected dispatch and nodal prices, at cost unless offers are given.

    MARKET may also be a MATPOWER case (.m), which gives its plain DC optimal power flow.
    """
    from sfe_opt.api.optimal_flow import optimal_flow
    from sfe_opt.inputs import as_offers
    from sfe_opt.io.grids.matpower import is_case
    from sfe_opt.report.summary import outcome_summary
    from sfe_opt.results import save_clearing

    prepare(out)
    if is_case(market):
        loaded, outcome, notes = optimal_flow(Path(market), offers)
        checked = as_offers(loaded, None)
        notify(notes)
    else:
        loaded = sfe_opt.load(market)
        checked = as_offers(loaded, offers)
        outcome = sfe_opt.clear(loaded, checked)
    if out is not None:
        save_clearing(loaded, checked, outcome, out)
    report(outcome_summary(outcome), out)


@app.command()
def respond(
    market: MarketArgument,
    firm: Annotated[str, typer.Option(help="The firm whose best offer to find.")],
    offers: Annotated[Path, OFFERS],
    out: Out = None,
    seed: Seed = None,
) -> None:
    """Find one firm's best offer against the given offers."""
    prepare(out)
    with shown_progress() as progress:
        progress(f"Searching the offers of {firm}")
        response = sfe_opt.best_response(market, firm, offers, seed=seed)
    if out is not None:
        response.save(out)
    table = "" if out else f"\n\n{response.offer_table.to_string(index=False)}"
    report(response.summary() + table, out)


@app.command()
def reduce(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result, or its folder.")],
    segments: Annotated[int | None, typer.Option(help="The most straight segments in an offer.")] = None,
    steps: Annotated[int | None, typer.Option(help="The most price-quantity steps in an offer.")] = None,
    out: Out = None,
) -> None:
    """Cut a result's offers down to a few segments or steps, and certify them."""
    prepare(out)
    with shown_progress() as progress:
        reduced = sfe_opt.reduce_offers(sfe_opt.load_result(result), segments=segments, steps=steps, progress=progress)
    finish(reduced, out)


@app.command()
def multistart(
    market: MarketArgument,
    starts: Annotated[int, typer.Option(help="How many random offers to start from.")] = 5,
    out: Out = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
) -> None:
    """Solve from random offers, and list the distinct certified equilibria."""
    prepare(out)
    with shown_progress() as progress:
        found = sfe_opt.multistart(market, starts, tolerance=tolerance, seed=seed, progress=progress)
    if not found:
        print("No start led to certified offers. `sfe-opt solve` shows which firm gains.")
        raise typer.Exit(EXIT_CODES["approximate"])
    for number, result in enumerate(found, 1) if out else ():
        result.save(Path(out or "") / f"equilibrium-{number}")
    report("\n\n".join(f"Equilibrium {n} of {len(found)}. {r.summary()}" for n, r in enumerate(found, 1)), out)


@app.command()
def family(
    market: MarketArgument,
    members: Annotated[int, typer.Option(min=0, max=1000, help="How many peak prices to try.")] = 5,
    out: Out = None,
) -> None:
    """Trace the family of equilibria, to show how much prices depend on the selection."""
    prepare(out)
    with shown_progress() as progress:
        traced = sfe_opt.trace_family(market, members=members, progress=progress)
    if out is not None:
        traced.save(out)
    report(traced.summary(), out)
    raise typer.Exit(min(EXIT_CODES[result.status] for result in traced.results))
