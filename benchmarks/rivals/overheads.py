"""Where a solve's time goes: building models against Ipopt, and the certificate against the rest."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest import mock

import cyipopt

import sfe_opt
from rivals.measure import Row, timed
from sfe_opt.methods.loop import pace
from sfe_opt.methods.rounds import iterate

MARKETS = ("three-rising-costs", "three-capacities", "england-wales-five", "england-wales-1998", "two-bus")


def _seconds(name: str) -> Counter:
    spent: Counter = Counter()

    def counted(key: str, function: Callable) -> Callable:
        def call(*arguments: Any) -> Any:
            start = time.process_time()
            value = function(*arguments)
            spent[key] += time.process_time() - start
            return value

        return call

    class Problem(cyipopt.Problem):
        solve = counted("ipopt", cyipopt.Problem.solve)

    with (
        mock.patch.object(cyipopt, "Problem", Problem),
        mock.patch.object(iterate, "solve_stacked", counted("models", iterate.solve_stacked)),
        mock.patch.object(pace.Pace, "audit", counted("certificate", pace.Pace.audit)),
    ):
        spent["all"] = timed(lambda: sfe_opt.solve(name, solver="cyipopt"), warm_up=False).seconds
    return spent


def compare() -> list[Row]:
    sfe_opt.solve("symmetric-duopoly")
    runs, note = [_seconds(name) for name in MARKETS], f"{len(MARKETS)} bundled markets, two of them networks"
    building = [(run["models"] - run["ipopt"]) / run["ipopt"] for run in runs]
    certifying = [run["certificate"] / (run["all"] - run["certificate"]) for run in runs]
    return [
        Row("Building and translating models, over time inside Ipopt", building, 1, at_most=True, note=note),
        Row("The certificate, over the rest of the solve", certifying, 1, at_most=True, note=note),
    ]
