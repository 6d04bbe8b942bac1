"""Method by reformulation by solver on small markets, and how often a local solve finds a bilevel optimum.

python benchmarks/methods.py

Seconds are the process's CPU time, with the certificate and without imports. Missing solvers are left out.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import sfe_opt
from sfe_opt import Market

LOCAL = ("cyipopt", "casadi", "pounce")
SMOOTH = ("penalty", "central-path", "scholtes", "fischer-burmeister")
GLOBAL = ("disjunctive", "scip")
SCIP_OPTIONS = {"timing/clocktype": 1, "limits/time": 10}  # CPU seconds for each model.
RANDOM_GRIDS = 20

THREE_SCENARIOS = Market(
    price_cap=100,
    units=[{"name": name, "capacity": 100, "marginal_cost": [0, 1]} for name in "AB"],
    loads=[{"name": "demand", "slope": 1}],
    scenarios={"demand": [40, 80, 120]},
)
EVERY_PAIR = [*product(SMOOTH, LOCAL), GLOBAL]
CASES = [
    ("three-rising-costs", "complementarity", EVERY_PAIR),
    ("three-rising-costs", "diagonalisation", [*product([None], LOCAL)]),
    ("two-bus", "complementarity", [*product(SMOOTH[:1], LOCAL), *product(SMOOTH[1:], LOCAL[:1])]),
    ("two-bus", "diagonalisation", [(None, LOCAL[0])]),
    ("three scenarios", "epec", [*product(SMOOTH[:3], LOCAL[:1]), *product(SMOOTH[3:], LOCAL), GLOBAL]),
]


def timed(function: Callable[..., Any], reformulation: str | None, solver: str) -> tuple[Any, float]:
    start = time.process_time()
    options = SCIP_OPTIONS if solver == "scip" else None
    answer = function(reformulation=reformulation, solver=solver, solver_options=options)
    return answer, time.process_time() - start


def compare_methods(working: list[str]) -> None:
    print("| Market | Method | Reformulation | Solver | Status | Seconds | Iterations | Regret |")
    print("|---|---|---|---|---|---:|---:|---:|")
    for name, method, pairs in CASES:
        solve = partial(sfe_opt.solve, THREE_SCENARIOS if name == "three scenarios" else name, method=method)
        for reformulation, solver in (pair for pair in pairs if pair[1] in working):
            result, seconds = timed(solve, reformulation, solver)
            regret = max(result.certificate.regret.values()) if result.certificate else np.nan
            figures = f"{seconds:.1f} | {sum(step.iterations for step in result.rounds)} | {regret:.0e}"
            print(
                f"| {name} | {method} | {reformulation or '-'} | {solver} | {result.status} | {figures} |", flush=True
            )


def random_triangle(seed: int) -> Market:
    """A firm at each of three buses, tight lines and three scenarios."""
    draw = np.random.default_rng(seed).uniform
    units = [
        {"name": bus.upper(), "bus": bus, "capacity": draw(40, 90), "marginal_cost": [draw(5, 30), draw(0.1, 0.5)]}
        for bus in "abc"
    ]
    lines = [{"from": a, "to": b, "reactance": draw(0.5, 2), "capacity": draw(8, 30)} for a, b in ("ab", "bc", "ca")]
    loads = [{"bus": bus, "shock": 0, "slope": 0.2} for bus in "abc"]
    return Market(price_cap=100, units=units, lines=lines, loads=loads, scenarios={b: draw(10, 70, 3) for b in "abc"})


def compare_replies() -> None:
    """Firm A's re-cleared profit against rivals at cost, beside the best that any form found."""
    replies = [partial(sfe_opt.bilevel_response, random_triangle(seed), "A") for seed in range(RANDOM_GRIDS)]
    runs = {pair: [timed(reply, *pair) for reply in replies] for pair in [*product(SMOOTH, ["casadi"]), GLOBAL]}
    profits = np.array([[response.profit for response, _ in each] for each in runs.values()])
    losses = 1 - profits / profits.max(axis=0)
    print(f"\n| Bilevel reply | Solver | Within 0.1% of the best, of {RANDOM_GRIDS} | Mean loss | Mean seconds |")
    print("|---|---|---:|---:|---:|")
    for ((reformulation, solver), each), loss in zip(runs.items(), losses, strict=True):
        seconds = np.mean([seconds for _, seconds in each])
        print(f"| {reformulation} | {solver} | {(loss < 1e-3).sum()} | {loss.mean():.1%} | {seconds:.2f} |")


if __name__ == "__main__":
    solvers = sfe_opt.available_solvers()
    sfe_opt.solve("symmetric-duopoly")  # Loads what the first row would otherwise pay for.
    compare_methods(list(solvers.index[solvers.works]))
    if solvers.works["scip"]:
        compare_replies()
