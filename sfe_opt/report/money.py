"""Profits, outputs and welfare, beside those of the same market at cost."""

import numpy as np
import pandas as pd

from sfe_opt.dispatch.outcome import Outcome
from sfe_opt.report.chart import BLUE, GREY, INK, Axis, Chart, Key, axis_over
from sfe_opt.report.render import number
from sfe_opt.report.summary import by_technology

_ROWS = 10
_SHARES = {
    "consumer_surplus": "Consumers",
    "producer_surplus": "Producers",
    "congestion_rent": "Congestion rent",
    "tax": "Tax",
    "welfare": "Total welfare",
}


def changes(expected: Outcome, at_cost: Outcome) -> dict[str, float]:
    """Each total less its value at cost. A difference that is only rounding is zero."""
    found = {key: value - at_cost.totals[key] for key, value in expected.totals.items()}
    return {key: 0.0 if abs(change) < 1e-9 * abs(expected.totals[key]) else change for key, change in found.items()}


def welfare_chart(expected: Outcome, at_cost: Outcome) -> Chart:
    change = changes(expected, at_cost)
    shown = {name: change[key] for key, name in _SHARES.items() if change[key] or key not in ("congestion_rent", "tax")}
    x = axis_over("Gain against offers at cost", [0, *shown.values()])
    chart = Chart("Who gains and who loses", x, Axis.of_names("", list(shown)), named_rows=True)
    for row, (name, gain) in enumerate(shown.items()):
        colour = INK if name == _SHARES["welfare"] else BLUE
        chart.line(np.array([0, gain]), np.full(2, row), "bar", colour, f"{name}: {number(gain)}")
    return chart


def profit_chart(expected: Outcome, at_cost: Outcome) -> Chart:
    return _largest("Profit by firm", "Expected profit", expected.firms["profit"], at_cost.firms["profit"])


def technology_chart(expected: Outcome, at_cost: Outcome) -> Chart:
    offered, competitive = (by_technology(outcome)["output"] for outcome in (expected, at_cost))
    return _largest("Output by technology", "Expected output", offered, competitive)


def _largest(description: str, label: str, offered: pd.Series, competitive: pd.Series) -> Chart:
    offered = offered.nlargest(_ROWS)
    competitive = competitive.reindex(offered.index, fill_value=0.0)
    x = axis_over(label, [0, *offered, *competitive])
    chart = Chart(description, x, Axis.of_names("", list(offered.index)), named_rows=True)
    keys = [Key("with offers at cost", "square", GREY), Key("with these offers", "dot", BLUE)]
    for row, values in enumerate(zip(competitive, offered, strict=True)):
        chart.line(np.array(values), np.full(2, row), "solid", GREY)
        for key, value in zip(keys, values, strict=True):
            chart.line(np.array([value]), np.array([row]), key.style, key.colour, f"{number(value)} {key.label}")
    chart.keys += keys
    return chart
