"""The command that fits contract cover to observed prices."""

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
def calibrate(
    market: MarketArgument,
    out: Out = None,
    mixed: Mixed = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    period: PeriodName = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Fit the share of output that is sold forward to the observed prices."""
    from sfe_opt.analysis.calibration.fittable import check_fittable

    prepare(out)
    loaded, _ = period_at(market_at(market, mixed=mixed, tolerance=tolerance, seed=seed), None, period)
    check_fittable(loaded)
    from sfe_opt.analysis.calibration import run as calibration

    prepare(out, calibration.calibration_files(bool(loaded.periods)))
    with shown_progress() as progress:
        result = calibration.calibrate(loaded, scheduler=scheduler, workers=workers, progress=progress)
    finish(result, out)
