"""The client's memory over a long study, and the speed-up of two workers over one. Needs two idle cores.

python benchmarks/study.py [--memory-runs 1000] [--speed-runs 1800]

Memory: synthetic duopolies by the affine method. They are the quickest runs, and a run's size is the same to the
client however long it takes. The client's process also holds the local scheduler and both workers, but no solver.
Speed: the whole `sfe-opt study` command, start-up included, on the bundled three firms by the default method.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

from sfe_opt import Market, run_study

_SHARES = (0.1, 0.25, 0.5, 0.75, 1)


def memory(runs: int, folder: Path) -> None:
    duopoly = Market(
        price_cap=100,
        units=[{"name": name, "capacity": 100, "marginal_cost": [0, rise]} for name, rise in (("A", 0.5), ("B", 1))],
        loads=[{"shock": {"distribution": "uniform", "low": 10, "high": 60}, "slope": 1}],
        solve={"method": "affine"},
    )
    slopes = {"field": "loads.#1.slope", "grid": {"from": 0.5, "to": 2, "count": runs}}
    client, megabytes = psutil.Process(), {}

    def sample(message: str) -> None:
        if done := re.match(r"(\d+) of", message):
            megabytes[int(done[1])] = client.memory_info().rss / 2**20

    start = time.perf_counter()
    table = run_study({"base": duopoly, "vary": [slopes]}, folder, workers=2, progress=sample).table
    seconds, at_end = time.perf_counter() - start, client.memory_info().rss / 2**20
    print("| Runs done | Client's memory (MB) |\n|---|---:|")
    for share in _SHARES:
        print(f"| {round(share * runs):,} | {megabytes[round(share * runs)]:.1f} |")
    print(f"| With the table and the report | {at_end:.1f} |\n\n{certified(table)} in {seconds:.0f} s.\n", flush=True)


def speed(runs: int, folder: Path) -> None:
    vary = f'{{ field = "market.price_cap", grid = {{ from = 3, to = 12, count = {runs} }} }}'
    (study := folder / "study.toml").write_text(f'format = 1\nbase = "three-rising-costs"\nvary = [{vary}]')
    seconds, tables = [], []
    print("| Workers | Seconds | Seconds in runs | Speed-up |\n|---:|---:|---:|---:|")
    for workers in ("1", "2"):
        command = [sys.executable, "-m", "sfe_opt", "study", study, "--out", folder / workers, "--workers", workers]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
        tables.append(pd.read_parquet(folder / workers / "results.parquet"))
        in_runs = tables[-1].pop("seconds").sum()
        print(f"| {workers} | {seconds[-1]:.1f} | {in_runs:.1f} | {seconds[0] / seconds[-1]:.2f} |", flush=True)
    print(f"\n{certified(tables[0])}. The two tables {'are identical' if tables[0].equals(tables[1]) else 'DIFFER'}.")


def certified(table: pd.DataFrame) -> str:
    return f"{(table['status'] == 'equilibrium').sum():,} of {len(table):,} runs certified"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--memory-runs", type=int, default=1000, help="0 skips this part")
    parser.add_argument("--speed-runs", type=int, default=1800, help="0 skips this part")
    options = parser.parse_args()
    for part, size in ((memory, options.memory_runs), (speed, options.speed_runs)):
        if size:
            with tempfile.TemporaryDirectory() as scratch:
                part(size, Path(scratch))
