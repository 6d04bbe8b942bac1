"""Time and peak memory of solving every period of a market, and how many periods are certified.

Usage: python benchmarks/year.py MARKET [options of solve]
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from process import COMMAND

SAMPLE_SECONDS = 0.25


def resident(process: psutil.Process) -> int:
    """The bytes in memory of a process and all below it. Pages that they share count once for each."""
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += each.memory_info().rss
    return total


def main(market: str, *options: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([*COMMAND, "solve", market, "--out", out, *options], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, resident(process))
            time.sleep(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        if not (saved := Path(out, "result.json")).exists():
            sys.exit(f"solve left no result, and exited with code {process.returncode}")
        result = json.loads(saved.read_text(encoding="utf-8"))
        disk = sum(path.stat().st_size for path in Path(out).rglob("*") if path.is_file())
    periods = result.get("periods", {"all": result})
    doubtful = [f"{name} ({entry['status']})" for name, entry in periods.items() if entry["status"] != "equilibrium"]
    print(f"{seconds:.0f} s, {peak / 2**20:.0f} MB in all processes at the peak, {disk / 2**20:.1f} MB on disk")
    print(f"{len(periods) - len(doubtful)} of {len(periods)} periods certified", *doubtful, sep="\n  ")
    if result["expected"]:
        price, at_cost = (result[key]["mean_price"] for key in ("expected", "at_cost"))
        print(f"Mean price {price:.2f} with an error of {result['price_error']:.2f}, and {at_cost:.2f} at cost")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
