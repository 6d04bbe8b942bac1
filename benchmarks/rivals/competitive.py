"""Clearing and solving RTS-GMLC against PyPSA's least-cost dispatch of the same hours, and clearing larger grids.

The rows of RTS-GMLC need the folder of real markets and the "pypsa" extra. All calls are in one warm process, on a
market that has been read. Those of `solve` give wall time, so they need an idle machine with two cores.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np

import sfe_opt
from rivals.measure import Row, Timed, timed
from rivals.synthetic import grid

REPEATS = 3
_BUSES = (200, 2000)
_CLEAR = Row("PyPSA's `optimize` of RTS-GMLC, over our `clear`", target=100)
_SOLVE = Row("Our certified `solve` of RTS-GMLC on two cores, over PyPSA's `optimize`", target=1, at_most=True)
_CORES = Row("The same `solve` on one core, over two", target=1.7)


def compare(folder: Path | None = None) -> list[Row]:
    return [_larger_grids(), *_against_pypsa(folder)]


def _clearing(buses: int, seed: int) -> Callable[[], object]:
    market, rng = grid(buses, seed), np.random.default_rng(seed)
    common, shocks = rng.random((10_000, 1)), rng.random((10_000, buses))
    for column, load in zip(shocks.T, market.loads, strict=True):
        assert isinstance(load.shock, sfe_opt.Distribution)
        column[:] = load.shock.quantile((column + common[:, 0]) / 2)
    return partial(sfe_opt.clear_scenarios, market, shocks)


def _larger_grids() -> Row:
    small, large = ([timed(_clearing(buses, seed), REPEATS).seconds for seed in range(REPEATS)] for buses in _BUSES)
    note = f"{median(small):.3g} to {median(large):.3g} s for 10,000 scenarios"
    return Row("Clearing {1:,} buses, over {0:,}".format(*_BUSES), np.divide(large, small).tolist(), 12, True, note)


def _against_pypsa(folder: Path | None) -> list[Row]:
    if folder is None or not find_spec("pypsa"):
        note = "Not installed: pypsa" if folder else "Give the folder of real markets with --markets."
        return [replace(row, note=note) for row in (_CLEAR, _SOLVE, _CORES)]
    from pypsa_dispatch import optimize_seconds

    path = folder / "rts-gmlc" / "market.toml"
    market = sfe_opt.load(path)
    sfe_opt.solve("four-zones")  # It loads the solver and the compiled code.
    rival, clear, one, two = [], [], [], []
    for _ in range(REPEATS):
        rival.append(optimize_seconds(path))
        clear.append(timed(partial(sfe_opt.clear, market), REPEATS).seconds)
        one.append(_solved(market, 1))
        two.append(_solved(market, 2))
    rows = [_measured(_CLEAR, rival, clear)]
    if any(run.value.status != "equilibrium" or run.value.offers != one[0].value.offers for run in one + two):
        return rows + [replace(row, note="The runs differ, or are not certified.") for row in (_SOLVE, _CORES)]
    on_one, on_two = ([run.seconds for run in runs] for runs in (one, two))
    return [*rows, _measured(_SOLVE, on_two, rival), _measured(_CORES, on_one, on_two)]


def _solved(market: sfe_opt.Market, threads: int) -> Timed[sfe_opt.Result]:
    with patch.dict(os.environ, SFE_OPT_THREADS=str(threads)):
        start = time.perf_counter()
        return Timed(sfe_opt.solve(market), time.perf_counter() - start)


def _measured(row: Row, over: list[float], under: list[float]) -> Row:
    return replace(row, ratios=np.divide(over, under).tolist(), note=f"{median(over):.3g} s over {median(under):.3g} s")
