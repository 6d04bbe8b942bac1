"""Which figures of a study go on its page, and under what names."""

from collections.abc import Sequence

import pandas as pd

from sfe_opt.report.study_page import study_page

_ALWAYS = {"mean_price": "Mean price", "mean_price_at_cost": "Mean price at cost", "welfare": "Welfare"}
# Left out where they are zero throughout: each with the figure beside which its rounding errors are judged.
_UNLESS_ZERO = {
    "consumer_surplus": ("Consumer surplus", "welfare"),
    "producer_surplus": ("Producer surplus", "welfare"),
    "congestion_rent": ("Congestion rent", "welfare"),
    "tax": ("Tax", "welfare"),
    "shed": ("Load shed", "served"),
    "congestion_probability": ("Chance of congestion", "congestion_probability"),
}
_MOST_NAMED = 6


def page_of(table: pd.DataFrame, parameters: Sequence[str], title: str) -> str:
    labels = _ALWAYS | {
        column: label
        for column, (label, scale) in _UNLESS_ZERO.items()
        if (table[column].abs() > 1e-9 * table[scale].abs()).any()
    }
    profits, prices = _by_name(table, "profit", "Profit of"), _by_name(table, "price", "Price at bus")
    labels |= dict(profits[:_MOST_NAMED])
    notes = [f"Profits are drawn for the {_MOST_NAMED} firms that earn most, of {len(profits):,}."]
    notes *= len(profits) > _MOST_NAMED
    if len(prices) > _MOST_NAMED:
        notes.append(f"Prices are drawn for the dearest and the cheapest of {len(prices):,} buses.")
        prices = [prices[0], prices[-1]]
    labels |= dict(prices if len(prices) > 1 else ()) | {"regret": "Worst regret, as a fraction"}
    # The number of a draw means nothing as an axis.
    drawn = [name for name in parameters if name != "draw"] or parameters
    return study_page(table, drawn, list(labels), title, labels, notes)


def _by_name(table: pd.DataFrame, kind: str, words: str) -> list[tuple[str, str]]:
    """The columns such as `profit[G1]` and their labels, from the highest mean down."""
    means = table[[column for column in table if column.startswith(f"{kind}[")]].mean()
    ranked = means.sort_values(ascending=False, kind="stable").index
    return [(column, f"{words} {column[len(kind) + 1 : -1]}") for column in ranked]
