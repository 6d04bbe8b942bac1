"""Our first round against `nashopt`, a general Nash solver, on the same discretised game."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import numpy as np
import random_markets
from scipy.optimize import root

import sfe_opt
from rivals import race
from rivals.measure import Row, timed
from sfe_opt import Market

_TARGET, _MARKETS = 20, 5
_MOST_FIRMS, _MOST_CELLS = 5, 35  # Its Jacobian is dense, so small games suit it best.
# Its root finder, a factor on the payoffs, and the most evaluations.
_SETTINGS = (("lm", 30, 20), ("hybr", 30, 200), ("lm", 30, 200), ("lm", 1000, 200))
_IPOPT = {"tol": 1e-6, "nlp_scaling_method": "none", "mumps_pivot_order": 0}
_PACKAGES = ("nashopt", "qpsolvers")  # nashopt imports qpsolvers without declaring it.


@dataclass(frozen=True)
class Run:
    """`solving` is the part of the seconds that is left once the model is built or compiled."""

    offers: race.Offers
    seconds: float
    solving: float


def compare(regret: float = 1e-3) -> list[Row]:
    name = "`nashopt` on the same game"
    if missing := [package for package in _PACKAGES if not find_spec(package)]:
        return [Row(name, target=_TARGET, note=f"Not installed: {', '.join(missing)}. Install the `bench` extra.")]
    _tune_jax()
    games = list(islice(_games(regret), _MARKETS))
    race.warm_up(games[0][0], lambda: iter([_their_run(*games[0], *_SETTINGS[0]).offers]))
    whole, solving, default = [], [], []
    for market, cells in games:
        ours = sorted((_our_run(market, cells) for _ in range(3)), key=lambda run: run.seconds)[1]
        runs = (_their_run(market, cells, *setting) for setting in _SETTINGS)
        passed = [run for run in runs if race.reaches(market, run.offers, regret)]
        best = min(passed, key=lambda run: run.seconds, default=None)
        whole.append(race.Race(best and best.seconds, ours.seconds))
        solving.append(race.Race(min((run.solving for run in passed), default=None), ours.solving))
        default.append(race.default_race(market, best and race.Finish(best.offers, best.seconds), regret))
    limit = f"It has {max(evaluations for *_, evaluations in _SETTINGS)} evaluations a solve."
    return [
        race.summary(f"{name}, to regret {regret:g}", whole, _TARGET, limit),
        race.summary("`nashopt` without compiling, against `solve_model` alone", solving, None),
        race.summary("`nashopt` with `verify`, against the default `solve`", default, None),
    ]


def _tune_jax() -> None:
    """Compiling takes most of its time, and these flags cut that to a third. An unknown flag is fatal."""
    flags = ["--xla_cpu_multi_thread_eigen=false", "--xla_backend_optimization_level=0"]
    if version("jaxlib").startswith("0.10."):
        flags.append("--xla_cpu_use_fusion_emitters=false")
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))
    os.environ.setdefault("JAX_PLATFORMS", "cpu")


def _games(regret: float) -> Iterator[tuple[Market, int]]:
    """Small random markets, each with the fewest cells on which the game's solution reaches the regret."""
    for market in map(random_markets.one_bus, count()):
        for cells in race.CELLS if len(market.units) <= _MOST_FIRMS else ():
            if cells <= _MOST_CELLS and race.reaches(market, next(race.rounds(market, cells)), regret):
                yield market, cells
                break


def _our_run(market: Market, cells: int) -> Run:
    model = timed(lambda: sfe_opt.equilibrium_model(market, cells=cells), warm_up=False)
    solving = timed(lambda: sfe_opt.solve_model(model.value, "casadi", _IPOPT), warm_up=False)
    offers = timed(lambda: sfe_opt.model_offers(market, model.value), warm_up=False)
    return Run(offers.value, model.seconds + solving.seconds + offers.seconds, solving.seconds)


def _their_run(market: Market, cells: int, method: str, scale: float, evaluations: int) -> Run:
    from rivals.nash_game import GridGame

    prices = np.array(list(sfe_opt.equilibrium_model(market, cells=cells).price.values()))
    solving = []

    def timed_root(*arguments: Any, **options: Any) -> Any:
        start = time.process_time()
        answer = root(*arguments, **options)
        solving.append(time.process_time() - start)
        return answer

    def solve() -> race.Offers:
        game = GridGame(market, prices)
        return game.offers(game.for_nashopt(scale).solve(game.start, evaluations, 1e-6, method, verbose=0).x)

    with patch("nashopt.nonlinear.gnep_base.root", timed_root):
        whole = timed(solve, warm_up=False)
    return Run(whole.value, whole.seconds, solving[0])
