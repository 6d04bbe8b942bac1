"""Observed prices by period and bus, and how far a model's are from them."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market
from sfe_opt.market.time.periods import Period
from sfe_opt.report.timeline import observed_means

MODELS = ("fitted", "at_cost")


def observations_of(market: Market, periods: list[Period]) -> pd.DataFrame:
    """A row for each period and bus with an observed price. Every second such period is held out of the fit.

    Plain prices are means over all the periods, so they leave none to hold out.
    """
    seen = [(period, means) for period in periods if len(means := observed_means(period.market))]
    is_split = bool(market.observed and market.observed.rows)
    rows = [
        (period.name, bus, period.weight, is_split and number % 2 == 1, price)
        for number, (period, means) in enumerate(seen)
        for bus, price in means.items()
    ]
    return pd.DataFrame(rows, columns=["period", "bus", "weight", "held_out", "observed"])


def modelled(rows: pd.DataFrame, outcomes: Mapping[str, Outcome | None]) -> pd.Series:
    """The price for each row, from each period's outcome, or NaN where there is none."""
    prices = {name: outcome.prices for name, outcome in outcomes.items() if outcome}
    places = zip(rows["period"], rows["bus"], strict=True)
    return pd.Series([prices[name][bus] if name in prices else math.nan for name, bus in places], rows.index, float)


def mean_of(rows: pd.DataFrame, values: pd.Series) -> float:
    """Of the values that are known. Buses count alike, and periods by their weight."""
    known = values.dropna()
    return float(np.average(known, weights=rows["weight"][known.index])) if len(known) else math.nan


def means_by(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """The mean prices of each bus or period. Periods that failed are left out, unless there is no other."""
    means = {}
    for name, group in rows.groupby(key, sort=False):
        used = group.dropna() if group["fitted"].notna().any() else group
        means[name] = {column: mean_of(used, used[column]) for column in ("observed", *MODELS)}
    return pd.DataFrame.from_dict(means, orient="index").rename_axis(key)


def errors_of(rows: pd.DataFrame) -> dict[str, float]:
    """Each model's mean absolute error, on the rows that both have."""
    rows = rows.dropna()
    return {model: mean_of(rows, (rows[model] - rows["observed"]).abs()) for model in MODELS}
