"""Profits, outputs and welfare, beside those of the same market at cost."""

import numpy as np
import pandas as pd

from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.report.chart import BLUE, GREY, INK, Axis, Chart, Key, axis_over
from sfe_opt.report.labels import NO_LABELS, Labels, titled
from sfe_opt.report.render import number
from sfe_opt.report.summary import by_technology, changes

_ROWS = 10
_SHARES = {
    "consumer_surplus": "Consumers",
    "producer_surplus": "Producers",
    "congestion_rent": "Congestion rent",
    "tax": "Tax",
    "welfare": "Total welfare",
}


def gains(expected: Outcome, at_cost: Outcome) -> dict[str, float]:
    """What each party gains against offers at cost. Rent and tax are left out of a market that has none."""
    change = changes(expected, at_cost)
    absent = [key for key in ("congestion_rent", "tax") if not (expected.totals[key] or at_cost.totals[key])]
    return {name: change[key] for key, name in _SHARES.items() if key not in absent}


def welfare_chart(expected: Outcome, at_cost: Outcome, labels: Labels = NO_LABELS) -> Chart:
    shown = gains(expected, at_cost)
    x = axis_over(titled("Gain against offers at cost", labels.money), [0, *shown.values()])
    chart = Chart("Who gains and who loses", x, Axis.of_names("", list(shown)), named_rows=True)
    for row, (name, gain) in enumerate(shown.items()):
        colour = INK if name == _SHARES["welfare"] else BLUE
        chart.line(np.array([0, gain]), np.full(2, row), "bar", colour, f"{name}: {number(gain)}")
    return chart


def profit_chart(expected: Outcome, at_cost: Outcome, labels: Labels = NO_LABELS) -> Chart:
    label = titled("Expected profit", labels.money)
    return _largest("Profit by firm", label, expected.firms["profit"], at_cost.firms["profit"])


def technology_chart(expected: Outcome, at_cost: Outcome, labels: Labels = NO_LABELS) -> Chart:
    offered, competitive = (by_technology(outcome)["output"] for outcome in (expected, at_cost))
    return _largest("Output by technology", titled("Expected output", labels.quantity), offered, competitive)


def flow_chart(expected: Outcome, at_cost: Outcome, labels: Labels = NO_LABELS) -> Chart:
    """Each link is named in the direction of its mean flow."""
    links = expected.links
    way = np.where(links["flow"] < 0, -1, 1)
    ends = zip(links["from"], links["to"], way, strict=True)
    names = pd.Series([" \N{RIGHTWARDS ARROW} ".join((start, end)[::sign]) for start, end, sign in ends], links.index)
    names = names.where(~names.duplicated(keep=False), names + " (" + links.index + ")")
    offered, competitive = ((way * flow).rename(names) for flow in (links["flow"], at_cost.links["flow"]))
    return _largest("Flows on links", titled("Mean flow", labels.quantity), offered, competitive)


def _largest(description: str, label: str, offered: pd.Series, competitive: pd.Series) -> Chart:
    offered = offered.nlargest(_ROWS)
    competitive = competitive.reindex(offered.index, fill_value=0.0)
    x = axis_over(label, [0, *offered, *competitive])
    chart = Chart(description, x, Axis.of_names("", list(offered.index)), named_rows=True)
    keys = [Key("with offers at cost", "square", GREY), Key("with these offers", "dot", BLUE)]
    for row, values in enumerate(zip(competitive, offered, strict=True)):
        chart.line(np.array([0, values[1]]), np.full(2, row), "bar faint", BLUE)
        for key, value in zip(keys, values, strict=True):
            chart.line(np.array([value]), np.array([row]), key.style, key.colour, f"{number(value)} {key.label}")
    chart.keys += keys
    return chart
