"""The command that simulates a merger."""

from typing import Annotated, Any

import typer

from sfe_opt.cli.base import (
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
    market_at,
    period_at,
    prepare,
    shown_progress,
)


@app.command()
def merger(
    market: MarketArgument,
    firms: Annotated[list[str], typer.Argument(metavar="FIRM FIRM ...", help="The firms that merge.")],
    out: Out = None,
    remedy: Annotated[bool, typer.Option("--remedy", help="Search for the smallest sale that undoes a rise.")] = False,
    name: Annotated[str | None, typer.Option(help="The merged firm's name.")] = None,
    hhi_level: Annotated[float | None, typer.Option(help="The screen's HHI of a concentrated market (1800).")] = None,
    hhi_rise: Annotated[float | None, typer.Option(help="The rise in HHI that the screen lets pass (100).")] = None,
    merged_share: Annotated[float | None, typer.Option(help="The share that the screen lets pass (0.3).")] = None,
    mixed: Mixed = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    period: PeriodName = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Solve before and after a merger, beside what the HHI screen says."""
    from sfe_opt.analysis.mergers.ownership import Thresholds, deal_of, merged

    prepare(out)
    deal, limits = deal_of(firms, name), Thresholds.given(hhi_level, hhi_rise, merged_share)
    loaded, _ = period_at(market_at(market, mixed=mixed, tolerance=tolerance, seed=seed), None, period)
    merged(loaded, deal)
    from sfe_opt.analysis.mergers import run as mergers

    prepare(out, mergers.merger_files(remedy, bool(loaded.periods)))
    with shown_progress() as progress:
        options: dict[str, Any] = limits.model_dump() | {"scheduler": scheduler, "workers": workers}
        result = mergers.merger(loaded, firms, name=name, remedy=remedy, progress=progress, **options)
    finish(result, out)
