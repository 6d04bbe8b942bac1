"""The figures of the screens as tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sfe_opt.common import InputError, suggest
from sfe_opt.report.names import count

Figures = Mapping[str, Any]

_FIRM = ("strategic", "capacity", "share", "rsi", "pivotal", "pivotal_hours", "tight", "fails")
# Each table's index, and the columns that it has even with no rows.
TABLES = {
    "firms": (["firm"], _FIRM),
    "zones": (["zone"], ("demand", "import_capacity", "capacity", "hhi", "concentrated", "jointly_pivotal")),
    "zone_firms": (["zone", "firm"], _FIRM),
    "constraints": (["name"], ("kind", "binding", "rsi", "failing")),
    "constraint_firms": (["name", "firm"], ("kind", "failing")),
    "units": (["unit"], ("firm", "conduct", "unoffered")),
}
_KINDS = {"lines": "line", "links": "link"}


def _flat(row: Figures) -> dict[str, Any]:
    return {key: ", ".join(cell) if key == "fails" else cell for key, cell in row.items() if key != "firms"}


def _rows(figures: Figures, name: str) -> Iterator[dict[str, Any]]:
    if name == "zone_firms":
        for zone, own in figures["zones"].items():
            yield from ({"zone": zone, "firm": firm, **_flat(row)} for firm, row in own["firms"].items())
    elif name.startswith("constraint"):
        for table, kind in _KINDS.items():
            for label, row in figures[table].items():
                firms = [{"firm": firm, "failing": failing} for firm, failing in row["firms"].items()]
                yield from (
                    {"name": label, "kind": kind, **r} for r in ([_flat(row)] if name == "constraints" else firms)
                )
    else:
        yield from ({TABLES[name][0][0]: label, **_flat(row)} for label, row in figures.get(name, {}).items())


def _framed(name: str, parts: Mapping[str, Figures], *outer: str) -> pd.DataFrame:
    if name not in TABLES:
        raise InputError(f'there is no table "{name}". {suggest(name, TABLES)}', "name")
    index, usual = TABLES[name]
    rows = [dict.fromkeys(outer, label) | row for label, figures in parts.items() for row in _rows(figures, name)]
    columns = dict.fromkeys([*outer, *index, *usual, *(rows[0] if rows else ())])
    return pd.DataFrame(rows, columns=list(columns)).set_index([*outer, *index])


def table_of(figures: Figures, name: str) -> pd.DataFrame:
    return _framed(name, {"": figures})


def through_periods(figures: Figures, name: str) -> pd.DataFrame:
    return _framed(name, figures["periods"], "period")


def failures_of(figures: Figures, firm: str) -> str:
    """The screens that a firm fails in the whole market, and how many zones, lines and links it fails in."""
    zones = figures["zones"].values() if len(figures["zones"]) > 1 else ()
    places = [("in", sum(bool(zone["firms"].get(firm, {}).get("fails")) for zone in zones), "zone")]
    places += [("on", sum(firm in row["firms"] for row in figures[key].values()), kind) for key, kind in _KINDS.items()]
    local = [f"{word} {count(number, kind)}" for word, number, kind in places if number]
    return ", ".join([*figures["firms"][firm]["fails"], *local])


def named_firms(figures: Figures) -> pd.DataFrame:
    """The table of firms for a reader, with local failures in `fails` and the price takers marked in their names."""
    firms = table_of(figures, "firms")
    firms["fails"] = [failures_of(figures, firm) for firm in firms.index]
    return firms.rename(index=lambda firm: firm + " (price taker)" * (not figures["firms"][firm]["strategic"]))


def most_pivotal(area: Figures) -> dict[str, Any]:
    """The strategic firm that is most often pivotal in a market or zone, or else nearest to it, with its figures."""
    firms = [{"firm": firm, **row} for firm, row in area["firms"].items() if row["strategic"]]
    best = max(firms, key=lambda row: (row["pivotal"], row["tight"], -row["rsi"]), default={})
    return {key: best.get(key) for key in ("firm", "rsi", "pivotal", "pivotal_hours")}


def period_table(figures: Figures) -> pd.DataFrame:
    keys = [key for key in ("hours", "hhi", "jointly_pivotal", "impact", "price_impact") if key in figures]
    rows = [{key: own[key] for key in keys} | most_pivotal(own) for own in figures["periods"].values()]
    return pd.DataFrame(rows, pd.Index(list(figures["periods"]), name="period"), [*keys, *most_pivotal(figures)])
