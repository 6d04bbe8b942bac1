"""Which figures of a study go on its page, and under what names."""

from collections.abc import Sequence

import pandas as pd

from sfe_opt.report.labels import Labels
from sfe_opt.report.render import number, percent
from sfe_opt.report.study_page import study_page
from sfe_opt.study.basis import Basis

_CHANGE = "Welfare less that at cost"
_ALWAYS = {"mean_price": "Mean price", "mean_price_at_cost": "Mean price at cost", _CHANGE: _CHANGE}
_VALUED_AT_CAP = {"welfare": "Welfare", "consumer_surplus": "Consumer surplus"}
# Left out where they are zero throughout: each with the figure beside which its rounding errors are judged.
_UNLESS_ZERO = {
    "producer_surplus": ("Producer surplus", "welfare"),
    "congestion_rent": ("Congestion rent", "welfare"),
    "tax": ("Tax", "welfare"),
    "shed": ("Load shed", "served"),
    "congestion_probability": ("Chance of congestion", "congestion_probability"),
}
_MOST_NAMED = 6
_LEFT_OUT = (
    "Welfare and consumer surplus value inelastic demand at the price cap, so they cannot be compared between caps "
    "and are not drawn. The change in welfare depends on that value only as far as the offers change what is shed."
)


def page_of(table: pd.DataFrame, parameters: Sequence[str], title: str, basis: Basis) -> str:
    change = table["welfare"] - table["welfare_at_cost"]
    table = table.assign(**{_CHANGE: change.mask(change.abs() < 1e-9 * table["welfare"].abs(), 0.0)})
    has_one_cap = len(basis.price_caps) == 1
    labels = _ALWAYS | (_VALUED_AT_CAP if has_one_cap else {})
    labels |= {
        column: label
        for column, (label, scale) in _UNLESS_ZERO.items()
        if (table[column].abs() > 1e-9 * table[scale].abs()).any()
    }
    profits, prices = _by_name(table, "profit", "Profit of"), _by_name(table, "price", "Price at bus")
    labels |= dict(profits[:_MOST_NAMED])
    notes = [f"Profits are drawn for the {_MOST_NAMED} firms that earn most, of {len(profits):,}."]
    notes = [_LEFT_OUT] * (not has_one_cap) + notes * (len(profits) > _MOST_NAMED)
    if len(prices) > _MOST_NAMED:
        notes.append(f"Prices are drawn for the dearest and the cheapest of {len(prices):,} buses.")
        prices = [prices[0], prices[-1]]
    labels |= dict(prices if len(prices) > 1 else ()) | {"regret": "Worst regret, as a fraction"}
    # The number of a draw means nothing as an axis.
    drawn = [name for name in parameters if name != "draw"] or parameters
    return study_page(table, drawn, list(labels), title, labels, notes, _about(basis))


def _about(basis: Basis) -> str:
    if not basis.markets:
        return ""
    names = ", ".join(basis.markets[:_MOST_NAMED]) + ", …" * (len(basis.markets) > _MOST_NAMED)
    caps, tolerances = " to ".join(map(number, basis.price_caps)), " to ".join(map(percent, basis.tolerances))
    shared = (units[0] or "" if len(units) == 1 else "" for units in (basis.price_units, basis.quantity_units))
    return (
        f"Base market{'s' * (len(basis.markets) > 1)}: {names}. Price cap: {caps}. "
        f"Tolerance on regret: {tolerances}. {Labels(*shared).sentence}"
    )


def _by_name(table: pd.DataFrame, kind: str, words: str) -> list[tuple[str, str]]:
    """The columns such as `profit[G1]` and their labels, from the highest mean down."""
    means = table[[column for column in table if column.startswith(f"{kind}[")]].mean()
    ranked = means.sort_values(ascending=False, kind="stable").index
    return [(column, f"{words} {column[len(kind) + 1 : -1]}") for column in ranked]
