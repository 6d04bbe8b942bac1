"""The `sfe-opt` command. Each module adds its commands when it is imported."""

import io
import os
import sys
import threading
import warnings

import sfe_opt
from sfe_opt.cli import calibrate, clearing, markets, merger, more_equilibria, screen, solvers, sources, study
from sfe_opt.cli.base import EXIT_CODES, app, notify
from sfe_opt.io.provenance import reading

_INTERRUPTED = 130


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name that the console cannot show must not stop the run.
    warnings.showwarning = lambda message, *_, **__: notify([str(message)])
    try:
        with reading():
            app(prog_name="sfe-opt")
    except SystemExit as ending:
        if ending.code == _INTERRUPTED and any(thread.name.startswith("sfe-opt") for thread in threading.enumerate()):
            # Python would wait for the clearing's threads, one of which may be compiling.
            sys.stdout.flush()
            os._exit(_INTERRUPTED)
        raise
    except (sfe_opt.InputError, sfe_opt.SolverError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(EXIT_CODES["bad input" if isinstance(error, sfe_opt.InputError) else "failed"])
