"""The tables of a page, as text."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sfe_opt.certificate.certificate import Certificate
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.report.render import number, percent
from sfe_opt.report.summary import TOTALS, by_technology, changes

LISTED_ROWS = 500
_PERIOD_COLUMNS = {
    "status": "Status",
    "mean_price": "Mean price",
    "price_error": "Error",
    "at_cost_price": "At cost",
    "observed_price": "Observed",
    "regret": "Regret",
}


@dataclass(frozen=True)
class Table:
    """The first rows of a table of `length` rows, of which those at the places `flagged` stand out."""

    columns: list[str]
    rows: list[tuple[str, ...]]
    length: int
    flagged: Collection[int] = ()

    @classmethod
    def of(cls, table: pd.DataFrame, shares: Collection[str] = (), flagged: Collection[int] = ()) -> "Table":
        """The columns in `shares` are written in per cent."""
        cells = [map(percent if key in shares else number, column) for key, column in table.head(LISTED_ROWS).items()]
        return cls(list(table.columns), list(zip(*cells, strict=True)), len(table), flagged)


def totals_table(expected: Outcome, at_cost: Outcome) -> Table:
    change, rows = changes(expected, at_cost), []
    for key, name in TOTALS.items():
        values = change[key], expected.totals[key], at_cost.totals[key]
        if any(values) or key in ("mean_price", "welfare"):
            rows.append((name.capitalize(), *map(percent if key == "congestion_probability" else number, values)))
    return Table(["Expected", "Change", "These offers", "At cost"], rows, len(rows))


def firm_table(expected: Outcome, at_cost: Outcome) -> Table:
    firms, competitive = expected.firms, at_cost.firms
    columns = {
        "Profit": firms["profit"],
        "Profit at cost": competitive["profit"],
        "Output": firms["output"],
        "Output at cost": competitive["output"],
        **{name: firms[key] for key, name in {"tax": "Tax", "contracts": "Contracts"}.items() if firms[key].any()},
    }
    return Table.of(ranked("Firm", columns))


def technology_table(expected: Outcome, at_cost: Outcome) -> Table:
    offered, competitive = by_technology(expected).align(by_technology(at_cost), fill_value=0.0)
    columns = {
        "Output": offered["output"],
        "Output at cost": competitive["output"],
        "Profit": offered["profit"],
        "Profit at cost": competitive["profit"],
    }
    return Table.of(ranked("Technology", columns))


def link_table(expected: Outcome, at_cost: Outcome) -> Table:
    links = expected.links
    binding = {"Time at its limit": links["binding"], "At cost": at_cost.links["binding"]}
    columns = {"From": links["from"], "To": links["to"], "Mean flow": links["flow"]}
    columns |= {"Flow at cost": at_cost.links["flow"], "Rent": links["rent"]}
    columns |= {name: links[key] for key, name in {"lost": "Losses", "cost": "Cost"}.items() if links[key].any()}
    return Table.of(ranked("Link", binding | columns), binding)


def network_tables(expected: Outcome, at_cost: Outcome, observed: pd.Series) -> tuple[Table, Table]:
    """The buses from the dearest down, and the lines that ever reach their limits."""
    buses, lines = expected.buses, expected.lines
    by_bus = {
        "Mean price": buses["price"],
        "At cost": at_cost.prices,
        **({"Observed": observed} if len(observed) else {}),
        "Time at the cap": buses["at_cap"],
        "Load served": buses["served"],
        "Load shed": buses["shed"],
    }
    binding = {"Time at its limit": lines["binding"], "At cost": at_cost.lines["binding"]}
    by_line = ranked("Line", binding | {"Mean flow": lines["flow"], "Rent": lines["rent"]})
    congested = by_line[by_line[list(binding)].any(axis=1)]
    return Table.of(ranked("Bus", by_bus), ["Time at the cap"]), Table.of(congested, binding)


def period_table(periods: pd.DataFrame) -> Table:
    """The periods in order, of which those that are not certified stand out."""
    table = periods.filter(list(_PERIOD_COLUMNS)).dropna(axis=1, how="all").rename(columns=_PERIOD_COLUMNS)
    flagged = [row for row, status in enumerate(periods["status"]) if status != "equilibrium"]
    return Table.of(table.rename_axis("Period").reset_index(), ["Regret"], flagged)


def regret_table(certificate: Certificate, firms: Sequence[str], deviations: Mapping[str, str]) -> Table:
    by_firm: dict[str, Mapping[str, object]] = {
        "Regret": certificate.regret,
        "Gain": certificate.gain,
        "Sampling error": certificate.sampling_error,
        "Regret at most": certificate.upper_bound,
        "Basis": certificate.basis,
        "Largest change in its better offer": deviations,
    }
    shown = {name: values for name, values in by_firm.items() if name in ("Regret", "Gain") or any(values.values())}
    table = pd.DataFrame({"Firm": firms} | {name: list(map(values.get, firms)) for name, values in shown.items()})
    gainers = sum(regret > certificate.tolerance for regret in certificate.regret.values())
    return Table.of(table, ["Regret", "Sampling error", "Regret at most"], range(gainers))


def ranked(index: str, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    """A table in falling order of its first column."""
    table = pd.DataFrame(columns).sort_values(next(iter(columns)), ascending=False, kind="stable")
    return table.rename_axis(index).reset_index()
