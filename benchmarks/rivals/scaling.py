"""Time and peak memory with ten times the firms, cells, scenarios or buses. Linux only.

Each size runs in a fresh process. What that holds before the task starts is subtracted from its peak.
"""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

import sfe_opt
from rivals.measure import Row, timed
from rivals.synthetic import grid, pool

TIME_TARGET, MEMORY_TARGET = 20, 12

Task = Callable[[], str]  # It returns how it ended.


def _solve_by_firms(firms: int, seed: int) -> Task:
    market = pool(firms, seed)
    return lambda: sfe_opt.solve(market).status


def _model_by_cells(cells: int, seed: int) -> Task:
    market = pool(3, seed)
    return lambda: (
        "solved" if sfe_opt.solve_model(sfe_opt.equilibrium_model(market, cells=cells)).converged else "failed"
    )


def _solve_by_scenarios(scenarios: int, seed: int) -> Task:
    market = grid(12, seed, scenarios)
    return lambda: sfe_opt.solve(market).status


def _solve_by_buses(buses: int, seed: int) -> Task:
    market = grid(buses, seed, 2048)
    return lambda: sfe_opt.solve(market).status


def _clearing(buses: int, scenarios: int, seed: int) -> Task:
    market, rng = grid(buses, seed), np.random.default_rng(seed)
    common, shocks = rng.random((scenarios, 1)), rng.random((scenarios, buses))
    for column, load in zip(shocks.T, market.loads, strict=True):
        assert isinstance(load.shock, sfe_opt.Distribution)
        column[:] = load.shock.quantile((column + common[:, 0]) / 2)
    return lambda: "cleared" if len(sfe_opt.clear_scenarios(market, shocks).price) == scenarios else "failed"


def _clearing_by_scenarios(scenarios: int, seed: int) -> Task:
    return _clearing(100, scenarios, seed)


def _clearing_by_buses(buses: int, seed: int) -> Task:
    return _clearing(buses, 10_000, seed)


@dataclass(frozen=True)
class Growth:
    name: str
    task: Callable[[int, int], Task]
    sizes: tuple[int, int]
    seeds: int = 3  # The slow ones take fewer.


GROWTHS = (
    Growth("firms, solve at one bus", _solve_by_firms, (3, 30)),
    Growth("cells, one model built and solved", _model_by_cells, (50, 500)),
    # A solve rounds its samples up to a power of two, so this is 16 times as many.
    Growth("scenarios, solve on 12 buses", _solve_by_scenarios, (1024, 16_384), seeds=1),
    Growth("scenarios, clearing on 100 buses", _clearing_by_scenarios, (10_000, 100_000)),
    Growth("buses, solve with 2,048 scenarios", _solve_by_buses, (20, 200), seeds=1),
    Growth("buses, clearing 10,000 scenarios", _clearing_by_buses, (200, 2000), seeds=2),
)


@dataclass(frozen=True)
class Usage:
    status: str
    seconds: float
    megabytes: float


def compare() -> list[Row]:
    return [row for growth in GROWTHS for row in rows_of(growth)]


def rows_of(growth: Growth) -> list[Row]:
    small, large = ([_in_fresh_process(growth, size, seed) for seed in range(growth.seeds)] for size in growth.sizes)
    title = "{:,} to {:,} {}".format(*growth.sizes, growth.name)
    ended = f"{_statuses(small)}, then {_statuses(large)}"
    rows = []
    for kind, key, unit, target in (
        ("Time", "seconds", "s", TIME_TARGET),
        ("Memory", "megabytes", "MB", MEMORY_TARGET),
    ):
        if any(usage.status == "failed" for usage in small + large):
            rows.append(Row(f"{kind}, {title}", (), target, True, ended))
            continue
        before, after = ([getattr(usage, key) for usage in usages] for usages in (small, large))
        note = f"{median(before):.3g} to {median(after):.3g} {unit}" + f"; {ended}" * (kind == "Time")
        rows.append(Row(f"{kind}, {title}", np.divide(after, before).tolist(), target, True, note))
    return rows


def _statuses(usages: Sequence[Usage]) -> str:
    statuses = [usage.status for usage in usages]
    return " and ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses)))


def _in_fresh_process(growth: Growth, size: int, seed: int) -> Usage:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_usage, growth, size, seed).result()


def _usage(growth: Growth, size: int, seed: int) -> Usage:
    # Imports and Ipopt's libraries are loaded first, or they would hide the growth.
    import_module("scipy.stats")
    for name in ("solve", "clear_scenarios"):
        getattr(sfe_opt, name)
    sfe_opt.solve_model(sfe_opt.equilibrium_model(pool(2, seed), cells=8))
    task = growth.task(size, seed)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    baseline = _megabytes("VmRSS")
    run = timed(task, warm_up=False)
    return Usage(run.value, run.seconds, _megabytes("VmHWM") - baseline)


def _megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
