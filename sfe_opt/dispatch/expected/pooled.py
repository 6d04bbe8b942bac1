"""The outcome of several periods together."""

from collections.abc import Sequence
from types import MappingProxyType

import numpy as np
import pandas as pd

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.means import PERCENTS
from sfe_opt.dispatch.expected.outcome import TABLE_INDEX, Outcome

# Each ratio, and the column that it is a ratio to.
_RATIOS = {"markup": "output", "offer_markup": "output", "lerner": "revenue"}


def pooled_outcome(outcomes: Sequence[Outcome], weights: Sequence[float]) -> Outcome:
    """Expected values over all the periods' rows. As in one game, the mean price weighs each bus by its load."""
    shares = np.divide(weights, sum(weights))
    parts = {name: [getattr(outcome, name) for outcome in outcomes] for name in TABLE_INDEX}
    tables = {
        name: (_percentiles if name == "price_percentiles" else _means)(each, shares) for name, each in parts.items()
    }
    totals = {key: float(shares @ [outcome.totals[key] for outcome in outcomes]) for key in outcomes[0].totals}
    load = tables["buses"]["served"].abs()
    totals["mean_price"] = float(np.average(tables["buses"]["price"], weights=load if load.any() else None))
    return Outcome(MappingProxyType(totals), tables)


def _means(tables: Sequence[pd.DataFrame], shares: Array) -> pd.DataFrame:
    def stacked(column: str) -> Array:
        return np.array([table[column].to_numpy(float) for table in tables])

    pooled = tables[0].copy()
    for column in pooled.select_dtypes("number"):
        values = stacked(column)
        if column in _RATIOS:
            weight = np.where(np.isnan(values), 0, shares[:, None] * stacked(_RATIOS[column]))
            pooled[column] = np.nansum(weight * values, 0) / np.where(weight.any(0), weight.sum(0), np.nan)
        else:
            pooled[column] = shares @ values
    return pooled


def _percentiles(tables: Sequence[pd.DataFrame], shares: Array) -> pd.DataFrame:
    """Each period's percentile stands for the prices within half a percent of it."""
    widths = np.where(PERCENTS % 100, 1.0, 0.5)
    prices, weight = np.hstack([table.to_numpy() for table in tables]), np.outer(shares, widths).ravel()
    pooled = np.percentile(prices, PERCENTS, 1, weights=weight, method="inverted_cdf").T
    return pd.DataFrame(pooled, tables[0].index, tables[0].columns)
