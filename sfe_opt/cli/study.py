"""The command that runs a study."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sfe_opt.cli.base import EXIT_CODES, Scheduler, Workers, app, report, shown_progress

_INTERRUPTED = 130


@app.command()
def study(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study such as price-cap.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to, and to resume from.")],
    scheduler: Scheduler = None,
    workers: Workers = None,
    retry: Annotated[bool, typer.Option("--retry", help="Redo the runs that failed, timed out or crashed.")] = False,
) -> None:
    """Solve many variants of a market on Dask, into one table."""
    from sfe_opt.study.runner import run_study

    try:
        with shown_progress() as progress:
            result = run_study(study, out, scheduler=scheduler, workers=workers, retry=retry, progress=progress)
    except KeyboardInterrupt:
        print("Stopped. Finished runs are saved, so run the same command to resume.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    report(result.summary(), out)
    raise typer.Exit(min(EXIT_CODES.get(status, EXIT_CODES["failed"]) for status in result.table["status"]))
