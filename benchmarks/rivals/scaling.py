"""Time and peak memory of a solve with ten times the units, firms, hours, links, zones or buses. Linux only.

Each size runs in a fresh process. What that holds before the task starts is subtracted from its peak.
"""

import ctypes
import gc
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

import sfe_opt
from rivals.measure import Row, timed
from rivals.synthetic import grid, pool
from rivals.zonal import zonal

TARGET = 12

Task = Callable[[], str]  # It returns how it ended.


def _solve_by_firms(firms: int, seed: int) -> Task:
    market = pool(firms, seed)
    return lambda: sfe_opt.solve(market).status


def _solve_zones_by(key: str, size: int, seed: int) -> Task:
    market = zonal(seed, **{key: size})
    return lambda: sfe_opt.solve(market).status


def _solve_ring(zones: int, seed: int) -> Task:
    market = zonal(seed, zones=zones, links=zones)
    return lambda: sfe_opt.solve(market).status


def _solve_by_buses(buses: int, seed: int) -> Task:
    market = grid(buses, seed, 2048)
    return lambda: sfe_opt.solve(market).status


@dataclass(frozen=True)
class Growth:
    name: str
    task: Callable[[int, int], Task]
    sizes: tuple[int, int]
    seeds: int = 1


GROWTHS = (
    Growth("units, in four zones", partial(_solve_zones_by, "units"), (120, 1200)),
    Growth("firms, in four zones", partial(_solve_zones_by, "firms"), (6, 60)),
    Growth("hours, in four zones", partial(_solve_zones_by, "hours"), (876, 8760)),
    Growth("links, among four zones", partial(_solve_zones_by, "links"), (4, 40)),
    Growth("zones and links, in a ring", _solve_ring, (4, 40)),
    Growth("firms, at one bus", _solve_by_firms, (3, 30), seeds=3),
    Growth("buses, with 2,048 scenarios", _solve_by_buses, (20, 200)),
)


@dataclass(frozen=True)
class Usage:
    status: str
    seconds: float
    megabytes: float


def compare() -> Iterator[Row]:
    return (row for growth in GROWTHS for row in rows_of(growth))


def rows_of(growth: Growth) -> list[Row]:
    small, large = ([_in_fresh_process(growth, size, seed) for seed in range(growth.seeds)] for size in growth.sizes)
    title = "{:,} to {:,} {}".format(*growth.sizes, growth.name)
    ended = f"{_statuses(small)}, then {_statuses(large)}"
    rows = []
    for kind, key, unit in (("Time", "seconds", "s"), ("Memory", "megabytes", "MB")):
        if any(usage.status == "failed" for usage in small + large):
            rows.append(Row(f"{kind}, {title}", (), TARGET, True, ended))
            continue
        before, after = ([getattr(usage, key) for usage in usages] for usages in (small, large))
        note = f"{median(before):.3g} to {median(after):.3g} {unit}" + f"; {ended}" * (kind == "Time")
        rows.append(Row(f"{kind}, {title}", np.divide(after, before).tolist(), TARGET, True, note))
    return rows


def _statuses(usages: Sequence[Usage]) -> str:
    statuses = [usage.status for usage in usages]
    return " and ".join(f"{statuses.count(status)} {status}" for status in sorted(set(statuses)))


def _in_fresh_process(growth: Growth, size: int, seed: int) -> Usage:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_usage, growth, size, seed).result()


def _usage(growth: Growth, size: int, seed: int) -> Usage:
    # Imports, Ipopt's libraries and the compiled code are loaded first, or they would hide the growth.
    for method in ("complementarity", "gradient"):
        sfe_opt.solve(grid(12, seed, 256), method=method, tolerance=0.5)
    task = growth.task(size, seed)
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # Or the task would reuse the warm-up's freed memory, unseen.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    baseline = _megabytes("VmRSS")
    run = timed(task, warm_up=False)
    return Usage(run.value, run.seconds, _megabytes("VmHWM") - baseline)


def _megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
