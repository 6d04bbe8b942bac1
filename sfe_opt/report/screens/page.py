"""The page of the screens."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sfe_opt.common import listed
from sfe_opt.market.market import Market
from sfe_opt.report.chart import BLUE, INK, ORANGE, Axis, Chart, Key, axis_over
from sfe_opt.report.names import shortened
from sfe_opt.report.render import render
from sfe_opt.report.screens.summary import failing_firms, findings, headline, suppliers_test
from sfe_opt.report.screens.tables import Figures, most_pivotal, named_firms, period_table, table_of
from sfe_opt.report.tables import Table

_TITLES = {
    "hhi": "HHI",
    "rsi": "Mean RSI",
    "tight": "RSI below threshold",
    "import_capacity": "Import capacity",
    "binding": "Time binding",
    "failing": "Test fails",
    "conduct": "Output failing conduct",
    "unoffered": "Not offered",
    "impact": "Time failing impact",
    "price_impact": "Added to price",
    "net_inverse_elasticity": "Net of contracts",
    "lerner": "Lerner index",
}
_SHARES = ("share", "pivotal", "tight", "jointly_pivotal", "binding", "failing", "impact")
_OF_OFFERS = [
    "conduct",
    "unoffered",
    "impact",
    "price_impact",
    "inverse_elasticity",
    "net_inverse_elasticity",
    "lerner",
]
_OF_FIRMS = ["share", "rsi", "pivotal", "pivotal_hours", "tight"]
_TICKS = 3


def screen_page(market: Market, figures: Figures, limits: Mapping[str, float], notes: Sequence[str]) -> str:
    firms, zone_firms = named_firms(figures), table_of(figures, "zone_firms")
    zone_firms = zone_firms[zone_firms["fails"] != ""].sort_values(["pivotal", "share"], ascending=False)
    return render(
        "screen.html",
        title=market.name or "Market power screens",
        market=market,
        figures=figures,
        limits=limits,
        notes=notes,
        headline=headline(figures),
        findings=findings(figures, limits),
        test=suppliers_test(limits),
        failing=failing_firms(figures),
        largest=next((row | {"firm": firm} for firm, row in figures["firms"].items() if row["strategic"])),
        pivotal=most_pivotal(figures),
        firms=_table(firms[[*_OF_FIRMS, "fails"]], firms["fails"] != ""),
        offers=_offers(firms) if "impact" in figures else None,
        zones=_zones(figures),
        zone_firms=_table(zone_firms[[*_OF_FIRMS, "fails"]]),
        constraints=_constraints(figures),
        periods=_table(period_table(figures).drop(columns="hours").rename(columns={"firm": "most_needed"})),
        charts=_charts(figures, limits) if len(figures["periods"]) > 1 else [],
    )


def _table(table: pd.DataFrame, flagged: pd.Series | None = None) -> Table:
    def title(key: str) -> str:
        return _TITLES.get(key, key.replace("_", " ").capitalize())

    rows = () if flagged is None else set(np.flatnonzero(flagged).tolist())
    return Table.of(table.reset_index().rename(columns=title), list(map(title, _SHARES)), rows)


def _offers(firms: pd.DataFrame) -> Table:
    shown = firms[firms["strategic"] | (firms["conduct"] > 0)]
    shown = shown.sort_values(["impact", "price_impact", "inverse_elasticity"], ascending=False)
    has_contracts = (shown["inverse_elasticity"] - shown["net_inverse_elasticity"]).abs().max() > 0
    columns = [key for key in _OF_OFFERS if has_contracts or key != "net_inverse_elasticity"]
    return _table(shown[columns], shown["impact"] > 0)


def _zones(figures: Figures) -> Table:
    zones = table_of(figures, "zones").drop(columns="concentrated")
    needed = pd.DataFrame(map(most_pivotal, figures["zones"].values()), zones.index)
    zones = zones.assign(most_needed=needed["firm"], pivotal=needed["pivotal"].astype(float))
    zones = zones.sort_values(["pivotal", "jointly_pivotal", "demand"], ascending=False)
    return _table(zones, zones["pivotal"] > 0)


def _constraints(figures: Figures) -> Table:
    table = table_of(figures, "constraints")
    table["suppliers_that_fail"] = [listed(list(figures[f"{k}s"][name]["firms"])) for name, k in table["kind"].items()]
    table = table.sort_values("binding", ascending=False, kind="stable").rename(columns={"rsi": "residual_relief"})
    return _table(table, table["failing"] > 0)


def _charts(figures: Figures, limits: Mapping[str, float]) -> list[tuple[str, Chart]]:
    names, periods = list(figures["periods"]), list(figures["periods"].values())
    steps = np.arange(len(names))
    ticks = np.unique(((np.arange(_TICKS) + 0.5) * len(names) / _TICKS).astype(int)).tolist()
    across = Axis("Period", -0.5, len(names) - 0.5, [(tick, shortened(names[tick], 11)) for tick in ticks])
    strategic = [firm for firm, row in figures["firms"].items() if row["strategic"]]
    firms = sorted(strategic, key=lambda firm: -figures["firms"][firm]["pivotal"])[:3]
    charts = []
    for key, title, label in (("rsi", "Residual supply index", "Mean"), ("pivotal", "Time pivotal", "Share of period")):
        scale, suffix, marked = (1, "", [limits["rsi"]]) if key == "rsi" else (100, "%", [0.0, 1.0])
        values = np.array([[scale * period["firms"][firm][key] for period in periods] for firm in firms])
        chart = Chart(f"{title} by period", across, axis_over(label, np.append(values, marked), suffix=suffix))
        for firm, row, colour, style in zip(firms, values, (BLUE, ORANGE, INK), ("line", "line", "thin"), strict=False):
            chart.line(steps, row, style, colour, firm)
            chart.keys.append(Key(firm, style, colour))
        if key == "rsi":
            chart.line(steps[[0, -1]], np.full(2, limits["rsi"]), "dashed", INK)
            chart.keys.append(Key("Threshold", "dashed"))
        charts.append((title, chart))
    return charts
