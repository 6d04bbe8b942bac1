"""Short text summaries for the terminal."""

import math

import pandas as pd

from sfe_opt.certificate.certificate import Certificate
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.mixture import Mixture
from sfe_opt.report.names import count, printable

_ROWS = 12
TOTALS = {
    "mean_price": "mean price",
    "served": "load served",
    "shed": "load shed",
    "cost": "production cost",
    "consumer_surplus": "consumer surplus",
    "producer_surplus": "producer surplus",
    "congestion_rent": "congestion rent",
    "tax": "tax",
    "welfare": "welfare",
    "congestion_probability": "chance of congestion",
}
_FIRM_COLUMNS = {
    "output": "output",
    "markup": "mark-up",
    "offer_markup": "offer mark-up",
    "lerner": "Lerner",
    "profit": "profit",
}
_ON_SURPLUS = "Consumer surplus and welfare value inelastic demand at the cap, so only their changes mean much."
_ON_MARKUP = "The mark-up is price less marginal cost, and includes the rent of cheap plant."
_ON_OFFERS = "The offer mark-up is the offer less marginal cost; the Lerner index is its share of the price."


def figure(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e13 else f"{value + 0.0:.4g}"


def verdict(certificate: Certificate) -> str:
    firm = certificate.worst_firm
    if firm is None:
        return "No firm is strategic, so there is no deviation to look for."
    error = certificate.sampling_error[firm]
    regret = f"{certificate.worst_regret:.1e}" + (f" (sampling error {error:.0e})" if error else "")
    if certificate.holds:
        text = f"The worst regret is {regret}, for {firm}; the tolerance is {certificate.tolerance:g}."
    else:
        text = (
            f"Not an equilibrium: {firm} gains {figure(certificate.gain[firm])} by changing its offer, a regret "
            f"of {regret} against a tolerance of {certificate.tolerance:g}."
        )
    if any(basis.startswith("unit-by-unit") for basis in certificate.basis.values()):
        text += " For firms at several buses the search gives only a lower bound on regret."
    return text


def price_lines(outcome: Outcome, error: float | None, note: str, mixture: Mixture) -> list[str]:
    """The mean price with its error, and who mixes."""
    price = f"Mean price: {figure(outcome.totals['mean_price'])}" + (f" ± {float(f'{error:.2g}'):g}." if error else ".")
    odds = {firm: ", ".join(f"{each.probability:.2g}" for each in sets) for firm, sets in mixture.items()}
    mixing = [f"{printable(firm)} draws one of its sets of offers, with chances of {odds[firm]}." for firm in odds]
    return [f"{price} {note}".strip(), *mixing]


def changes(expected: Outcome, at_cost: Outcome) -> dict[str, float]:
    """Each total less its value at cost. A difference that is only rounding is zero."""
    found = {key: value - at_cost.totals[key] for key, value in expected.totals.items()}
    return {key: 0.0 if abs(change) < 1e-9 * abs(expected.totals[key]) else change for key, change in found.items()}


def by_technology(outcome: Outcome) -> pd.DataFrame:
    """Output and profit of each technology, or no rows if no unit has one."""
    units = outcome.units
    if "technology" not in units:
        return pd.DataFrame({"output": [], "profit": []})
    units = units[units["technology"].notna() | (units["output"] > 0)]  # This leaves buyers out.
    return units.groupby(units["technology"].fillna("(no label)"), sort=False)[["output", "profit"]].sum()


def outcome_summary(outcome: Outcome, at_cost: Outcome | None = None, certificate: Certificate | None = None) -> str:
    """The main expected figures, beside those of the same market at cost if that is given."""
    firms = outcome.firms.filter(list(_FIRM_COLUMNS)).rename(columns=_FIRM_COLUMNS)
    buses, lines = outcome.buses[["price"]], outcome.lines
    lines, links = lines[["flow", "binding", "rent"]], outcome.links[["flow", "lost", "rent", "binding"]]
    technologies = by_technology(outcome)[["output"]].sort_values("output", ascending=False, kind="stable")
    totals = pd.DataFrame({"expected": _totals(outcome)}).rename_axis("market")
    if at_cost is not None:
        firms["profit at cost"], buses["price at cost"] = at_cost.firms["profit"], at_cost.prices
        lines["binding at cost"], totals["at cost"] = at_cost.lines["binding"], _totals(at_cost)
        change = (totals["expected"] - totals["at cost"]).to_dict() | changes(outcome, at_cost)
        totals.insert(0, "change", pd.Series(change))
        links["binding at cost"] = at_cost.links["binding"]
        technologies["output at cost"] = by_technology(at_cost)["output"].reindex(technologies.index, fill_value=0.0)
    if certificate is not None:
        firms["regret"] = pd.Series({firm: f"{regret:.1e}" for firm, regret in certificate.regret.items()})
    labels = {"mean_price": "", "served": "", "spill": "output spilled at the floor"} | TOTALS
    shown = [key for key in labels if totals.loc[key].any() or key in ("mean_price", "welfare")]
    tables = [
        table_text(totals.loc[shown].rename(index=labels)) + f"\n{_ON_SURPLUS}",
        table_text(firms, "profit") + f"\n{_ON_MARKUP}" + f"\n{_ON_OFFERS}" * ("Lerner" in firms),
        table_text(technologies, "output"),
        table_text(buses, "price") if len(buses) > 1 else "",
        table_text(lines[lines.filter(like="binding").any(axis=1)], "binding"),
        table_text(links, "binding"),
    ]
    return "\n\n".join(table for table in tables if table)


def replay_summary(prices: pd.DataFrame) -> str:
    head = f"Replayed {count(len(prices), 'time')}, each with its own offers. The first prices:"
    return f"{head}\n{table_text(prices.iloc[:_ROWS, :8])}"


def _totals(outcome: Outcome) -> dict[str, float]:
    return {**outcome.totals, "spill": float(outcome.buses["spill"].sum())}


def family_range(table: pd.DataFrame) -> str:
    certified = table.loc[table["status"] == "equilibrium", "mean_price"]
    if len(table) == 1:
        return "The selection does not matter here: there is a single member."
    if certified.empty:
        return "No member was certified."
    return f"Across certified members the mean price runs from {figure(certified.min())} to {figure(certified.max())}."


def family_summary(table: pd.DataFrame) -> str:
    head = family_range(table)
    table = table.assign(regret=table["regret"].map("{:.1e}".format))
    return f"{head}\n\n{table_text(table.rename(columns=lambda key: key.replace('_', ' ')))}"


def table_text(table: pd.DataFrame, rank_by: str | None = None) -> str:
    if table.empty:
        return ""
    hidden = len(table) - _ROWS if rank_by else 0
    shown = table.nlargest(_ROWS, rank_by) if hidden > 0 and rank_by else table
    cells = shown.map(lambda cell: cell if isinstance(cell, str) else figure(cell)).reset_index()
    rows = [list(cells.columns), *([printable(str(cell)) for cell in row] for row in cells.to_numpy())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *(cell.rjust(w) for cell, w in zip(row[1:], widths[1:], strict=True))])
        for row in rows
    ]
    return "\n".join(lines + [f"... and {hidden} more with a lower {rank_by}"] * (hidden > 0))
