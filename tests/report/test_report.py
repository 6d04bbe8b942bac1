import dataclasses
import html
import io
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from markets import duopoly, unit
from pages import AWKWARD, RESULTS, failed, page, page_of_study, study, text, unframed

import sfe_opt
from sfe_opt import Offer
from sfe_opt.analysis.family import Family
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.report.market.layout import positions
from sfe_opt.report.market.offer_charts import OfferCharts
from sfe_opt.report.plots import plot_offers
from sfe_opt.report.prices import pooled_percentiles


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("certified", "These offers are an equilibrium No firm can raise"),
        ("approximate", "These offers are not an equilibrium G2 would gain"),
        ("failed", "No result No usable offers: <stalled>."),
        ("ptdf", "No firm is strategic"),
    ],
)
def test_every_status_saves_a_page_with_its_verdict(name, verdict, tmp_path):
    RESULTS[name]().save(tmp_path)
    saved = (tmp_path / "report.html").read_text("utf-8")
    assert text(saved, "verdict").startswith(verdict)
    assert ("are an equilibrium" in saved) == (name == "certified")
    assert unframed(sfe_opt.load_result(tmp_path)) == saved


def test_the_figures_are_those_of_the_closed_form():
    figures = text(page("certified"), "welfare")
    assert "Mean price 2 2 0" in figures
    assert "Consumer surplus -1.333 0.6667 2" in figures
    assert "G1 0.6667 0 0.25 0.25" in figures
    np.testing.assert_allclose(pooled_percentiles(RESULTS["certified"]().expected), np.linspace(0, 4, 101), atol=1e-6)


def test_the_duration_curve_of_a_network_averages_to_its_mean_price():
    outcome = RESULTS["many_buses"]().expected
    assert pooled_percentiles(outcome).mean() == pytest.approx(outcome.totals["mean_price"], rel=0.02)


def test_the_verdict_claims_no_more_than_the_certificate():
    result = RESULTS["certified"]()

    def verdict(**changes):
        changed = {key: dict.fromkeys(["G1", "G2"], value) for key, value in changes.items()}
        certificate = dataclasses.replace(result.certificate, **changed)
        return text(unframed(dataclasses.replace(result, certificate=certificate)), "verdict")

    assert "search" not in verdict(basis="search", upper_bound=5e-4)
    assert "as far as a search can tell" in verdict(basis="search", upper_bound=0.1)
    assert "a joint change of its offers may gain more" in verdict(basis="unit-by-unit search", upper_bound=None)
    assert "other verdict" in verdict(regret=9e-4, sampling_error=1e-4)
    assert "other verdict" not in verdict(regret=5e-4, sampling_error=1e-4)


def test_a_firm_that_offers_too_much_is_shown_withholding():
    assert re.search(r"G1 [^G]* Offer [\d.]+ less at a price", text(page("approximate"), "regret"))
    assert "<title>better offer</title>" in page("approximate")
    assert "better offer</title>" not in page("certified")


def test_notes_settings_and_rules_are_shown():
    assert f"Note. {AWKWARD[0]}" in text(page("awkward"))
    assert "The shortage selection" in text(page("failed"), "assumptions")
    for key in duopoly().solve.replace(solver="casadi").model_dump(exclude_none=True):
        assert f"<dt>{key}</dt>" in page("failed")
    assumed = text(page("every_rule"), "assumptions")
    assert "shortage" not in assumed
    for phrase in ("pay-as-bid", "1 contract", "2 scenarios", "lomax, c 1", "smelter", "floor of -500"):
        assert phrase in assumed


def test_the_map_colours_buses_by_price_and_lines_by_congestion():
    assert "Line cut: at its limit 100% of the time" in page("ptdf")
    circles = re.findall(r'fill="#(\w+)"><title>Bus \w+: mean price ([\d.]+)', page("ptdf"))[:3]
    lightness = [sum(bytes.fromhex(colour)) for colour, _ in sorted(circles, key=lambda circle: float(circle[1]))]
    assert lightness[0] > lightness[1] > lightness[2]
    lines = re.findall(r'stroke-width="([\d.]+)"><title>Line \S+: at its limit (\S+)', page("many_buses"))
    assert {(width == "1.5", share == "0%") for width, share in lines} == {(True, True), (False, False)}
    assert page("many_buses").count("<circle") == 2 * 118
    assert "2 islands" in text(page("awkward"), "network")


def test_links_and_technologies_are_in_the_files(tmp_path):
    result = RESULTS["zonal"]()
    result.save(tmp_path)
    assert sfe_opt.load_result(tmp_path) == result
    expected = {"flow": 9, "binding": 0.5, "lost": 0.9, "rent": 0.5 * 10 * 0.9 * 31}
    for links in (result.links, pd.read_csv(tmp_path / "links.csv", index_col="link")):
        assert links.loc[AWKWARD[0], list(expected)].to_dict() == pytest.approx(expected)
    assert list(pd.read_csv(tmp_path / "units.csv")["technology"].fillna("")) == [AWKWARD[0], "'=gas", ""]
    assert "technology" not in [*result.firms, *RESULTS["certified"]().units]
    assert failed().links.empty


