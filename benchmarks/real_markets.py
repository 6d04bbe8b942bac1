"""Regret, time and peak memory of the whole `sfe-opt` process on large markets, against their targets. Linux only.

python benchmarks/real_markets.py FOLDER [NAME ...] [--seed N] [--out DIR] [--skip-warm-up]

FOLDER holds germany-2019, rts-gmlc and nem-2017, each a folder with a market.toml. The PGLib cases need the "bench"
extra, and rts-gmlc the "pypsa" extra. The exit code is 1 if a target is missed.
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from process import Measured, imported, measure, pglib_case

HEADER = """\
| Market | Status | Regret | Mean price | Its error | Seconds | Memory (MB) | Target | Met |
|---|---|---:|---:|---:|---:|---:|---|---|"""


class Target(NamedTuple):
    """`source` is a kind that `market_file` knows, and its arguments. With `times_pypsa`, that sets the seconds."""

    source: tuple[str, ...]
    regret: float | None
    seconds: float = math.nan
    gigabytes: float = 1
    verb: str = "solve"
    times_pypsa: float | None = None
    is_mixed: bool = False


TARGETS = {
    "four-zones": Target(("bundled", "four-zones"), 1e-3, 30),
    "germany-2019": Target(("real", "germany-2019"), 1e-3, 60),
    "rts-gmlc": Target(("real", "rts-gmlc"), 1e-3, times_pypsa=12),
    "nem-2017": Target(("real", "nem-2017"), 1e-3, 300, is_mixed=True),
    "pjm-five-bus": Target(("bundled", "pjm-five-bus"), 1e-3, 30, is_mixed=True),
    "triangle": Target(("bundled", "triangle"), 1e-3, 30, is_mixed=True),
    "case24_ieee_rts": Target(("import", "case24_ieee_rts", "--firms=4"), 1e-3, 45),
    "case39_epri": Target(("import", "case39_epri", "--firms=5"), 1e-3, 45),
    "case73_ieee_rts": Target(("import", "case73_ieee_rts", "--firms=6"), 1e-3, 45),
    "case118_ieee": Target(("import", "case118_ieee", "--firms=10", "--price-cap=500"), 1e-3, 300, 1.5, is_mixed=True),
    "case300_ieee": Target(("import", "case300_ieee", "--firms=10"), 5e-3, 900, 2, is_mixed=True),
    "case500_goc": Target(("import", "case500_goc", "--firms=10"), 1e-3, 180, 1.5),
    "case2000_goc": Target(("import", "case2000_goc", "--firms=12"), 5e-3, 900, 2, is_mixed=True),
    "many-units": Target(("synthetic", "many_units"), 1e-3, 60),
    "many-firms": Target(("synthetic", "many_firms"), 1e-3, 60),
    "clear-case2000_goc": Target(("case", "case2000_goc"), None, 5, 1, "clear"),
    "clear-case2000_goc-imported": Target(("import", "case2000_goc"), None, 5, 1, "clear"),
    "clear-case10000_goc": Target(("case", "case10000_goc"), None, 60, 2, "clear"),
    "clear-case10000_goc-imported": Target(("import", "case10000_goc"), None, 60, 2, "clear"),
}


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in another process, so that its memory does not count in later peaks."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def save_synthetic(generator: str, path: Path) -> None:
    import random_markets

    import sfe_opt

    sfe_opt.save_market(getattr(random_markets, generator)(0), path)


def pypsa_seconds(market: Path) -> float:
    from pypsa_dispatch import optimize_seconds

    return optimize_seconds(market)


def market_file(source: tuple[str, ...], real_markets: Path, out: Path) -> str | Path:
    kind, name, *options = source
    if kind == "real":
        return real_markets / name / "market.toml"
    if kind == "case":
        return pglib_case(name)
    if kind == "import":
        (out / "market.toml").unlink(missing_ok=True)
        return imported(name, out, *options)
    if kind == "synthetic":
        apart(save_synthetic, name, out / "market.toml")
        return out / "market.toml"
    return name


def is_met(run: Measured, target: Target) -> bool:
    return (
        run.status in ("equilibrium", "approximate", "cleared")
        and (target.regret is None or run.regret <= target.regret)
        and run.seconds <= target.seconds
        and run.megabytes <= 1024 * target.gigabytes
    )


def report(name: str, real_markets: Path, out: Path, seed: int) -> bool:
    """Print the market's row, and say whether it meets its target."""
    target = TARGETS[name]
    market = market_file(target.source, real_markets, out)
    options = [f"--seed={seed}", f"--tolerance={target.regret}", *["--mixed"] * target.is_mixed]
    run = measure(target.verb, market, out, *(options if target.verb == "solve" else ()))
    seconds, time_allowed = f"{run.seconds:.1f}", f"{target.seconds:g} s"
    if target.times_pypsa:
        rival = apart(pypsa_seconds, market)
        target = target._replace(seconds=target.times_pypsa * rival)
        seconds += f" ({run.seconds / rival:.1f} times PyPSA's {rival:.1f})"
        time_allowed = f"{target.times_pypsa:g} times PyPSA"
    limits = [*([f"{target.regret:.0e}"] if target.regret else []), time_allowed, f"{target.gigabytes:g} GB"]
    forms = (run.regret, ".1e"), (run.mean_price, ".4g"), (run.price_error, ".2g")
    figures = ["" if math.isnan(figure) else format(figure, form) for figure, form in forms]
    met = is_met(run, target)
    cells = [name, run.status, *figures, seconds, f"{run.megabytes:.0f}", ", ".join(limits), "yes" if met else "no"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("names", nargs="*", default=list(TARGETS), metavar="NAME", help=", ".join(TARGETS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep each market's results in DIR/NAME")
    parser.add_argument("--skip-warm-up", action="store_true", help="the compiled code is already in its cache")
    options = parser.parse_intermixed_args()
    for name in options.names:
        if name not in TARGETS:
            parser.error(f"{name} is not one of {', '.join(TARGETS)}")
        if TARGETS[name].source[0] == "real" and not (options.folder / name / "market.toml").is_file():
            parser.error(f"{options.folder / name} has no market.toml")
    with tempfile.TemporaryDirectory() as scratch:
        if not options.skip_warm_up:
            for verb in {TARGETS[name].verb for name in options.names}:
                measure(verb, "four-zones", Path(scratch) / "warm-up")
        print(HEADER, flush=True)
        met = [
            report(name, options.folder, Path(options.out or scratch) / name, options.seed) for name in options.names
        ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
