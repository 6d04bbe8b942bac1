"""A quick synthetic study, and a way to watch and disturb its runs inside the solver processes."""

import time
from collections import Counter

import pandas as pd

# The affine method solves it in a few hundredths of a second.
MARKET = """
format = 1
market = { price_cap = 100 }
solve = { method = "affine" }
units = [
    { name = "A", capacity = 100, marginal_cost = [0, 0.5] },
    { name = "B", capacity = 100, marginal_cost = [0, 1] },
]
loads = [{ shock = { distribution = "uniform", low = 10, high = 60 }, slope = 1 }]
"""
PATIENCE = 300  # Seconds, which only a failing test waits for.

_HOOK = """
import os, signal, sys, time
from pathlib import Path

if "sfe_opt.cluster.solver_loop" in sys.orig_argv:
    from sfe_opt.study import solving
    from threadpoolctl import threadpool_info

    home, solve = Path(__file__).parent, solving.solve
    threads = max(pool["num_threads"] for pool in threadpool_info())

    def note(event, cap):
        with (home / event).open("a") as log:
            log.write(f"{cap} {os.getppid()} {threads}\\n")

    def watched(market, **options):
        cap = int(market.price_cap)
        note("started", cap)
        print("Solvers print.", flush=True)
        while (home / f"hang-{cap}").exists():
            time.sleep(0.05)
        if (home / f"crash-{cap}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        if (home / f"raise-{cap}").exists():
            raise IndexError("a slip")
        result = solve(market, **options)
        note("ended", cap)
        return result

    solving.solve = watched
"""


class Watch:
    """With `folder` on a worker's path, its runs are logged, and misbehave on request. A run is known by its cap."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(_HOOK)

    def make(self, fault, *caps):
        for cap in caps:
            (self.folder / f"{fault}-{cap}").touch()

    def cure(self, fault, *caps):
        for cap in caps:
            (self.folder / f"{fault}-{cap}").unlink()

    def log(self, event):
        """The cap, the worker's process id and the BLAS threads of each run that `started` or `ended`."""
        path = self.folder / event
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def count(self, event):
        return Counter(cap for cap, *_ in self.log(event))


def write_study(folder, caps, top=""):
    folder.mkdir(exist_ok=True)
    (folder / "market.toml").write_text(MARKET)
    vary = f'[[vary]]\nname = "cap"\nfield = "market.price_cap"\nvalues = {list(caps)}'
    (path := folder / "study.toml").write_text(f'format = 1\nbase = "market.toml"\n{top}\n{vary}')
    return path


def saved_runs(out):
    """Each finished run's file, with marks that would change if it were written again."""
    rows = [path for path in (out / "runs").glob("*.json") if not path.name.endswith(".result.json")]
    return {path.stem: (path.stat().st_ino, path.stat().st_mtime_ns) for path in rows}


def assert_same_figures(table, other):
    pd.testing.assert_frame_equal(table.drop(columns="seconds"), other.drop(columns="seconds"), check_exact=True)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found
