"""Time and peak memory of the whole `sfe-opt solve` process, certificate and files included. Linux only.

python benchmarks/timing.py [NAME ...]

A name is a bundled market, or case30, case118 or case300, which need the "bench" extra.
"""

import sys
import tempfile
from pathlib import Path

from process import imported, measure

GRID_FIRMS = {"case30": 2, "case118": 10, "case300": 10}
DEFAULT = ["england-wales-five", "two-bus", "triangle", "pjm-five-bus", "norway", "case30"]


def row(name: str, folder: Path) -> str:
    market = imported(f"{name}_ieee", folder, "--firms", str(GRID_FIRMS[name])) if name in GRID_FIRMS else name
    run = measure("solve", market, folder)
    return f"| {name} | {run.status} | {run.regret:.1e} | {run.seconds:.1f} | {run.megabytes:.0f} |"


if __name__ == "__main__":
    print("| Market | Status | Regret | Seconds | Memory (MB) |\n|---|---|---:|---:|---:|")
    for name in sys.argv[1:] or DEFAULT:
        with tempfile.TemporaryDirectory() as folder:
            print(row(name, Path(folder)), flush=True)
