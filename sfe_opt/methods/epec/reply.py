"""One firm's best response by its bilevel model, checked by clearing the market at the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import pyomo.environ as pyo

from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.settlement import firm_profit
from sfe_opt.formulations.bilevel import build_bilevel, read_offers
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods.epec import tuning
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import Solver, SolverReport

_OPTIONS = {"max_iter": 500}


@dataclass(frozen=True)
class Reply:
    """Every unit's offer after the firm's move. Profits are over the model's scenarios, and in money."""

    offers: list[Offer]
    model_profit: float
    cleared_profit: float
    bound: float | None
    report: SolverReport


def cleared_profit(island: Island, offers: Sequence[Offer], firm: str, scenarios: Scenarios) -> float:
    return float(scenarios.weight @ firm_profit(clear(island, offers, scenarios), None, firm))


def bilevel_reply(
    island: Island,
    offers: Sequence[Offer],
    firm: str,
    scenarios: Scenarios,
    solver: Solver,
    segments: int | None = None,
) -> Reply:
    """The model wins every tie, so its offers are also tried a hair cheaper and a hair smaller."""
    model = build_bilevel(island, offers, firm, scenarios, segments)
    report = run_solver(read_problem(model), solver, _OPTIONS)
    if report.converged and report.residual > tuning.MOST_RESIDUAL:
        report = replace(report, converged=False, message="the operator's conditions do not hold")
    trials = []
    for undercut, withheld in product((0.0, tuning.NUDGE), repeat=2):
        own = read_offers(island, model, undercut, withheld)
        trial = [own.get(index, offer) for index, offer in enumerate(offers)]
        trials.append((cleared_profit(island, trial, firm, scenarios), trial))
    profit, best = max(trials, key=lambda pair: pair[0])
    bound = None if report.bound is None else report.bound * pyo.value(model.money)
    return Reply(best, pyo.value(model.expected_profit), profit, bound, report)
