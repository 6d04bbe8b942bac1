import dataclasses
import html
import io
import re
import shutil
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from browser import Browser
from markets import DUOPOLY_OFFER, duopoly, line, quick, uniform, unit

import sfe_opt
from sfe_opt import Market, Offer, Result
from sfe_opt.analysis.family import Family
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.report.market.layout import positions
from sfe_opt.report.market.offer_charts import OfferCharts
from sfe_opt.report.plots import plot_offers
from sfe_opt.report.prices import pooled_percentiles
from sfe_opt.report.study_page import study_page

AWKWARD = ['<script>alert("x")</script><img src="missing.png">', "_a$\\frac$ {{ 7 * 7 }}", "電力" * 60, "W" * 300, "حر"]


def verified(market, offers=None):
    return sfe_opt.verify(quick(market, samples=256), offers or offers_at_cost(market))


def certified():
    return verified(duopoly(), dict.fromkeys(["G1", "G2"], DUOPOLY_OFFER))


def approximate():
    return verified(duopoly(), {"G1": Offer([0, 1], [0, 0.5]), "G2": DUOPOLY_OFFER})


def failed():
    return Result(duopoly(), {}, None, None, None, "No usable offers: <stalled>.", "complementarity", "casadi")


def awkward():
    """Every name is awkward, the first firm is at two buses, and the last bus is an island."""
    owners = [AWKWARD[0], *AWKWARD[:-1]]
    units = [
        unit(name, 2, 1 + place, 1, bus=name, firm=firm, strategic=place < 3)
        for place, (name, firm) in enumerate(zip(AWKWARD, owners, strict=True))
    ]
    lines = [line(start, end, 0.3, name=start) for start, end in pairwise(AWKWARD[:-1])]
    loads = [{"name": bus, "bus": bus, "shock": uniform(0, 1.5)} for bus in AWKWARD]
    result = verified(Market(price_cap=20, units=units, loads=loads, lines=lines))
    return dataclasses.replace(result, notes=(AWKWARD[0],))


def ptdf():
    units = [unit("cheap", 9, 1, bus="a", strategic=False), unit("dear", 9, 5, bus="c", strategic=False)]
    lines = [{"name": "cut", "ptdf": {"a": 0.67, "b": 0.33, "c": 0}, "capacity": 1}]
    return verified(Market(price_cap=20, units=units, loads=[{"bus": "c", "shock": uniform(2, 3)}], lines=lines))


def many_firms():
    units = [unit(f"G{number}", 1 + number / 50, number / 10, 1, strategic=number < 2) for number in range(153)]
    return verified(Market(price_cap=9000, units=units, loads=[{"shock": uniform(50, 300)}]))


def many_buses():
    lines = [line(bus, bus + step, 2) for bus in range(118) for step in (1, 11) if bus + step < 118]
    units = [unit(f"G{bus}", 15, 1 + bus / 10, 0.1, bus=bus, strategic=False) for bus in range(0, 118, 13)]
    loads = [{"bus": bus, "shock": uniform(0, 3)} for bus in range(3, 118, 7)]
    return verified(Market(price_cap=100, units=units, loads=loads, lines=lines))


def every_rule():
    market = duopoly(
        loads=[{"shock": {"distribution": "lomax", "c": 1}}],
        buyers=[{"name": "smelter", "capacity": 0.2, "marginal_value": [3, -1]}],
        contracts=[{"firm": "G1", "quantity": 0.1, "strike": 2}],
        scenarios={"system": [0, 0.1]},
        settlement="pay-as-bid",
        price_floor=-500,
    )
    return verified(market)


def zonal():
    """Wind sends 8 or 10, of which 90% arrives. Gas, at 1 + 2 * 15 = 31, meets the rest of a load of 20."""
    hours = ["2030-01-01 00:00", "2030-01-01 01:00"]
    units = [
        unit("Wind", 32, 0, bus="a", technology=AWKWARD[0], strategic=False),
        unit("Gas", 50, 1, bus="b", technology="=gas", uses={AWKWARD[1]: 2}, strategic=False),
        unit("Spare", 5, 90, bus="b", availability=0.5, outage_probability=0.1, strategic=False),
    ]
    market = Market(
        price_cap=100,
        units=units,
        links=[{"name": AWKWARD[0], "from": "a", "to": "b", "capacity": 10, "loss": 0.1}],
        scenarios={"time": hours, "b": [20, 20]},
        availability={"time": hours, "Wind": [0.25, 0.5]},
        fuel_prices={"time": hours, AWKWARD[1]: [10, 20]},
    )
    return verified(market)


