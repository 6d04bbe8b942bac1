"""Fitting `contract_cover` to observed prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from sfe_opt.analysis.answer import Answer, file_names
from sfe_opt.analysis.calibration.cover_search import root_of, slope_of, tried_covers
from sfe_opt.analysis.calibration.fittable import check_fittable
from sfe_opt.analysis.calibration.observations import errors_of, mean_of, means_by, modelled, observations_of
from sfe_opt.analysis.games import Solving, entry_of, game_of, market_of, trial
from sfe_opt.api.verbs import clear
from sfe_opt.common import Progress, silent
from sfe_opt.inputs import MarketLike
from sfe_opt.io.markets.text import commented, market_text
from sfe_opt.io.provenance import reading
from sfe_opt.market.market import Market
from sfe_opt.market.time.periods import Period, periods_of
from sfe_opt.report.calibration_page import CAVEAT, calibration_page, calibration_summary
from sfe_opt.results.result import Result

_CLOSE = 0.005  # Of the observed prices' size.


def calibration_files(has_periods: bool) -> list[str]:
    return ["market.toml", *file_names(["prices", "trials", *["periods"] * has_periods], ["fitted"], has_periods)]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Answer):
    """The `contract_cover` whose prices have the observed mean, and the `result` of solving the market with it.

    If no cover has `reached` that level, it is the nearer of 0 and 1. `gap` is the mean price less the observed
    where it was fitted, `slope` its change with the cover, and `trials` the gap at each cover tried.
    """

    contract_cover: float
    reached: bool
    gap: float
    slope: float
    trials: Mapping[float, float]
    result: Result
    _rows: pd.DataFrame

    @property
    def market(self) -> Market:
        """The market with the fitted cover."""
        return self.result.market

    @property
    def prices(self) -> pd.DataFrame:
        """The `observed`, `fitted` and `at_cost` mean price of each bus that has an observed one."""
        return means_by(self._rows, "bus")

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """Mean absolute errors, `fitted` and `at_cost`: of the `buses`' means, and of `fit` and `held_out` periods."""
        errors = {"buses": errors_of(self.prices.assign(weight=1.0))}
        if (held_out := self._rows["held_out"]).any():
            errors |= {"fit": errors_of(self._rows[~held_out]), "held_out": errors_of(self._rows[held_out])}
        return errors

    def summary(self) -> str:
        return calibration_summary(self.market, self._document(), self._tables())

    def _solved(self) -> Mapping[str, Result]:
        return {"fitted": self.result}

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        trials = pd.DataFrame(sorted(self.trials.items()), columns=["contract_cover", "gap"])
        tables = {"prices": self.prices, "trials": trials}
        if self._rows["held_out"].any():
            held_out = self._rows.groupby("period")["held_out"].first()
            tables["periods"] = means_by(self._rows, "period").join(held_out).join(self.result.periods["status"])
        return tables

    def _document(self) -> dict[str, Any]:
        errors, error = self.errors, self.result.price_error or 0.0
        return {
            **entry_of(self.result),
            "contract_cover": self.contract_cover,
            "contract_cover_error": math.hypot(self.gap, error) / -self.slope if self.slope < 0 else math.inf,
            "reached": self.reached,
            "gap": self.gap,
            "prices": self.prices.to_dict("index"),
            "mean_absolute_error": errors.pop("buses"),
            **{f"{key}_error": each for key, each in errors.items()},
            "trials": [{"contract_cover": cover, "gap": gap} for cover, gap in self.trials.items()],
            "price_note": self.result.price_note,
            "caveat": CAVEAT,
            "seed": self.market.solve.seed,
        }

    def _page(self) -> str:
        return calibration_page(self.market, self._document(), self._tables())

    def _files(self) -> dict[str, bytes]:
        origin = "was fitted to" if self.reached else "comes nearest to, but does not reach,"
        text = commented(f"contract_cover {origin} the observed prices. {CAVEAT}") + market_text(self.market)
        return {"market.toml": text.encode()} | super()._files()


class _Solved(NamedTuple):
    cover: float
    gap: float
    result: Result
    rows: pd.DataFrame


@reading()
def calibrate(
    market: MarketLike,
    *,
    period: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Calibration:
    """Fit one `contract_cover` for all strategic firms to the market's `observed` prices, and certify the fit.

    With periods, every second one is held out to test the fit. The other arguments, such as `mixed`, `tolerance` and
    `seed`, are as for `solve`.
    """
    market, solving = market_of(market, period, settings), Solving(scheduler, workers, progress)
    check_fittable(market)
    periods = periods_of(market.replace(contract_cover=None))
    rows = observations_of(market, periods)
    fit = rows[~rows["held_out"]]
    used = [each for each in periods if each.name in set(fit["period"])]

    def trial_gap(cover: float) -> float:
        outcomes = {}
        for each in used:
            progress(f"Trying a cover of {cover:.3g}" + f" in {each.name}" * bool(market.periods))
            outcomes[each.name] = trial(each.market.replace(contract_cover=cover))
        return mean_of(fit, modelled(fit, outcomes) - fit["observed"])

    def solved(cover: float) -> _Solved:
        result = solving.solve(market.replace(contract_cover=cover), f"Cover of {cover:.3g}")
        filled = _with_prices(rows, result, periods)
        return _Solved(cover, mean_of(fit, filled["fitted"][fit.index] - fit["observed"]), result, filled)

    progress("Clearing at cost")
    at_cost = mean_of(fit, modelled(fit, {each.name: clear(each.market) for each in used}) - fit["observed"])
    close = _CLOSE * mean_of(fit, fit["observed"].abs())
    trials = tried_covers(trial_gap, at_cost, 2 * close)
    best = solved(root_of(trials, at_cost))
    slope, close = slope_of(trials, best.cover, at_cost), max(close, 2 * (best.result.price_error or 0.0))
    # A sketch is biased. One game is cheap enough to solve again with that taken off, and many periods are not.
    corrected = round(min(max(best.cover - best.gap / slope, 0.0), 1.0), 4) if slope < 0 else best.cover
    if abs(best.gap) > close and corrected != best.cover and not market.periods:
        best = min(best, solved(corrected), key=lambda each: (each.result.status != "equilibrium", abs(each.gap)))
    beyond = trials.get(best.cover, 0.0) if math.isnan(best.gap) else best.gap
    reached = not ((best.cover == 0 and beyond < -close) or (best.cover == 1 and beyond > close))
    return Calibration(best.cover, reached, best.gap, slope, trials, best.result, best.rows)


def _with_prices(rows: pd.DataFrame, result: Result, periods: list[Period]) -> pd.DataFrame:
    games = ((period.name, game_of(result, period)) for period in periods)
    outcomes = {name: (game.expected, game.at_cost) for name, game in games}
    fitted, at_cost = ({name: pair[side] for name, pair in outcomes.items()} for side in (0, 1))
    return rows.assign(fitted=modelled(rows, fitted), at_cost=modelled(rows, at_cost))
