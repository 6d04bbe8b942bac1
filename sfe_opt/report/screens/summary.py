"""What the screens found, in a few sentences."""

from collections.abc import Mapping

from sfe_opt.common import listed
from sfe_opt.report.names import count, printable
from sfe_opt.report.render import number, percent
from sfe_opt.report.screens.tables import Figures, failures_of, most_pivotal, named_firms
from sfe_opt.report.summary import table_text

_COLUMNS = ("share", "rsi", "pivotal", "pivotal_hours", "impact", "inverse_elasticity", "fails")


def failing_firms(figures: Figures) -> list[str]:
    """The firms that fail any screen, in the whole market, in a zone, or on a line or link."""
    return [firm for firm in figures["firms"] if failures_of(figures, firm)]


def headline(figures: Figures) -> str:
    whole = most_pivotal(figures)
    if whole["pivotal"]:
        return f"{whole['firm']} is pivotal {percent(whole['pivotal'])} of the time"
    local = [most_pivotal(area) | {"zone": zone} for zone, area in figures["zones"].items()]
    if (worst := max(local, key=lambda row: row["pivotal"] or 0))["pivotal"]:
        return f"{worst['firm']} is pivotal in the zone {worst['zone']}, {percent(worst['pivotal'])} of the time"
    failing = len(failing_firms(figures))
    if not failing:
        return "No firm fails a screen"
    return f"No firm is pivotal alone, but {failing:,} {'fails' if failing == 1 else 'fail'} another screen"


def findings(figures: Figures, limits: Mapping[str, float]) -> list[str]:
    level = "above" if figures["concentrated"] else "not above"
    lines = [f"The HHI is {number(figures['hhi'])}, which is {level} the threshold of {number(limits['hhi'])}."]
    tests = {
        "share": f"A share of {percent(limits['share'])} or more",
        "pivotal": "Pivotal at times, as demand cannot be met without them",
        "rsi": f"A residual supply index below {limits['rsi']:g} more than {percent(limits['rsi_time'])} of the time",
        "conduct": "Offers that fail the conduct test",
        "impact": "Offers that fail the impact test too",
    }
    for test, text in tests.items():
        if firms := [firm for firm, row in figures["firms"].items() if test in row["fails"]]:
            lines.append(f"{text}: {listed(firms)}.")
    if len(zones := figures["zones"]) > 1:
        named = [zone for zone, area in zones.items() if most_pivotal(area)["pivotal"]]
        where = f"{len(named):,} of {count(len(zones), 'zone')}"
        lines.append(f"With imports at their limits, a firm is pivotal in {where}{f': {listed(named)}' * bool(named)}.")
    if bound := [(name, row) for table in ("lines", "links") for name, row in figures[table].items()]:
        named = [name for name, row in sorted(bound, key=lambda pair: -pair[1]["binding"]) if row["failing"]]
        which = f"{len(named):,} of {count(len(bound), 'line or link that binds', 'lines and links that bind')}"
        lines.append(f"The {suppliers_test(limits)} test fails on {which}{f': {listed(named)}' * bool(named)}.")
    if "impact" in figures:
        lines.append(_on_offers(figures))
    return lines


def suppliers_test(limits: Mapping[str, float]) -> str:
    return f"{'three' if limits['suppliers'] == 3 else limits['suppliers']}-pivotal-supplier"


def _on_offers(figures: Figures) -> str:
    if not any(row["conduct"] for row in figures["units"].values()):
        return "No offer fails the conduct test."
    effect = f"add {number(figures['price_impact'])} to the mean price"
    often = f"{percent(figures['impact'])} of the time"
    return f"Together, the offers that fail on conduct {effect}, and fail on impact {often}."


def screen_summary(figures: Figures, limits: Mapping[str, float]) -> str:
    firms = named_firms(figures).filter(_COLUMNS).rename(columns=lambda key: key.replace("_", " "))
    lines = map(printable, [f"{headline(figures)}.", *findings(figures, limits)])
    return "\n".join([*lines, "", table_text(firms, "share")])
