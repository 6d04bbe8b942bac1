"""What changes between two solutions of a market that differ only in who owns what."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sfe_opt.analysis.games import game_of, mean_price, outcome_of
from sfe_opt.certificate.valuation import standard_error
from sfe_opt.common import Array
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.scenarios import Stream, replicated
from sfe_opt.market.market import buses_of
from sfe_opt.market.mixture import laid_out
from sfe_opt.market.partition import islands_of
from sfe_opt.market.time.periods import periods_of
from sfe_opt.results.result import Result

_SAMPLES = 4096


def price_change(before: Result, after: Result) -> tuple[float, float]:
    """The change in the mean price, and its error. Both are NaN if a solve failed."""
    change = mean_price(outcome_of(after)) - mean_price(outcome_of(before))
    return change, change if math.isnan(change) else math.hypot(before.price_error or 0.0, after.price_error or 0.0)


def price_table(before: Result, after: Result) -> pd.DataFrame:
    """Each bus's mean price before and after, with the change and its error.

    The error of method is known only for the whole market, so a dearer bus takes it in proportion to its price.
    """
    buses = pd.Index(buses_of(before.market), dtype="string", name="bus")
    old, new = outcome_of(before), outcome_of(after)
    table = pd.DataFrame({"before": old and old.prices, "after": new and new.prices}, buses, dtype=float)
    table["change"], table["error"] = table["after"] - table["before"], price_change(before, after)[1]
    if len(buses) > 1 and old and new:
        dearness = (table["after"].abs() / (abs(mean_price(new)) or math.inf)).clip(lower=1)
        table["error"] = np.hypot(table["error"] * dearness, _sampling_errors(before, after))
    return table


def _sampling_errors(before: Result, after: Result) -> pd.Series:
    """Of each bus's change in price. Periods share a seed, so their errors are added as if they moved together."""
    errors = pd.Series(0.0, buses_of(before.market))
    for period in periods_of(before.market):
        old, new = (_replicated_prices(game_of(result, period)) for result in (before, after))
        for bus in old.keys() & new.keys():
            errors[bus] += period.weight * standard_error(new[bus] - old[bus])
    return errors


def _replicated_prices(game: Result) -> dict[str, Array]:
    """Each bus's mean price in each of some independent samples. Buses at one price have no error of their own."""
    prices: dict[str, Array] = {}
    for whole in islands_of(game.market):
        if not whole.has_one_price:
            island, offers = laid_out(whole, whole.offered(game.offers), game.mixture)
            scenarios, count = replicated(island, min(_SAMPLES, island.samples), Stream.REPORT)
            price = Operator(island, scenarios).clear(offers, range(len(island.buses))).price[..., 0]
            means = (price * scenarios.weight).reshape(len(price), count, -1).sum(axis=2) * count
            prices |= dict(zip(island.buses, means, strict=True))
    return prices


def transfers(before: Outcome, after: Outcome, units: Sequence[str]) -> dict[str, float]:
    """Who gains in the spot market, where `units` are the merging firms'. The first five add up to welfare."""
    change = {key: value - before.totals[key] for key, value in after.totals.items()}
    merging = float((after.units["profit"] - before.units["profit"])[list(units)].sum())
    gains = {
        "consumers": change["consumer_surplus"],
        "merging_firms": merging,
        "other_firms": change["producer_surplus"] - merging,
        **{key: change[key] for key in ("congestion_rent", "tax", "welfare", "cost")},
        "contracts": float(after.firms["contracts"].sum() - before.firms["contracts"].sum()),
    }
    rounding = 1e-9 * max(abs(after.totals[key]) for key in ("consumer_surplus", "producer_surplus"))
    return {key: gain if abs(gain) > rounding else 0.0 for key, gain in gains.items()}


def firm_table(before: Outcome, after: Outcome, firms: Sequence[str], name: str) -> pd.DataFrame:
    """Each firm's output and profit, with contracts. The merging firms count as one throughout."""
    old = before.firms.rename(index=dict.fromkeys(firms, name)).groupby(level=0, sort=False).sum()
    columns = {
        f"{key}_{when}": table[key]
        for key in ("output", "profit")
        for when, table in (("before", old), ("after", after.firms))
    }
    table = pd.DataFrame(columns).rename_axis("firm")
    table["profit_change"] = table["profit_after"] - table["profit_before"]
    return table.sort_values("profit_change", ascending=False, kind="stable")


def period_table(before: Result, after: Result) -> pd.DataFrame:
    old, new = before.periods, after.periods
    prices = {"before": old["mean_price"], "after": new["mean_price"], "change": new["mean_price"] - old["mean_price"]}
    table = pd.DataFrame(prices | {"error": np.hypot(old["price_error"], new["price_error"])})
    return table.assign(status_before=old["status"], status_after=new["status"])
