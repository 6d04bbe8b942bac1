"""A merger's page and summary, from the document and the tables of its result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import listed
from sfe_opt.market.market import Market
from sfe_opt.report.chart import BLUE, GREY, INK, Axis, Chart, Key, axis_over
from sfe_opt.report.labels import Labels, measured, titled
from sfe_opt.report.names import printable
from sfe_opt.report.render import number, percent, render, signed, with_error
from sfe_opt.report.tables import Table

Document = Mapping[str, Any]
_ROWS = 12
_STAGES = {"before": "Before the merger", "after": "After the merger", "remedy": "After the sale"}
_GAINS = {
    "consumers": "Consumers",
    "merging_firms": "Merging firms",
    "other_firms": "Other firms",
    "congestion_rent": "Congestion rent",
    "tax": "Tax",
    "welfare": "Total welfare",
    "cost": "Production cost",
}
_TITLES = {
    "bus": "Zone or bus",
    "remedy": "After the sale",
    "hhi_before": "HHI before",
    "hhi_after": "HHI after",
    "flagged": "Screen",
    "capacity": "Available capacity",
    "price_change": "Rise left",
}


def merger_summary(market: Market, document: Document, tables: Mapping[str, pd.DataFrame]) -> str:
    unit = Labels.of(market).price
    lines = [f"{_headline(document, unit)}.", *_warnings(document), _prices(document, unit), document["price_note"]]
    lines += [_screen(document), document.get("remedy", {}).get("finding"), _remedy_price(document, unit)]
    blocks = ["\n".join(printable(line) for line in lines if line)]
    if gains := _gains(document):
        blocks.append(pd.DataFrame({"change": gains}).map(signed).to_string())
        if len(tables["prices"]) > 1:
            blocks.append(_text(_by_change(tables["prices"]).head(_ROWS)[["before", "after", "change", "error"]]))
    if len(tables.get("remedy", ())):
        blocks.append(_text(tables["remedy"]))
    return "\n\n".join([*blocks, f"Status: {_status(document)}."])


def merger_page(market: Market, document: Document, tables: Mapping[str, pd.DataFrame]) -> str:
    prices, unit = _by_change(tables["prices"]), Labels.of(market).price
    shown = {name: _table(table) for name, table in {**tables, "prices": prices}.items() if name != "transfers"}
    return render(
        "merger.html",
        title=f"Merger of {' and '.join(document['merging_firms'])}" + (f": {market.name}" if market.name else ""),
        market=market,
        result=document,
        headline=_headline(document, unit),
        warnings=_warnings(document),
        prices=_prices(document, unit),
        screen=_screen(document),
        remedy_price=_remedy_price(document, unit),
        gains=_gains(document),
        stages={title: document[key] for key, title in _STAGES.items() if "status" in document.get(key, {})},
        tables=shown,
        chart=_change_chart(prices.head(_ROWS), unit) if len(prices) > 1 and document["transfers"] else None,
    )


def _status(document: Document) -> str:
    statuses = {key: document.get(key, {}).get("status") for key in _STAGES}
    return ", ".join(f"{status} {_STAGES[key].lower()}" for key, status in statuses.items() if status)


def _headline(document: Document, unit: str) -> str:
    change, error, before = document["price_change"], document["price_change_error"], document["before"]["mean_price"]
    if math.isnan(change):
        return "The merger's effect is not known, since a solve failed"
    if not document["significant"]:
        return "The change in price is smaller than its error"
    if before > 0:
        size = with_error(100 * abs(change) / before, 100 * error / before, sign="%")
    else:
        size = measured(with_error(abs(change), error), unit)
    if all(document[key]["status"] == "equilibrium" for key in ("before", "after")):
        return f"The merger {'raises' if change > 0 else 'lowers'} the mean price by {size}"
    return f"With offers that are not certified, the mean price {'rises' if change > 0 else 'falls'} by {size}"


def _warnings(document: Document) -> list[str]:
    stages = {title: document[key] for key, title in list(_STAGES.items())[:2]}
    return [f"{title}: {stage['message']}" for title, stage in stages.items() if stage["status"] != "equilibrium"]


def _change(change: float, error: float) -> str:
    return "+" * (change > 0) + with_error(change, error)


def _prices(document: Document, unit: str) -> str:
    if math.isnan(document["price_change"]):
        return ""
    before, after = (number(document[key]["mean_price"]) for key in ("before", "after"))
    change = _change(document["price_change"], document["price_change_error"])
    at_cost = number(document["at_cost_price"])
    return (
        f"The mean price goes from {before} to {measured(after, unit)}, a change of {change}. At cost it is {at_cost}."
    )


def _remedy_price(document: Document, unit: str) -> str:
    if not (remedy := document.get("remedy", {})).get("found"):
        return ""
    change = _change(remedy["price_change"], remedy["price_change_error"])
    price = measured(number(remedy["mean_price"]), unit)
    return f"The mean price is then {price}, a change of {change} from before the merger."


def _screen(document: Document) -> str:
    screen = document["screen"]
    zones = [bus for bus, row in document["prices"].items() if row.get("flagged") is True]
    verdict = "flag" if screen["flagged"] else "pass"
    return (
        f"The HHI screen alone would {verdict} this merger: the HHI goes from {screen['hhi_before']:,.0f} to "
        f"{screen['hhi_after']:,.0f}, and the merged firm has {percent(screen['merged_share'])} of available capacity."
    ) + (f" Zone by zone it flags {listed(zones)}." if zones else "")


def _gains(document: Document) -> dict[str, float]:
    gains = document["transfers"]
    absent = [key for key in ("congestion_rent", "tax") if not gains.get(key)]
    return {name: gains[key] for key, name in _GAINS.items() if key in gains and key not in absent}


def _by_change(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.sort_values("change", ascending=False, kind="stable")


def _table(table: pd.DataFrame) -> Table:
    table = table.reset_index(drop=table.index.name is None).dropna(axis="columns", how="all")
    if "error" in table:
        pairs = zip(table["change"], table.pop("error"), strict=True)
        table["change"] = [
            _change(change, error) + " (within error)" * (abs(change) <= error) for change, error in pairs
        ]
    if "flagged" in table:
        table["flagged"] = table["flagged"].map({True: "flags", False: "passes"})
    table = table.rename(columns=lambda key: _TITLES.get(key, key.replace("_", " ").capitalize()))
    return Table.of(table, ["Merged share"])


def _text(table: pd.DataFrame) -> str:
    shown = _table(table)
    return pd.DataFrame(shown.rows, columns=shown.columns).map(printable).to_string(index=False)


def _change_chart(prices: pd.DataFrame, unit: str) -> Chart:
    low, high = prices["change"] - prices["error"], prices["change"] + prices["error"]
    x = axis_over(titled("Change in mean price", unit), [0, *low, *high])
    chart = Chart("Change in price by zone", x, Axis.of_names("", list(prices.index)), named_rows=True)
    for row, (bus, change) in enumerate(prices["change"].items()):
        colour = BLUE if low[bus] * high[bus] > 0 else GREY
        tip = f"{bus}: {_change(change, prices['error'][bus])}"
        chart.line(np.array([0, change]), np.full(2, row), "bar", colour, tip)
        chart.line(np.array([low[bus], high[bus]]), np.full(2, row), "solid", INK)
    chart.keys += [Key("change", "bar", BLUE), Key("its error", "solid", INK)]
    return chart
