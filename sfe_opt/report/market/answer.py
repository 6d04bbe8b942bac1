"""The top of a report: how far the price is above cost, who pays, and who has the power."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.concentration import hhi, shares_by_bus, shares_of
from sfe_opt.market.market import Market, players_of
from sfe_opt.report.chart import BLUE, GREY, Axis, Chart, Key, axis_over
from sfe_opt.report.render import percent, signed, with_error
from sfe_opt.report.tables import Table, ranked

_LEADERS = 3
_DRAWN_FIRMS = 10
_SAME = 1e-9  # As a share: a difference that is only rounding.


@dataclass(frozen=True)
class PriceRise:
    """The mean price against that at cost. `error` is None if it is not known."""

    price: float
    at_cost: float
    error: float | None

    @property
    def headline(self) -> str:
        rise, error = self.price - self.at_cost, self.error or 0.0
        if abs(rise) <= _SAME * abs(self.at_cost):
            return "The price is at its competitive level"
        if abs(rise) <= error:
            return "The price is within its error of the competitive level"
        # A percentage of a price that is not positive would mean nothing.
        scale, sign = (100 / self.at_cost, "%") if self.at_cost > _SAME * abs(self.price) else (1.0, "")
        amount = with_error(scale * abs(rise), scale * error, sign=sign)
        return f"The price is {amount} {'above' if rise > 0 else 'below'} its competitive level"

    @property
    def in_figures(self) -> str:
        return with_error(self.price, self.error or 0.0, digits=4)


class Power:
    """Firms' shares of capacity, and what the strategic ones make of them."""

    def __init__(self, market: Market, expected: Outcome, at_cost: Outcome) -> None:
        self._market, self._firms, self._at_cost = market, expected.firms, at_cost.firms
        self._strategic = {unit.firm for unit in players_of(market) if unit.strategic}
        shares = shares_of(market)
        self._shares = pd.Series(shares, dtype=float).sort_values(ascending=False, kind="stable")
        self.hhi, self.sellers = hhi(shares), len(shares)
        self.top_share = float(self._shares.head(_LEADERS).sum())
        self.has_markups = "offer_markup" in self._firms  # Results of earlier releases have none.

    def leaders(self) -> Table:
        """The strategic firms whose offers add most to their costs, or else the largest."""
        firms = self._firms[self._firms.index.isin(self._strategic)]
        columns = {"Share of capacity": self._shares.reindex(firms.index)}
        weight = columns["Share of capacity"]
        if self.has_markups:
            columns["Lerner index"], weight = firms["lerner"], firms["offer_markup"] * firms["output"]
        for key in ("output", "profit"):
            change = firms[key] - self._at_cost[key].reindex(firms.index)
            columns[f"Change in {key}"] = change.mask(change.abs() < _SAME * firms[key].abs(), 0.0).map(signed)
        order = weight.sort_values(ascending=False, kind="stable").index[:_LEADERS]
        table = pd.DataFrame(columns).loc[order].rename_axis("Firm").reset_index()
        return Table.of(table, ["Share of capacity", "Lerner index"])

    def chart(self) -> Chart:
        shown = self._shares.head(_DRAWN_FIRMS)
        x = axis_over("Share of mean available capacity", [0, *(100 * shown)], suffix="%")
        chart = Chart("Shares of capacity", x, Axis.of_names("", list(shown.index)), named_rows=True)
        keys = [
            Key("strategic", "bar", BLUE) if firm in self._strategic else Key("price taker", "bar", GREY)
            for firm in shown.index
        ]
        for row, (share, key) in enumerate(zip(shown, keys, strict=True)):
            chart.line(np.array([0, 100 * share]), np.full(2, row), key.style, key.colour, percent(share))
        chart.keys += dict.fromkeys(keys)
        if len(shown) < self.sellers:
            chart.caption = f"The other firms hold {percent(1 - shown.sum())} together."
        return chart

    def zones(self) -> Table | None:
        """Concentration within each zone, if the market is one of zones that only links join."""
        if self._market.lines or len(shares := shares_by_bus(self._market)) < 2:
            return None
        shares = {bus: firms for bus, firms in shares.items() if firms}
        columns = {
            "HHI": {bus: round(hhi(firms)) for bus, firms in shares.items()},
            "Largest firm": {bus: max(firms, key=firms.__getitem__) for bus, firms in shares.items()},
            "Its share": {bus: max(firms.values()) for bus, firms in shares.items()},
        }
        return Table.of(ranked("Zone", {name: pd.Series(values) for name, values in columns.items()}), ["Its share"])

    def table(self) -> Table:
        firms = self._firms
        sold = firms["output"].clip(lower=0)
        columns = {
            "Share of capacity": self._shares.reindex(firms.index),
            "Share of output": sold / (sold.sum() or 1),
            "Mark-up": firms["markup"],
            "Mark-up at cost": self._at_cost["markup"],
        }
        if self.has_markups:
            columns |= {"Offer mark-up": firms["offer_markup"], "Lerner index": firms["lerner"]}
        return Table.of(ranked("Firm", columns), ["Share of capacity", "Share of output", "Lerner index"])
