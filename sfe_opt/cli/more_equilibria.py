"""The commands that reduce an equilibrium, or look for others."""

from pathlib import Path
from typing import Annotated

import typer

import sfe_opt
from sfe_opt.cli.base import (
    EXIT_CODES,
    MarketArgument,
    Out,
    PeriodName,
    Seed,
    Tolerance,
    app,
    finish,
    game_at,
    prepare,
    prepare_result,
    report,
    shown_progress,
)


@app.command()
def reduce(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result, or its folder.")],
    segments: Annotated[int | None, typer.Option(help="The most straight segments in an offer.")] = None,
    steps: Annotated[int | None, typer.Option(help="The most price-quantity steps in an offer.")] = None,
    out: Out = None,
) -> None:
    """Cut a result's offers down to a few segments or steps, and certify them."""
    from sfe_opt.io.offers.files import read_result
    from sfe_opt.market.options import checked_pieces

    prepare(out)
    checked_pieces(segments, steps)
    path, document = read_result(result)
    from sfe_opt.results.result import result_in

    saved = result_in(document, path)
    prepare_result(out)
    with shown_progress() as progress:
        reduced = sfe_opt.reduce_offers(saved, segments=segments, steps=steps, progress=progress)
    finish(reduced, out)


@app.command()
def multistart(
    market: MarketArgument,
    starts: Annotated[int, typer.Option(help="How many random offers to start from.")] = 5,
    out: Out = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    period: PeriodName = None,
) -> None:
    """Solve from random offers, and list the distinct certified equilibria."""
    from sfe_opt.market.options import checked_count

    prepare(out)
    checked_count(starts, "starts", 0, 1000)
    loaded, _ = game_at(market, None, period, tolerance=tolerance, seed=seed)
    from sfe_opt.results.saving import numbered_files, save_numbered

    prepare(out, numbered_files("equilibrium", starts + 1))
    with shown_progress() as progress:
        found = sfe_opt.multistart(loaded, starts, progress=progress)
    if not found:
        print("No start led to certified offers. `sfe-opt solve` shows which firm gains.")
        raise typer.Exit(EXIT_CODES["approximate"])
    if out is not None:
        save_numbered(found, "equilibrium", out, {})
    report("\n\n".join(f"Equilibrium {n} of {len(found)}. {r.summary()}" for n, r in enumerate(found, 1)), out)


@app.command()
def family(
    market: MarketArgument,
    members: Annotated[int, typer.Option(min=0, max=1000, help="How many peak prices to try.")] = 5,
    out: Out = None,
    period: PeriodName = None,
) -> None:
    """Trace the family of equilibria, to show how much prices depend on the selection."""
    prepare(out)
    loaded, _ = game_at(market, None, period)
    from sfe_opt.analysis.family import FAMILY_FILES
    from sfe_opt.results.saving import numbered_files

    prepare(out, [*FAMILY_FILES, *numbered_files("member", members + 2)])
    with shown_progress() as progress:
        traced = sfe_opt.trace_family(loaded, members=members, progress=progress)
    if out is not None:
        traced.save(out)
    report(traced.summary(), out)
    raise typer.Exit(min(EXIT_CODES[result.status] for result in traced.results))
