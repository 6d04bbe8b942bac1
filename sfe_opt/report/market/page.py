"""The pages of one market: its report, a best response and a family of equilibria."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sfe_opt.certificate.certificate import PROFIT_FLOOR, Certificate
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market, buses_of, floor_of, players_of
from sfe_opt.market.mixture import PURE, Mixture
from sfe_opt.market.network import components
from sfe_opt.market.offer import Offers
from sfe_opt.report.conditions import conditions_of
from sfe_opt.report.labels import Labels
from sfe_opt.report.market.answer import Power, PriceRise
from sfe_opt.report.market.assumptions import input_tables, settings_of
from sfe_opt.report.market.mixing import stories
from sfe_opt.report.market.money import flow_chart, gains, profit_chart, technology_chart, welfare_chart
from sfe_opt.report.market.network_map import network_maps
from sfe_opt.report.market.offer_charts import OfferCharts
from sfe_opt.report.prices import duration_charts, family_chart
from sfe_opt.report.render import render
from sfe_opt.report.summary import family_range
from sfe_opt.report.tables import (
    LISTED_ROWS,
    Table,
    firm_table,
    link_table,
    network_tables,
    period_table,
    regret_table,
    technology_table,
    totals_table,
)
from sfe_opt.report.timeline import chart_by_period, chart_by_time, mean_over_buses, observed_means

_DRAWN_FIRMS = 6


def market_page(
    market: Market,
    offers: Offers,
    certificate: Certificate | None,
    expected: Outcome | None,
    at_cost: Outcome | None,
    *,
    status: str,
    message: str,
    notes: Sequence[str],
    method: str | None,
    solver: str | None,
    versions: Mapping[str, str],
    price_error: float | None = None,
    price_note: str = "",
    mixture: Mixture = PURE,
    periods: pd.DataFrame | None = None,
) -> str:
    """The self-contained report of a result of any status. For a run of periods, `periods` has a row for each."""
    charts, buses = OfferCharts(market, offers, expected), buses_of(market)
    timeline = (
        (expected and chart_by_time(market, offers, expected)) if periods is None else chart_by_period(market, periods)
    )
    return render(
        "market.html",
        title=market.name or "Market report",
        status=status,
        message=message,
        notes=notes,
        market=market,
        labels=Labels.of(market),
        floor=floor_of(market),
        firms=len(charts.firms),
        strategic=len({unit.firm for unit in players_of(market) if unit.strategic}),
        buses=len(buses),
        islands=len(components(buses, [*market.lines, *market.links])),
        offer_charts=charts,
        certificate=certificate,
        regret=certificate and _regret(certificate, charts),
        figures=_figures(market, expected, at_cost, price_error) if expected and at_cost else None,
        price_note=price_note,
        timeline=timeline,
        periods=None if periods is None else _periods(periods),
        mixing=_mixing(market, offers, mixture, charts) if mixture else None,
        method=method,
        settings=settings_of(market, method, solver),
        conditions=conditions_of(market),
        inputs=input_tables(market),
        versions=versions,
    )


def _regret(certificate: Certificate, charts: OfferCharts) -> dict[str, Any]:
    ranked = sorted(certificate.regret, key=certificate.regret.__getitem__, reverse=True)
    better = {firm: certificate.better_offers[firm] for firm in ranked if certificate.better_offers.get(firm)}
    margins = [(certificate.regret[f] - certificate.tolerance, 2 * certificate.sampling_error[f]) for f in ranked]
    return {
        "table": regret_table(
            certificate,
            ranked,
            {firm: charts.change_in_words(firm, better[firm]) for firm in list(better)[:LISTED_ROWS]},
        ),
        "charts": [charts.deviation(firm, better[firm]) for firm in list(better)[:_DRAWN_FIRMS]],
        "gainers": sum(excess > 0 for excess, _ in margins),
        "bases": pd.Series(dict(certificate.basis), dtype=object).value_counts().to_dict(),
        "is_bounded": all(b is not None and b <= certificate.tolerance for b in certificate.upper_bound.values()),
        "is_close": any(excess + noise > 0 for excess, noise in margins)
        and not any(excess - noise > 0 for excess, noise in margins),
        "profit_floor": PROFIT_FLOOR,
    }


def _periods(periods: pd.DataFrame) -> dict[str, Any]:
    named = {status: list(periods.index[periods["status"] == status]) for status in ("approximate", "failed")}
    return {"table": period_table(periods), **named}


def _mixing(market: Market, offers: Offers, mixture: Mixture, charts: OfferCharts) -> dict[str, Any]:
    told = stories(market, offers, mixture)
    firms = list(dict.fromkeys([*told, *mixture]))
    return {
        "sentences": [sentence for sentences in told.values() for sentence in sentences],
        "chances": {firm: [each.probability for each in mixture[firm]] for firm in firms},
        "charts": [charts.sets(firm, mixture[firm]) for firm in firms[:_DRAWN_FIRMS]],
    }


def _figures(market: Market, expected: Outcome, at_cost: Outcome, price_error: float | None) -> dict[str, Any]:
    whole, by_bus = duration_charts(market, expected, at_cost)
    labels, observed = Labels.of(market), observed_means(market)
    return {
        "totals": expected.totals,
        "at_cost": at_cost.totals,
        "rise": PriceRise(expected.totals["mean_price"], at_cost.totals["mean_price"], price_error),
        "observed": mean_over_buses(observed, expected),
        "gains": gains(expected, at_cost),
        "power": Power(market, expected, at_cost),
        "at_cap": [mean_over_buses(outcome.buses["at_cap"], outcome) for outcome in (expected, at_cost)],
        "durations": whole,
        "durations_by_bus": by_bus,
        "network": network_maps(market, expected, at_cost),
        "network_tables": network_tables(expected, at_cost, observed),
        "link_table": link_table(expected, at_cost),
        "flow_chart": flow_chart(expected, at_cost, labels) if market.links else None,
        "technology_chart": technology_chart(expected, at_cost, labels),
        "technology_table": technology_table(expected, at_cost),
        "welfare_chart": welfare_chart(expected, at_cost, labels),
        "profit_chart": profit_chart(expected, at_cost, labels),
        "totals_table": totals_table(expected, at_cost),
        "firm_table": firm_table(expected, at_cost),
    }


def response_page(market: Market, firm: str, given: Offers, best: Offers, summary: str) -> str:
    charts = [OfferCharts(market, given, None, list(best.values())).deviation(firm, best)] if best else []
    return render("brief.html", title="Best response", summary=summary, charts=charts, table=None)


def family_page(table: pd.DataFrame, members: Sequence[tuple[str, bool, Outcome]], at_cost: Outcome | None) -> str:
    return render(
        "brief.html",
        title="How prices depend on the selection",
        summary=family_range(table),
        charts=[("Price-duration curves", family_chart(members, at_cost))] if members else [],
        table=Table.of(table.rename(columns=lambda key: key.replace("_", " ")).reset_index(), shares=["regret"]),
    )