def mixed():
    """F8 usually serves 300 of its own town's load, which is uniform on 0 to 1,000 above that.

    The line brings at most 900 at 10, and the rest costs 50. So it binds above 1,200, or above 900 if F8 withholds.
    """
    units = [
        unit("F8", 300, 5, bus=8),
        unit("Far", 9000, 10, bus=9, strategic=False),
        unit("Peak", 9000, 50, bus=8, strategic=False),
    ]
    loads = [{"bus": 8, "shock": uniform(300, 1300)}]
    market = Market(price_cap=100, units=units, loads=loads, lines=[line(8, 9, 900)], quantity_unit="MW")
    sets = [
        {"probability": chance, "offers": {"F8": Offer([price, price], [0, 300])}}
        for chance, price in ((0.8, 5), (0.2, 90))
    ]
    return verified(market, {"offers": {}, "mixture": {"F8": sets}})


RESULTS = {
    build.__name__: cache(build)
    for build in (certified, approximate, failed, awkward, ptdf, many_firms, many_buses, every_rule, zonal, mixed)
}


def study(runs):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "run": range(runs),
            "cap": np.resize([100, 200, 400], runs),
            AWKWARD[0]: np.resize(AWKWARD, runs),
            "draw": rng.random(runs),
            "status": np.resize(["equilibrium"] * 5 + ["approximate", "crashed"], runs),
            "message": AWKWARD[0],
            "regret": 1e-4,
            "seconds": 1.0,
        }
    )
    table["price"] = table["cap"] / 10 + 1000 * (table["status"] != "equilibrium")
    table[AWKWARD[3]] = table["draw"]
    return table


def page_of_study(table):
    return study_page(table, ["cap", AWKWARD[0], "draw"], ["price", AWKWARD[3]], AWKWARD[0])


def unframed(shown):
    return html.unescape(re.search(r'srcdoc="([^"]*)"', shown._repr_html_())[1])


@cache
def page(name):
    return unframed(RESULTS[name]())


def text(markup, section=None):
    """The text of a page, or of one of its sections."""
    part = re.search(rf'<section id="{section}".*?</section>' if section else "<main>.*", markup, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</?(bdi|strong)>", "", part))).split())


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


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    started = Browser(program, tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


def opened(browser, markup, folder):
    (path := folder / "page.html").write_text(markup, "utf-8")
    browser.open(path)
    return path


@pytest.mark.parametrize("name", [*RESULTS, "small study", "large study"])
def test_a_page_stands_alone_and_fits_a_phone(name, browser, tmp_path):
    markup = page(name) if name in RESULTS else page_of_study(study(20 if name == "small study" else 2000))
    path = opened(browser, markup, tmp_path)
    browser.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for width in (1200, 340):
        browser.resize(width)
        assert browser.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth") == 0
        assert browser.evaluate("Math.min(...[...document.querySelectorAll('.plot')].map(p => p.clientWidth))") > 120
    browser.resize(670, "print")  # A4, within its margins.
    tables = "[...document.querySelectorAll(':not(details) > .scroll')]"
    assert not browser.evaluate(f"{tables}.some(table => table.scrollWidth > table.clientWidth)")
    assert browser.evaluate("document.querySelectorAll('script, img').length") == 0
    assert browser.requests == [path.as_uri()]
    assert browser.console == []


def test_names_stay_text_in_the_browser(browser, tmp_path):
    opened(browser, page("awkward"), tmp_path)
    assert set(AWKWARD) <= set(browser.evaluate("[...document.querySelectorAll('td')].map(cell => cell.textContent)"))


def test_a_report_leaves_the_notebook_around_it_alone(browser, tmp_path):
    opened(browser, f"<!DOCTYPE html><meta charset=utf-8><p>cell</p>{RESULTS['awkward']()._repr_html_()}", tmp_path)
    assert browser.evaluate("document.querySelector('iframe').srcdoc") == page("awkward")
    assert browser.evaluate("document.querySelectorAll('h1, style').length") == 0
    assert browser.console == []


def test_the_browser_would_notice_a_fault(browser, tmp_path):
    opened(browser, '<!DOCTYPE html><img src="missing.png"><svg><path d="Mnan"/></svg>', tmp_path)
    assert len(browser.requests) == len(browser.console) == 2