def test_links_technologies_and_conditions_are_shown():
    markup, summary = page("zonal"), " ".join(RESULTS["zonal"]().summary().split())
    assert "island" not in text(markup)
    assert f"Link {AWKWARD[0]}: at its limit 50% of the time, mean flow 9" in text(markup, "network")
    assert f"{AWKWARD[0]} 50% 50% a b 9 9 139.5 0.9" in text(markup, "network")
    assert f"{AWKWARD[0]} 9 0.9 139.5 0.5 0.5" in summary
    for shown in (text(markup, "technologies"), summary):
        assert "=gas 11.9 11.9" in shown
    for shown in (text(markup, "assumptions"), summary):
        assert "from 2030-01-01 00:00 to 2030-01-01 01:00" in shown
        assert f"mean prices: {AWKWARD[1]} 15." in shown
        assert "varies by scenario for 1 unit, and is fixed below capacity for 1 unit" in shown
        assert "1 unit (10% of the time)" in shown


def test_the_method_used_is_named():
    result = dataclasses.replace(RESULTS["certified"](), market=duopoly(solve={"method": "auto"}), method="gradient")
    assert "Method: gradient." in result.summary()
    assert "The gradient method was used, chosen automatically" in text(unframed(result), "assumptions")
    assert "<dt>method</dt><dd>gradient</dd>" in unframed(result)


def test_costs_are_drawn_with_fuel_and_without_capacity_that_is_never_available():
    result = RESULTS["zonal"]()
    assert [line.get_xydata()[-1].tolist() for line in result.plot().axes[0].lines[::2]] == [
        [16, 0],
        [50, 31],
        [2.5, 90],
    ]
    chart = OfferCharts(result.market, result.offers, result.expected).whole_market()
    paths = {mark.tip: mark.path for mark in chart.marks}
    assert paths["marginal cost"] == paths["offer"]


def test_many_units_are_drawn_by_firm():
    units = [unit(f"G{n}", 1, n, firm=f"F{n % 2}") for n in range(12)] + [unit("Sun", 9, 0, strategic=False)]
    market = duopoly(units=units, price_cap=50)
    better = {"G1": Offer([30, 30], [0, 1])}
    axes = plot_offers(market, offers_at_cost(market), better, None, "", None).axes[0]
    assert [label.get_text() for label in axes.get_legend().get_texts()][:3] == ["F0", "F1", "offer"]
    assert [line.get_xydata()[-1].tolist() for line in axes.lines] == [[6, 10], [6, 10], [6, 11], [6, 11], [6, 30]]


@pytest.mark.parametrize("size", [3, 12, 450])
def test_no_two_buses_share_a_place(size):
    buses = [str(bus) for bus in range(2 * size + 1)]
    star, chain = [(buses[0], bus) for bus in buses[1:size]], list(pairwise(buses[size:-1]))
    places = positions(buses, star + chain)
    assert np.isfinite(places).all()
    assert len(np.unique(places.round(4), axis=0)) == len(buses)


def test_a_study_marks_uncertified_runs_and_leaves_them_out_of_its_ranges():
    markup = page_of_study(study(14))
    assert "10 of 14 runs certified" in text(markup)
    assert "between 10 and 40" in text(markup)
    assert "crashed, 2 runs (6, 13)" in text(markup)
    assert markup.count("<figure") == 6
    marks = re.findall(r'class="(\w+)"[^>]*><title>Run \d+: (\w+)', markup)
    assert len(marks) == 6 * 14
    assert set(marks) == {("dot", "equilibrium"), ("square", "approximate"), ("speck", "crashed")}


def test_a_large_study_stays_small():
    markup = page_of_study(study(21_000))
    assert "15,000 of 21,000 runs certified" in text(markup)
    assert len(markup) < 1e6


@pytest.mark.parametrize(
    "table",
    [
        study(0),
        study(1),
        study(7).assign(status="failed", price=None, regret=None, message=None),
        study(7).assign(cap=[1, None, "none", True, np.inf, 2.5, [1, 2]], price=np.inf),
        study(7).assign(cap=[1, None, 2, 3, 4, 5, 6], regret=[None, *[0.1] * 6]).convert_dtypes(),
        study(70).assign(cap=[f"case {number}" for number in range(70)]),
    ],
)
def test_a_study_with_odd_columns_lists_its_runs(table):
    markup = page_of_study(table)
    assert markup.count("<tr") - markup.count("<thead") == 2 * len(table)  # The nine columns take two tables.
    assert not re.search(r"\bnan\b|<NA>|None", html.unescape(markup))


def test_other_results_display_in_a_notebook():
    result = RESULTS["certified"]()
    response = sfe_opt.best_response(result.market, "G1", RESULTS["approximate"]().offers)
    assert response.summary() in text(unframed(response))
    assert "<title>better offer</title>" in unframed(response)
    family = text(unframed(Family((result, RESULTS["approximate"](), failed()))))
    assert "runs from 2 to 2" in family
    assert "shortage, not certified" in family
    shown = RESULTS["awkward"]().expected._repr_html_()
    assert "&lt;script&gt;" in shown
    assert "<script" not in shown


@pytest.mark.filterwarnings("ignore:Glyph")
def test_awkward_names_leave_room_for_the_picture():
    figure = RESULTS["awkward"]().plot()
    figure.savefig(io.BytesIO())
    (axes,) = figure.axes
    assert axes.get_legend().get_texts()[1].get_text() == AWKWARD[1].replace("$", "\\$")
    assert axes.get_position().width > 0.35
