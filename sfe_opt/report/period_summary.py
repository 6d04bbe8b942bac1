"""The periods of a run, for the terminal."""

import pandas as pd

from sfe_opt.report.summary import figure

_ROWS = 60
_TITLES = {"mean_price": "mean price", "price_error": "error", "at_cost_price": "at cost", "observed_price": "observed"}


def period_summary(periods: pd.DataFrame) -> str:
    """Of very many periods, those that are not certified and then the dearest."""
    doubtful = periods.get("status", pd.Series("equilibrium", periods.index)) != "equilibrium"
    order = periods.assign(doubtful=doubtful).sort_values(["doubtful", "mean_price"], ascending=False)
    shown = periods[periods.index.isin(order.index[:_ROWS])].filter(["status", "regret", *_TITLES])
    shown = shown.dropna(axis="columns", how="all").rename(columns=_TITLES).reset_index()
    text = shown.to_string(index=False, na_rep="-", float_format=figure, formatters={"regret": "{:.1e}".format})
    return text + f"\n... and {len(periods) - _ROWS} more" * (len(periods) > _ROWS)
