"""The answers, time and peak memory of `sfe-opt merger` and `sfe-opt calibrate` on real markets. Linux only.

python benchmarks/monitor.py FOLDER [JOB ...] [--out DIR] [--every N]

FOLDER holds germany-2019 and nem-2017. `--every N` keeps only every N-th pair of Germany's weeks, one to fit on and
one to test. The exit code is 1 if a job is not certified, or if the fit to the NEM misses its target.
"""

import argparse
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from process import run

JOBS = ("germany-merger", "germany-remedy", "nem-fit", "germany-year-fit")
NEM_TARGET = 10  # Mean absolute error, in AUD/MWh.


def arguments_of(job: str, folder: Path, out: Path, every: int) -> list[str | Path]:
    import sfe_opt
    from sfe_opt.market.concentration import shares_of
    from sfe_opt.market.time.periods import periods_of

    if job == "nem-fit":
        return ["calibrate", folder / "nem-2017" / "observed.toml"]
    if job == "germany-year-fit":
        path = folder / "germany-2019" / "year.toml"
        if every > 1:
            year, path = sfe_opt.load(path), out / "some-weeks.toml"
            kept = {row for n, week in enumerate(periods_of(year)) if n // 2 % every == 0 for row in week.rows}
            weight = [float(row in kept) for row in range(year.scenarios.rows)]
            sfe_opt.save_market(year.replace(scenarios=year.model_dump()["scenarios"] | {"weight": weight}), path)
        return ["calibrate", path]
    market = sfe_opt.load(path := folder / "germany-2019" / "market.toml")
    largest = sorted({unit.firm for unit in market.units if unit.strategic}, key=shares_of(market).__getitem__)[:-3:-1]
    return ["merger", path, *largest, *["--remedy"] * (job == "germany-remedy")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--out", type=Path, help="where to keep the results")
    parser.add_argument("--every", type=int, default=1, metavar="N")
    options = parser.parse_args()
    if not set(options.jobs) <= set(JOBS) or options.every < 1:
        parser.error(f"the jobs are {', '.join(JOBS)}, and N is at least 1")
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        (out := options.out or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for job in options.jobs or JOBS:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # So that this process stays small.
                arguments = pool.submit(arguments_of, job, options.folder, out, options.every).result()
            print(f"## {job}", flush=True)
            code, seconds, megabytes = run([*arguments, "--out", out / job], stdout=None)
            print(f"Exit code {code}, {seconds:.0f} s, {megabytes:.0f} MB\n", flush=True)
            missed |= code != 0
            if job == "nem-fit" and code == 0:
                result = json.loads((out / job / "result.json").read_text(encoding="utf-8"))
                missed |= result["mean_absolute_error"]["fitted"] >= NEM_TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
