"""Turn off each heuristic in turn, and count the seeded random markets that are still certified.

python benchmarks/heuristics.py [GROUP ...] [--only TEXT]

A remedy is tried only on the markets whose first offers were not enough, since it cannot change the others.
"""

import argparse
import time
from collections.abc import Sequence
from contextlib import nullcontext
from statistics import median
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import random_markets

import sfe_opt
from sfe_opt.methods.complementarity import tuning as stacked
from sfe_opt.methods.diagonalisation import tuning as replies
from sfe_opt.methods.gradient import tuning as gradient
from sfe_opt.methods.rounds import tuning as rounds


class Without(NamedTuple):
    name: str
    tuning: ModuleType
    values: dict[str, Any]
    is_remedy: bool = False


class Group(NamedTuple):
    counts: dict[str, int]
    settings: dict[str, Any]
    heuristics: Sequence[Without]


class Run(NamedTuple):
    is_certified: bool
    regret: float
    seconds: float
    certificates: int


POOL = stacked.POOL
GROUPS = {
    "one-bus": Group(
        {"one_bus": 60, "stepped_costs": 20, "fringe": 20, "unequal_contracts": 50},
        {},
        [
            Without("refining", stacked, {"POOL": POOL._replace(most_cells=0)}, True),
            Without("escapes", stacked, {"POOL": POOL._replace(escapes=0)}, True),
            Without("stiffer springs", stacked, {"JAMMED": 0}),
            Without("the first coarse stage", stacked, {"POOL": POOL._replace(coarse=POOL.coarse[1:])}),
            Without("knots by bend", rounds, {"BY_BEND": 0}),
            Without("knots by chance", rounds, {"BY_CHANCE": 0}),
            Without("knots by likely bend", rounds, {"BY_LIKELY_BEND": 0}),
        ],
    ),
    "network": Group({"network": 4}, {"method": "complementarity"}, [Without("fading steps", stacked, {"FADE": 0})]),
    "gradient": Group(
        {"network": 6, "unequal_contracts": 6},
        {"method": "gradient"},
        [
            Without("the start at one price", gradient, {"MOST_FIRMS": 1}),
            Without("dear scenarios more often", gradient, {"BATCH_SHARES": (1 / 64, 7 / 64, 7 / 8, 1 / 4)}),
            Without("heavy stress scenarios", gradient, {"STRESS_WEIGHT": 1e-3}),
            Without("coarser grids", gradient, {"TRY_COARSER": False}, True),
            Without("refining", gradient, {"MOST_CELLS": 0}, True),
            Without("escapes", gradient, {"ESCAPES": 0}, True),
            Without("deterrence", gradient, {"CONCESSIONS": 0}, True),
        ],
    ),
    "fringe": Group({"fringe": 11}, {"method": "gradient"}, [Without("the least slope", gradient, {"LEAST_SLOPE": 0})]),
    "diagonalisation": Group(
        {"smaller": 4},
        {"method": "diagonalisation"},
        [Without("coarse grids", replies, {"COARSE": ()}), Without("Anderson acceleration", replies, {"MEMORY": 1})],
    ),
}
MAKERS = {**vars(random_markets), "smaller": lambda seed: random_markets.smaller(seed, 8)[0]}


def run(kind: str, seed: int, settings: dict[str, Any]) -> Run:
    market, messages, start = MAKERS[kind](seed), list[str](), time.process_time()
    result = sfe_opt.solve(market, progress=messages.append, **settings)
    regret = result.certificate.worst_regret if result.certificate else float("inf")
    certificates = sum(message.startswith("Certifying") for message in messages)
    return Run(result.status == "equilibrium", regret, time.process_time() - start, certificates)


def row(name: str, runs: dict[tuple[str, int], Run]) -> str:
    failed = ", ".join(
        f"{kind} {seed}: {each.regret:.0e}" for (kind, seed), each in runs.items() if not each.is_certified
    )
    certified, regrets, seconds, _ = zip(*runs.values(), strict=True)
    return f"| {name} | {sum(certified)} of {len(runs)} | {median(regrets):.1e} | {sum(seconds):.0f} | {failed} |"


def compare(group: Group, only: str) -> None:
    markets = [(kind, seed) for kind, count in group.counts.items() for seed in range(count)]
    print("| Without | Certified | Median regret | CPU seconds | Not certified |\n|---|---:|---:|---:|---|")
    usual: dict[tuple[str, int], Run] = {}
    for each in [None, *(each for each in group.heuristics if only in each.name)]:
        changed = [market for market in markets if not (each and each.is_remedy) or usual[market].certificates > 1]
        with patch.multiple(each.tuning, **each.values) if each else nullcontext():
            runs = usual | {market: run(*market, group.settings) for market in changed}
        usual = usual or runs
        print(row(each.name if each else "nothing", runs), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS), metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--only", default="", help="only the heuristics with this in their name")
    options = parser.parse_args()
    for name in options.groups:
        compare(GROUPS[name], options.only)
