"""The verbs: solve, verify and clear."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from sfe_opt.api.additions import Addition, amended
from sfe_opt.api.optimal_flow import optimal_flow
from sfe_opt.api.threads import one_thread
from sfe_opt.certificate.audit import audit
from sfe_opt.certificate.certificate import Audit, certificate_of
from sfe_opt.common import InputError, Progress, SolverError, silent
from sfe_opt.dispatch.outcome import Outcome, expected_outcome
from sfe_opt.inputs import MarketLike, OffersLike, as_market, as_offers, given_offers, on_island
from sfe_opt.io.grids.matpower import is_case
from sfe_opt.io.provenance import reading
from sfe_opt.market.island import Island, islands_of
from sfe_opt.market.offer import Offers
from sfe_opt.market.options import SolveOptions, checked_seconds
from sfe_opt.market.profile import notes_on_limits, offers_at_cost, with_rest
from sfe_opt.methods.choice import chosen_method
from sfe_opt.methods.clock import NOTE as OUT_OF_TIME
from sfe_opt.methods.clock import Clock
from sfe_opt.methods.islands import solve_islands
from sfe_opt.methods.run import Run
from sfe_opt.results import Result, certified
from sfe_opt.solvers.solver import Solver

# The kind of model that each method hands to the solver.
_MODELS = dict.fromkeys(("complementarity", "gradient"), "complementarity")
_MODELS |= {"diagonalisation": "nonlinear", "epec": "bilevel"}
_NUMERICAL_FAILURES = (SolverError, ArithmeticError, MemoryError, np.linalg.LinAlgError)


@reading()
def solve(
    market: MarketLike,
    *,
    solver: Any = None,
    solver_options: Mapping[str, Any] | None = None,
    start: OffersLike | None = None,
    additions: Sequence[Addition] = (),
    progress: Progress = silent,
    time_limit: float | None = None,
    **settings: Any,
) -> Result:
    """Compute offers and certify them. A solver's failure is a `failed` result.

    `settings` replace the market's own `solve` settings, such as `method`, `tolerance` and `seed`. `solver` is
    a name, the path of an ipopt program or a Pyomo solver object. `start` gives offers to begin from.
    `additions` are functions that add to each `Bidder`'s problem. `progress` gets a message before each step.
    After `time_limit` seconds the search ends with the best offers so far, whose certificate is always completed.
    """
    clock = Clock(checked_seconds(time_limit))
    is_name = isinstance(solver, str) and Path(solver).name == solver
    market = as_market(market, solver=solver if is_name else None, **settings)
    changed = amended(market, additions)
    market, islands, method = changed.market, changed.islands, chosen_method(changed.islands)
    if changed.is_restricted and (method in ("affine", "epec", "gradient") or market.solve.selection != "shortage"):
        problem = 'bounds on offers need the "shortage" selection, and complementarity or diagonalisation. Use those.'
        raise InputError(problem, "additions")
    if method == "affine" and start is not None:
        raise InputError("the affine method has no use for offers to begin from. Leave them out.", "start")
    run = Run(_solver_for(method, market.solve, solver, solver_options), progress, clock=clock)
    starts = None if start is None else given_offers(market, start)
    details: dict[str, Any] = {"method": method, "solver": run.solver.name or None}
    solve_island = import_module(f"sfe_opt.methods.{method}").solve_island
    try:
        with one_thread():
            parts = solve_islands(
                solve_island, islands, [on_island(i, starts) if starts else None for i in islands], run
            )
            in_full = offers_at_cost(market)
            offers = {
                unit.name: in_full[unit.name]
                if not unit.strategic
                else with_rest(offer, in_full[unit.name], island.cap)
                for island, part in zip(islands, parts, strict=True)
                for unit, offer in zip(island.units, part.offers, strict=True)
            }
            details["rounds"] = tuple(step for part in parts for step in part.rounds)
            details["notes"] = changed.notes + tuple(dict.fromkeys(note for part in parts for note in part.notes))
            details["notes"] += (OUT_OF_TIME,) * clock.has_refused
            return _result(islands, offers, [part.audit for part in parts], progress, **details)
    except _NUMERICAL_FAILURES as error:
        return _failure(islands, error, **details)


def _solver_for(method: str, settings: SolveOptions, solver: Any, options: Mapping[str, Any] | None) -> Solver:
    if method not in _MODELS:
        return Solver("")
    from sfe_opt.solvers.choice import choose_solver

    named = settings.solver if solver is None else solver
    return choose_solver(named, _MODELS[method], options, settings.reformulation)


@reading()
def verify(
    market: MarketLike,
    offers: OffersLike,
    *,
    tolerance: float | None = None,
    seed: int | None = None,
    additions: Sequence[Addition] = (),
    progress: Progress = silent,
) -> Result:
    """Certify anyone's offers: a mapping from unit to offer, a table, a result, or a file of them."""
    changed = amended(as_market(market, tolerance=tolerance, seed=seed), additions)
    checked, islands = given_offers(changed.market, offers), changed.islands
    changed.check(checked)
    try:
        with one_thread():
            audits = [audit(island, on_island(island, checked), progress) for island in islands]
            return _result(islands, checked, audits, progress, notes=changed.notes)
    except _NUMERICAL_FAILURES as error:
        return _failure(islands, error)


def _result(islands: list[Island], offers: Offers, audits: list[Audit], progress: Progress, **details: Any) -> Result:
    market = islands[0].market
    progress("Computing expected prices and profits")
    outcomes = {
        "expected": expected_outcome(islands, offers),
        "at_cost": expected_outcome(islands, offers_at_cost(market)),
    }
    details["notes"] += notes_on_limits(market, offers)
    return certified(market, offers, certificate_of(audits, market.solve.tolerance), **outcomes, **details)


def _failure(islands: list[Island], error: BaseException, **details: Any) -> Result:
    message = f"No usable offers: {str(error) or 'out of memory'}. This does not show that no equilibrium exists."
    return Result(islands[0].market, MappingProxyType({}), None, None, None, message, **details)


def clear(market: MarketLike, offers: OffersLike | None = None) -> Outcome:
    """The expected dispatch and nodal prices under the offers, or at cost if none are given.

    A MATPOWER case (a `.m` file) gives its plain DC optimal power flow, with no cap or floor.
    """
    if is_case(market):
        _, outcome, notes = optimal_flow(Path(str(market)), offers)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return outcome
    market = as_market(market)
    with one_thread():
        return expected_outcome(islands_of(market), as_offers(market, offers))
