"""A calibration's page and summary, from the document and the tables of its result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.market.market import Market
from sfe_opt.report.chart import BLUE, GREY, ORANGE, Axis, Chart, Key, axis_over
from sfe_opt.report.labels import Labels, measured, titled
from sfe_opt.report.names import printable
from sfe_opt.report.render import number, render, signed, with_error
from sfe_opt.report.tables import Table

Document = Mapping[str, Any]
CAVEAT = (
    "The fit absorbs whatever else the market leaves out, such as stale costs, start-up costs or the value of water, "
    "so it is not a measurement of firms' contracts."
)
_ROWS = 12
_KEYS = {
    "at_cost": Key("at cost", "square", GREY),
    "observed": Key("observed", "square", ORANGE),
    "fitted": Key("fitted", "dot", BLUE),
}
_ERRORS = {"mean_absolute_error": "Buses' means", "fit_error": "Periods fitted", "held_out_error": "Periods held out"}


def calibration_summary(market: Market, document: Document, tables: Mapping[str, pd.DataFrame]) -> str:
    lines = [
        f"{_headline(document)}.",
        *_findings(document, tables, Labels.of(market).price),
        CAVEAT * document["reached"],
    ]
    prices = tables["prices"].head(_ROWS).rename(index=printable, columns={"at_cost": "at cost"}).rename_axis(None)
    status = f"Status: {document['status']}. {document['message']}"
    return "\n\n".join(["\n".join(map(printable, filter(None, lines))), prices.map(number).to_string(), status])


def calibration_page(market: Market, document: Document, tables: Mapping[str, pd.DataFrame]) -> str:
    errors = pd.DataFrame({title: document[key] for key, title in _ERRORS.items() if key in document})
    shown, unit = {**tables, "errors": errors.T.rename_axis("mean_absolute_error")}, Labels.of(market).price
    return render(
        "calibration.html",
        title="Calibration" + (f": {market.name}" if market.name else ""),
        market=market,
        result=document,
        headline=_headline(document),
        findings=_findings(document, tables, unit),
        tables={name: _table(table) for name, table in shown.items()},
        bus_chart=_bus_chart(tables["prices"].head(_ROWS), unit),
        period_chart=_period_chart(tables["periods"], unit) if "periods" in tables else None,
    )


def _headline(document: Document) -> str:
    if not document["reached"]:
        return "No contract cover reaches the observed prices"
    share = with_error(100 * document["contract_cover"], 100 * document["contract_cover_error"], sign="%")
    cover = f"The fitted contract cover is {share}"
    return cover if document["status"] == "equilibrium" else f"{cover}, but its offers are not certified"


def _findings(document: Document, tables: Mapping[str, pd.DataFrame], unit: str) -> list[str]:
    if math.isnan(gap := document["gap"]):
        return ["The solver gave no prices with that cover, so the fit rests on rough trials alone."]
    size = measured(number(abs(gap)), unit)
    if document["reached"]:
        findings = [f"With it, prices miss the observed mean by {measured(signed(float(f'{gap:.2g}')), unit)}."]
        if 0 < document["contract_cover_error"] < math.inf:
            findings.append("The cover's error is numerical, and in percentage points.")
    elif gap < 0:
        findings = [f"Even with no cover, prices are {size} too low on average. Check costs and availability."]
    else:
        findings = [f"Even with full cover, prices are {size} too high on average. Check costs and demand."]
    is_split = "held_out_error" in document
    fitted, at_cost = document["held_out_error" if is_split else "mean_absolute_error"].values()
    where = "On the periods held out of the fit" if is_split else "Over the buses, which were all used in the fit"
    if not math.isnan(fitted):
        error = measured(number(fitted), unit)
        findings.append(f"{where}, the mean absolute error is {error}, against {number(at_cost)} at cost.")
    findings += ["So the model explains them no better than dispatch at cost."] * (fitted >= at_cost)
    if is_split and (left := int((tables["periods"]["status"] != "equilibrium").sum())):
        findings.append(f"In {left} of {len(tables['periods'])} periods no equilibrium was certified.")
    return findings


def _table(table: pd.DataFrame) -> Table:
    table = table.reset_index(drop=table.index.name is None)
    if "held_out" in table:
        table["held_out"] = table["held_out"].map({True: "yes", False: "no"})
    return Table.of(table.rename(columns=lambda key: key.replace("_", " ").capitalize()), ["Contract cover"])


def _bus_chart(prices: pd.DataFrame, unit: str) -> Chart:
    x = axis_over(titled("Mean price", unit), prices.to_numpy().ravel())
    chart = Chart("Observed and modelled prices", x, Axis.of_names("", list(prices.index)), named_rows=True)
    for row, (_, each) in enumerate(prices.iterrows()):
        for column, key in _KEYS.items():
            tip = f"{number(each[column])} {key.label}"
            chart.line(np.array([each[column]]), np.array([row]), key.style, key.colour, tip)
    chart.keys += _KEYS.values()
    return chart


def _period_chart(periods: pd.DataFrame, unit: str) -> Chart:
    places, last = np.arange(len(periods)), len(periods) - 1
    ticks = [(place, periods.index[place]) for place in dict.fromkeys([round(0.15 * last), round(0.85 * last)])]
    y = axis_over(titled("Mean price of the observed buses", unit), periods[list(_KEYS)].to_numpy().ravel())
    chart = Chart("Prices by period", Axis("Period", -0.5, last + 0.5, ticks), y)
    for column, key in _KEYS.items():
        chart.line(places, periods[column].to_numpy(), "solid", key.colour, key.label)
        chart.keys.append(Key(key.label, "solid", key.colour))
    return chart
