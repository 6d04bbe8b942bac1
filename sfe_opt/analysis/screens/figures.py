"""The figures of the screens, from their sums, in the form that `result.json` has."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from sfe_opt.analysis.screens.sums import ROUNDING, Sums
from sfe_opt.analysis.screens.thresholds import Thresholds
from sfe_opt.market.concentration import hhi

Figures = dict[str, Any]


def figures_of(sums: Sums, hours: float, strategic: Collection[str], limits: Thresholds) -> Figures:
    """Only the `strategic` firms can fail a screen."""
    by_zone: dict[str, dict[str, float]] = {zone: {} for zone in sums["zones"]}
    whole: dict[str, float] = {}
    for (zone, firm), (capacity,) in sums["capacity"].items():
        by_zone[zone][firm], whole[firm] = capacity, whole.get(firm, 0.0) + capacity
    # Islands share no power, so a firm has the figures of the one that needs it most.
    ranked = sorted(sums["islands firms"].items(), key=lambda row: (row[1][2], -_ratio(row[1][1], row[1][0], math.inf)))
    figures = _area(whole, {firm: row for (_, firm), row in ranked}, hours, strategic, limits)
    figures = {"hours": hours, "jointly_pivotal": max(row[2] for row in sums["islands"].values())} | figures
    figures["zones"] = {}
    for zone, (demand, imports, jointly) in sums["zones"].items():
        supply = {firm: sums["zones firms"].get((zone, firm)) for firm in by_zone[zone]}
        own = {"demand": demand, "import_capacity": imports, "jointly_pivotal": jointly}
        figures["zones"][zone] = own | _area(by_zone[zone], supply, hours, strategic, limits)
    figures |= {table: _constraints(sums, table) for table in ("lines", "links")}
    return figures | (_with_offers(sums, figures["firms"]) if sums["impact"] else {})


def _ratio(part: float, whole: float, otherwise: float = math.nan) -> float:
    return part / whole if whole > 0 else otherwise


def _area(
    held: Mapping[str, float], supply: Mapping[str, Any], hours: float, strategic: Collection[str], limits: Thresholds
) -> Figures:
    total, firms = sum(held.values()), dict[str, Figures]()
    for firm in sorted(held, key=lambda firm: -held[firm]):
        counted, ratio, pivotal, tight = [0.0] * 4 if supply.get(firm) is None else supply[firm]
        share = _ratio(held[firm], total, 0.0)
        failed = {"share": share > limits.share - ROUNDING, "pivotal": pivotal > 0, "rsi": tight > limits.rsi_time}
        firms[firm] = {
            "strategic": firm in strategic,
            "capacity": held[firm],
            "share": share,
            "rsi": _ratio(ratio, counted),
            "pivotal": pivotal,
            "pivotal_hours": pivotal * hours,
            "tight": tight,
            "fails": [screen for screen, fails in failed.items() if fails and firm in strategic],
        }
    index = hhi({firm: row["share"] for firm, row in firms.items()}) if total else math.nan
    return {"capacity": total, "hhi": index, "concentrated": bool(index > limits.hhi + ROUNDING), "firms": firms}


def _constraints(sums: Sums, table: str) -> Figures:
    rows = {
        name: {"binding": binding, "rsi": _ratio(left, needed), "failing": failing / binding, "firms": {}}
        for name, (binding, left, needed, failing) in sorted(sums[table].items(), key=lambda row: -row[1][0])
        if binding > 0
    }
    for (name, firm), (failing,) in sorted(sums[f"{table} firms"].items(), key=lambda row: -row[1][0]):
        if failing > 0:
            rows[name]["firms"][firm] = failing / rows[name]["binding"]
    return rows


def _with_offers(sums: Sums, firms: Figures) -> Figures:
    """Add the screens of offers to the firms' figures, and give those of the units and the whole market."""
    load = sum(row[2] for row in sums["impact"].values())
    for firm, row in firms.items():
        revenue, *amounts = sums["residual"].get(firm, [0.0] * 4)
        row |= dict.fromkeys(("conduct", "unoffered", "impact", "price_impact"), 0.0)
        keys = ("inverse_elasticity", "net_inverse_elasticity", "lerner")
        row |= {key: _ratio(amount, revenue) for key, amount in zip(keys, amounts, strict=True)}
    units = {}
    for (firm, unit), (conduct, unoffered) in sums["units"].items():
        units[unit] = {"firm": firm, "conduct": conduct, "unoffered": unoffered}
        firms[firm]["conduct"] += conduct
        firms[firm]["unoffered"] += unoffered
    for (_, firm), (chance, payment) in sums["impact firms"].items():
        firms[firm]["impact"] = max(firms[firm]["impact"], chance)
        firms[firm]["price_impact"] += _ratio(payment, load, 0.0)
    for row in firms.values():
        row["fails"] += [screen for screen in ("conduct", "impact") if row[screen] > 0]
    impact, payment = max(row[0] for row in sums["impact"].values()), sum(row[1] for row in sums["impact"].values())
    return {"impact": impact, "price_impact": _ratio(payment, load, 0.0), "units": units}
