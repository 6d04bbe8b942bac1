"""What mergers and calibration share: trials without a certificate, and the figures of a solved market."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from sfe_opt.analysis.sketch import sketched
from sfe_opt.api.verbs import solve
from sfe_opt.common import Progress, SolverError
from sfe_opt.dispatch.expected.outcome import Outcome, expected_outcome
from sfe_opt.inputs import MarketLike, as_market
from sfe_opt.io.results.periods import STATUSES
from sfe_opt.market.market import Market
from sfe_opt.market.partition import islands_of
from sfe_opt.market.time.periods import Period, period_named
from sfe_opt.results.result import Result
from sfe_opt.threads import one_thread

T = TypeVar("T")


@dataclass(frozen=True)
class Solving:
    """Where periods are solved, and who hears of the progress."""

    scheduler: str | None
    workers: int | None
    progress: Progress

    def solve(self, market: Market, label: str) -> Result:
        def labelled(text: str) -> None:
            self.progress(f"{label}: {text}")

        return solve(market, scheduler=self.scheduler, workers=self.workers, progress=labelled)


def market_of(market: MarketLike, period: str | None, settings: Mapping[str, Any]) -> Market:
    whole = as_market(market, **settings)
    return whole if period is None else period_named(whole, period).market


def trial(market: Market) -> Outcome | None:
    """The outcome of a sketch of the equilibrium, or None if the solver gave none."""
    try:
        with one_thread():
            return expected_outcome(islands_of(market), sketched(market))
    except (SolverError, ArithmeticError, np.linalg.LinAlgError):
        return None


def game_of(result: Result, period: Period) -> Result:
    return result.period(period.name) if result.market.periods else result


def outcome_of(result: Result) -> Outcome | None:
    """None if any period failed, since a mean over the others cannot be compared with one over all."""
    return None if result.status == "failed" else result.expected


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spaced."""
    count = min(most, len(items))
    return [items[int(at)] for at in (np.arange(count) + 0.5) * len(items) / count]


def mean_price(outcome: Outcome | None) -> float:
    return outcome.totals["mean_price"] if outcome else math.nan


def worst_status(results: Iterable[Result]) -> str:
    return max((result.status for result in results), key=STATUSES.index)


def entry_of(result: Result) -> dict[str, Any]:
    """A solved market's verdict and price, for `result.json`."""
    return {
        "status": result.status,
        "message": result.message,
        "regret": result.certificate and result.certificate.worst_regret,
        "mean_price": mean_price(outcome_of(result)),
        "price_error": result.price_error,
    }
