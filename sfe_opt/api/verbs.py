"""The verbs: solve, verify and clear."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sfe_opt.additions.apply import Addition, amended
from sfe_opt.certificate.audit import audit
from sfe_opt.cluster.jobs import check_cluster
from sfe_opt.common import InputError, Progress, SolverError, silent
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.dispatch.expected.outcome import Outcome, expected_outcome
from sfe_opt.inputs import (
    MarketLike,
    OffersLike,
    as_market,
    as_profile,
    given_offers,
    given_profile,
    in_period,
    observed,
)
from sfe_opt.io.grids.matpower.case import is_case
from sfe_opt.io.grids.matpower.optimal_flow import optimal_flow
from sfe_opt.io.provenance import reading
from sfe_opt.io.results.folders import check_result
from sfe_opt.market.market import Market
from sfe_opt.market.options import checked_seconds
from sfe_opt.market.time.offers import TimedOffers, at_time
from sfe_opt.methods.choice import chosen_method, chosen_solver, solve_island, suits_gradient
from sfe_opt.methods.loop.clock import NOTE as OUT_OF_TIME
from sfe_opt.methods.loop.clock import Clock
from sfe_opt.methods.loop.islands import solve_islands, whole_profile
from sfe_opt.methods.loop.run import Run
from sfe_opt.periods.clearing import clear_periods
from sfe_opt.periods.replay import replay
from sfe_opt.periods.run import PeriodRun
from sfe_opt.results.assembly import failure, result_of
from sfe_opt.results.price import error_of
from sfe_opt.results.result import RESULT_FILES, Result
from sfe_opt.threads import one_thread

_TRY_MIXED = "There may be no pure equilibrium: --mixed (mixed=True) lets firms randomise."
_CANNOT_MIX = 'Firms could not mix: that needs the "shortage" selection, and no bounds on offers.'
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
    period: str | None = None,
    out: str | Path | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **settings: Any,
) -> Result:
    """Compute offers and certify them. A solver's failure is a `failed` result.

    `settings` replace the market's own `solve` settings, such as `method`, `tolerance`, `seed` and `mixed`.
    `solver` is a name, the path of an ipopt program or a Pyomo solver object. `start` gives offers to begin from.
    `additions` are functions that add to each `Bidder`'s problem. `progress` gets a message before each step.
    After `time_limit` seconds the search ends with the best offers so far, whose certificate is always completed.

    Each period of a market is solved as its own game, or only `period` is. They share the time limit, and run on
    the Dask `scheduler` or on local `workers`. The result is saved in the folder `out`, from which periods resume.
    """
    clock = Clock(checked_seconds(time_limit))
    is_name = isinstance(solver, str) and Path(solver).name == solver
    check_cluster(scheduler, workers)
    market, start = in_period(as_market(market, solver=solver if is_name else None, **settings), start, period)
    folder = None if out is None else Path(out).absolute()
    if market.periods:
        program = str(solver) if isinstance(solver, Path) else solver
        given = {"solver": program, "solver_options": solver_options, "additions": additions}
        periods = PeriodRun(f"{__name__}:solve", market, start, folder, **given)
        return periods.result(scheduler, workers, progress, clock)
    if scheduler is not None:
        raise InputError("one game is solved in this process. Leave it out, or solve all periods.", "scheduler")
    if folder:
        check_result(folder, RESULT_FILES)
    result = _solved(market, solver, solver_options, start, additions, progress, clock)
    if folder:
        result.save(folder)
    return result


def _solved(
    market: Market,
    solver: Any,
    solver_options: Mapping[str, Any] | None,
    start: OffersLike | None,
    additions: Sequence[Addition],
    progress: Progress,
    clock: Clock,
) -> Result:
    changed = amended(market, additions)
    market, islands, method = changed.market, changed.islands, chosen_method(changed.islands)
    if changed.is_restricted and (method in ("affine", "epec", "gradient") or market.solve.selection != "shortage"):
        problem = 'bounds on offers need the "shortage" selection, and complementarity or diagonalisation. Use those.'
        raise InputError(problem, "additions")
    if method == "affine" and start is not None:
        raise InputError("the affine method has no use for offers to begin from. Leave them out.", "start")
    run = Run(chosen_solver(method, islands, solver, solver_options), progress, clock=clock)
    starts = None if start is None else given_profile(market, start)
    details: dict[str, Any] = {"method": method, "solver": run.solver.label or None}
    try:
        with one_thread():
            begun = [island.offered(starts) if starts else None for island in islands]
            parts = solve_islands(partial(solve_island, method), islands, begun, run)
            details["method"] = next((part.method for part in parts if part.method), method)
            details["rounds"] = tuple(step for part in parts for step in part.rounds)
            details["notes"] = changed.notes + tuple(dict.fromkeys(note for part in parts for note in part.notes))
            details["notes"] += (OUT_OF_TIME,) * clock.has_refused
            audits, errors = [part.audit for part in parts], list(map(error_of, islands, parts))
            result = result_of(islands, whole_profile(islands, parts), audits, errors, progress, **details)
    except _NUMERICAL_FAILURES as error:
        return failure(islands, error, **details)
    can_mix = all(map(suits_gradient, islands))
    if result.status == "equilibrium" or (market.solve.mixed and can_mix):
        return result
    advice = _TRY_MIXED if can_mix else _CANNOT_MIX if market.solve.mixed else ""
    return replace(result, message=f"{result.message} {advice}".strip())


@reading()
def verify(
    market: MarketLike,
    offers: OffersLike,
    *,
    tolerance: float | None = None,
    seed: int | None = None,
    additions: Sequence[Addition] = (),
    progress: Progress = silent,
    at: Any = None,
    period: str | None = None,
) -> Result:
    """Certify anyone's offers: a mapping from unit to offer, a table, a result, or a file of them.

    `at` chooses among the times of a table, and keeps only the market's rows of that time, if it has any.
    A market with periods takes the result of solving them all, or else a `period`.
    """
    market, given = in_period(as_market(market, tolerance=tolerance, seed=seed), offers, period)
    if at is not None:
        market, given = at_time(market, given_offers(market, given), at)
    if market.periods:
        periods = PeriodRun(f"{__name__}:verify", market, given, None, additions=additions)
        return periods.result(None, None, progress, Clock())
    changed = amended(market, additions)
    checked, islands = given_profile(changed.market, given), changed.islands
    for drawn in ({}, *(each.offers for sets in checked.mixture.values() for each in sets)):
        changed.check({**checked, **drawn})
    try:
        with one_thread():
            audits = [audit(island, island.offered(checked), progress, checked.mixture) for island in islands]
            return result_of(
                islands, checked, audits, [0.0] * len(islands), progress, notes=changed.notes + checked.notes
            )
    except _NUMERICAL_FAILURES as error:
        return failure(islands, error)


def clear(
    market: MarketLike, offers: OffersLike | None = None, *, period: str | None = None, at: Any = None
) -> Outcome:
    """The expected dispatch and nodal prices under the offers, or at cost if none are given.

    A market's periods are cleared one by one and weighed, unless `period` picks one. For all of them, `offers`
    is the result of solving them. A MATPOWER case (a `.m` file) gives its plain DC optimal power flow,
    with no cap or floor.

    A table of offers at several times replays the market: each time is cleared with its own, and the outcome
    also has `prices_by_time`. `at` chooses one time.
    """
    if is_case(market) and period is None and at is None:
        _, outcome, notes = optimal_flow(Path(str(market)), offers)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return outcome
    market, offers = observed(*in_period(as_market(market), offers, period), at)
    if isinstance(offers, TimedOffers):
        return replay(market, offers)
    if market.periods:
        return clear_periods(market, offers)[0]
    checked = as_profile(market, offers)
    with one_thread():
        return expected_outcome(covered_islands(market), checked, checked.mixture)
