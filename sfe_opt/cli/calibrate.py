"""The command that fits contract cover to observed prices."""

from sfe_opt.cli.base import (
    MarketArgument,
    Mixed,
    Out,
    Seed,
    Tolerance,
    app,
    finish,
    market_at,
    prepare,
    shown_progress,
)


@app.command()
def calibrate(
    market: MarketArgument, out: Out = None, mixed: Mixed = None, tolerance: Tolerance = None, seed: Seed = None
) -> None:
    """Fit the share of output that is sold forward to the observed prices."""
    from sfe_opt.analysis.fittable import check_fittable

    prepare(out)
    loaded = market_at(market, mixed=mixed, tolerance=tolerance, seed=seed)
    check_fittable(loaded)
    from sfe_opt.analysis import calibration

    prepare(out, calibration.calibration_files(bool(loaded.periods)))
    with shown_progress() as progress:
        result = calibration.calibrate(loaded, progress=progress)
    finish(result, out)
