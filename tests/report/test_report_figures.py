"""What a report answers: the price against cost, who has the power, the price through time, and mixtures."""

import dataclasses
import html
import json
import re
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, quick, uniform, unit
from pages import RESULTS, page, text, unframed, verified
from paths import SAVED

import sfe_opt
from sfe_opt import Market, Offer
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.market.time.periods import periods_of
from sfe_opt.report.chart import SIDE
from sfe_opt.report.labels import Labels
from sfe_opt.report.market.answer import PriceRise
from sfe_opt.report.market.mixing import how_often
from sfe_opt.report.market.page import market_page
from sfe_opt.report.prices import duration_charts
from sfe_opt.report.timeline import chart_by_period, chart_by_time
from sfe_opt.study.basis import Basis
from sfe_opt.study.page import page_of
from sfe_opt.study.table import TOTALS


def heights(chart, tip):
    """The values along a line of a chart."""
    (path,) = (mark.path for mark in chart.marks if mark.tip == tip)
    return chart.y.high - np.array(re.findall(r",(-?\d+)", path), dtype=float) / SIDE * (chart.y.high - chart.y.low)


@cache
def marked_up():
    """A load of 15 takes 10 from Big at 20, for a cost of 10, and 5 from Small at 50, for a cost of 40."""
    units = [unit("Big", 10, 10), unit("Small", 10, 40), unit("Idle", 5, 90, strategic=False)]
    labels = {"name": "<Isle>", "quantity_unit": "MW", "price_unit": "€/MWh"}
    market = Market(price_cap=100, units=units, loads=[{"shock": 15}], **labels)
    return verified(market, {"Big": Offer([20, 20], [0, 10]), "Small": Offer([50, 50], [0, 10])})


def test_the_top_of_a_report_has_the_answer():
    result = dataclasses.replace(marked_up(), price_error=0.8, price_note="See `<b>family`.")
    markup = unframed(result)
    assert re.match(r"<Isle> Report, written on \d{4}-\d\d-\d\d\. .* in €/MWh, .* in MW, money in €/h", text(markup))
    assert date.fromisoformat(re.search(r"written on (\S+)\.", markup)[1]) <= date.today()
    answer = text(markup, "answer")
    assert answer.startswith("The price is 25.0% ± 2.0% above its competitive level The mean price is 50.00 ± 0.80")
    assert "See <b>family" in answer
    assert "Consumers -150 Producers +150 Total welfare 0" in answer
    assert answer.endswith("Big 40% 20% 0 +100 Small 40% 20% 0 +50")
    assert "(HHI) of available capacity is 3,600" in text(markup, "power")
    assert "Big 40% 66.7% 40 30 10 20%" in text(markup, "power")


def test_a_warning_comes_before_the_answer():
    for name, is_first in (("certified", False), ("approximate", True)):
        assert (page(name).index('id="verdict"') < page(name).index('id="answer"')) == is_first


@pytest.mark.parametrize(
    ("price", "at_cost", "error", "words"),
    [
        (60, 50, None, "is 20% above"),
        (45, 50, 0, "is 10% below"),
        (150, 50, 11, "is 200% ± 22% above"),
        (60, 50, 1e-9, "is 20.0% ± 0.1% above"),
        (50.2, 50, 0.3, "is within its error"),
        (50, 50, 0.3, "is at its competitive level"),
        (2, 0, 0.05, "is 2.00 ± 0.05 above"),
        (2, -4, None, "is 6 above"),
    ],
)
def test_a_rise_is_a_percentage_only_where_that_means_something(price, at_cost, error, words):
    assert words in " ".join(PriceRise(price, at_cost, error).headline.split())


@pytest.mark.parametrize(
    ("price", "quantity", "money"),
    [("EUR/MWh", "MW", "EUR/h"), ("$/MWh", "MWh", "$"), ("ct/kWh", "MW", "ct/kWh \xd7 MW"), ("", "MW", "")],
)
def test_the_unit_of_money_follows_from_the_others(price, quantity, money):
    assert Labels(price, quantity).money == money


def test_the_offers_own_mark_up_is_in_the_files_and_the_summary(tmp_path):
    marked_up().save(tmp_path)
    for name in ("firms", "units"):
        table = pd.read_csv(tmp_path / f"{name}.csv", index_col=0)[["markup", "offer_markup", "lerner"]]
        np.testing.assert_allclose(table, [[40, 10, 0.2], [10, 10, 0.2], [np.nan] * 3], rtol=1e-6)
    summary = " ".join(marked_up().summary().split())
    assert "Big 10 40 10 0.2" in summary
    assert "consumer surplus -150 750 900" in summary
    # With no cost, all of the price is the offer's mark-up: E[p^2] / E[p] for a price uniform on 0 to 4.
    firm = sfe_opt.clear(duopoly(), dict.fromkeys(["G1", "G2"], DUOPOLY_OFFER)).firms.loc["G1"]
    assert [firm["offer_markup"], firm["lerner"]] == pytest.approx([8 / 3, 1], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_an_offer_that_is_cost_plus_a_sum_has_that_mark_up(seed):
    rng = np.random.default_rng(seed)
    units = [
        {"name": "steps", "bus": "a", "cost_steps": [[rng.uniform(1, 3), cost] for cost in (5, 20, 45)]},
        unit("slope", 6, *rng.uniform(1, 9, 2), bus="b", min_output=0.5, outage_probability=0.1 * (seed % 3 == 0)),
        unit("curve", 6, *rng.uniform(1, 3, 3), bus="b", availability=rng.uniform(0.5, 1)),
    ]
    lines, loads = [line("a", "b", 2 if seed % 2 else None)], [{"bus": "b", "shock": uniform(1, 14)}]
    market = quick(Market(price_cap=500, units=units, lines=lines, loads=loads), samples=256)
    at_cost = sfe_opt.clear(market).firms
    assert (at_cost.loc[["steps", "slope"], ["offer_markup", "lerner"]] == 0).all(axis=None)
    assert abs(at_cost.loc["curve", "lerner"]) < 256**-2  # A curved cost is offered in 256 straight pieces.
    raised = {name: Offer(np.add(offer.price, 7), offer.quantity) for name, offer in offers_at_cost(market).items()}
    np.testing.assert_allclose(sfe_opt.clear(market, raised).firms["offer_markup"], 7, rtol=1e-4)


def test_a_result_without_the_newer_columns_still_has_a_report():
    result = sfe_opt.load_result(SAVED / "format-1")
    assert "Its error was not estimated" in text(unframed(result), "answer")
    assert "Share of capacity" in text(unframed(result), "answer")
    assert "Lerner" not in unframed(result) + result.summary()


def test_the_cap_is_drawn_if_it_is_near_and_otherwise_named():
    near, _ = duration_charts(marked_up().market, marked_up().expected, marked_up().at_cost)
    assert heights(near, "price cap") == pytest.approx(100, abs=0.1)
    assert "cap 9,000, off the scale" in text(page("many_firms"), "prices")


def hourly(hours, **more):
    """The price at cost is the load, which is 10 plus the hour of the day plus the number of the day."""
    times = pd.date_range("2030-01-07", periods=hours, freq="h")
    load = (10 + times.hour + np.arange(hours) // 24).to_numpy(dtype=float)
    observed = np.where(np.arange(hours) == 1, np.nan, 2 * load + 3)
    series = {"scenarios": {"system": load - 1}, "observed": {"system": observed}}
    tables = {name: pd.DataFrame(columns, times) for name, columns in series.items()}
    market = Market(price_cap=900, units=[unit("G", 400, 0, 1)], loads=[{"shock": uniform(0, 2)}], **tables, **more)
    return quick(market, samples=256), {"G": Offer([0, 800], [0, 400])}


@pytest.mark.parametrize(("hours", "at_cost"), [(24, 10 + np.arange(24)), (24 * 20, 21.5 + np.arange(20))])
def test_one_game_is_drawn_by_hour_or_by_day(hours, at_cost):
    market, offers = hourly(hours)
    chart = chart_by_time(market, offers, sfe_opt.clear(market, offers))
    assert heights(chart, "with offers at cost") == pytest.approx(at_cost, abs=0.03)
    assert heights(chart, "with these offers") == pytest.approx(2 * at_cost, abs=0.03)
    assert heights(chart, "observed")[-10:] == pytest.approx(2 * at_cost[-10:] + 3, abs=0.03)
    assert re.search(r"miss the observed price by 3(\.0\d+)? with these offers", chart.caption)


def test_only_buses_with_an_observed_price_are_set_against_it():
    market = RESULTS["zonal"]().market
    market = market.replace(observed={"time": market.scenarios.times, "a": [1, 20]})
    chart = chart_by_time(market, offers_at_cost(market), sfe_opt.clear(market))
    assert heights(chart, "with offers at cost") == pytest.approx([0.9 * 31, 0], abs=0.02)


@cache
def year():
    """The page of 52 weeks, of which the second is not certified and the third failed."""
    market, offers = hourly(24 * 364, periods="week")
    at_cost, names = 24.5 + 7 * np.arange(52), [period.name for period in periods_of(market)]
    status = ["equilibrium", "approximate", "failed", *["equilibrium"] * 49]
    periods = pd.DataFrame(
        {"status": status, "regret": 1e-4, "mean_price": 2 * at_cost, "at_cost_price": at_cost}, names
    )
    periods.iloc[2, 1:] = np.nan
    periods["observed_price"] = 2 * at_cost + 3
    whole = sfe_opt.verify(market.replace(periods=None), offers)
    details = {"status": "failed", "message": "", "notes": (), "method": "gradient", "solver": None, "versions": {}}
    certificate = dataclasses.replace(whole.certificate, better_offers={})
    markup = market_page(market, {}, certificate, whole.expected, whole.at_cost, periods=periods, **details)
    return markup, chart_by_period(market, periods), names


def test_a_run_of_periods_is_drawn_by_period():
    markup, chart, names = year()
    verdict = text(markup, "verdict")
    assert verdict.startswith("2 of 52 periods are not certified")
    assert f"its offer in {names[1]}." in verdict and f"No offers were found for {names[2]}," in verdict
    at_cost = 24.5 + 7 * np.arange(52)
    assert heights(chart, "with these offers") == pytest.approx(np.delete(2 * at_cost, 2), abs=0.3)
    assert heights(chart, "observed") == pytest.approx(2 * at_cost + 3, abs=0.3)
    assert f"{names[3]} equilibrium 91 45.5 94 0.01%" in text(markup, "time")
    assert "One set of offers holds" not in markup
    assert len(markup) < 1e5


@pytest.mark.parametrize(
    ("probability", "words"),
    [
        (0.2, "one time in five"),
        (0.41, "two times in five"),
        (0.5, "one time in two"),
        (0.021, "one time in 48"),
        (0.97, "97% of the time"),
    ],
)
def test_a_chance_is_put_in_words(probability, words):
    assert how_often(probability) == words


def test_a_mixture_is_told_in_words_and_drawn():
    markup = page("mixed")
    story = (
        "One time in five, F8 withholds 300 MW, and line 8-9 then binds 40% of the time rather than 10%. "
        r"The mean price is then (\S+) rather than (\S+)\."
    )
    for section in ("mixture", "answer"):
        prices = re.search(story, text(markup, section)).groups()
        assert list(map(float, prices)) == pytest.approx([26, 14], abs=40 / 256)  # One scenario of the sample.
    assert re.findall(r"<title>(set .*?)</title>", markup) == ["set 1: 80%", "set 2: 20%"]
    assert re.search(r"Congestion rent \+[\d,]+ Total welfare", text(markup, "answer"))


def test_both_maps_share_a_scale():
    circles = re.findall(r'fill="(#\w+)"><title>Bus \w+: mean price ([\d.]+)', page("mixed"))
    ranked = sorted({(float(price), sum(bytes.fromhex(colour[1:]))) for colour, price in circles})
    assert len(ranked) == 3
    assert ranked[0][1] > ranked[1][1] > ranked[2][1]


def test_a_link_is_drawn_in_the_direction_of_its_flow():
    market = RESULTS["zonal"]().market
    markup = html.unescape(unframed(verified(market.replace(links=[{"from": "b", "to": "a", "capacity": 10}]))))
    assert "a → b" in text(markup, "network")
    assert "<title>9 with these offers</title>" in markup


def test_a_large_grid_is_drawn_whole_in_little_room():
    size = 600
    lines = [line(bus, bus + 1, 1 if bus == 300 else None) for bus in range(size - 1)]
    units = [unit(f"G{bus}", 9, 1 + bus, bus=bus, strategic=False) for bus in (0, size - 1)]
    markup = unframed(verified(Market(price_cap=900, units=units, loads=[{"bus": 400, "shock": 3}], lines=lines)))
    maps = re.findall(r'<figure class="map">.*?</figure>', markup, re.DOTALL)
    assert [(each.count("h.1"), each.count("<line")) for each in maps] == [(size, 1)] * 2
    assert max(map(len, maps)) < 40 * size


def study_of(*markets):
    """The page of a study whose runs lose 1 and 3 of welfare, saved and read back."""
    basis = Basis()
    for market in markets:
        basis.add(market)
    figures = dict.fromkeys(TOTALS, 5.0) | {"welfare": [99, 297], "welfare_at_cost": [100, 300]}
    runs = {"run": [1, 2], "x": [1, 2], "status": "equilibrium", "message": "", "regret": 0, "seconds": 1}
    return page_of(pd.DataFrame(runs | figures), ["x"], "Study", Basis.of_entry(json.loads(json.dumps(basis.entry()))))


def test_a_study_names_its_basis_and_draws_welfare_only_under_one_cap():
    same, varied = study_of(duopoly(), duopoly()), study_of(duopoly(), quick(duopoly(price_cap=9), tolerance=0.02))
    assert "Base market: symmetric-duopoly. Price cap: 4. Tolerance on regret: 0.1%." in text(same)
    assert "Price cap: 4 to 9. Tolerance on regret: 0.1% to 2%." in text(varied)
    for markup in (same, varied, study_of()):
        assert "Welfare less that at cost Across certified runs it lies between -3 and -1" in text(markup)
        assert ("between 99 and 297" in text(markup)) == ("Consumer surplus Across" in text(markup)) == (markup is same)
        assert max(row.count("<td") for row in markup.split("<tr")) <= 8


TIMES = ["2030-10-27 01:00+02:00", "2030-10-27 02:00+02:00", "2030-10-27 02:00+01:00"]
BUYER = {"name": "mill", "bus": "a", "capacity": 2, "marginal_value": [9]}


@pytest.mark.parametrize(
    "changes",
    [
        {"scenarios": {"time": TIMES, "a": [1, 2, 3], "weight": [1, 0, 1]}},
        {"availability": {"time": TIMES, "A": [1, 0, 0.5]}, "observed": {"a": 3}},
        {"observed": {"time": TIMES, "b": [None, -900, None]}},
        {"fuel_prices": {"time": TIMES, "gas": [1, 2, 3]}, "loads": [], "buyers": [BUYER]},
        {"scenarios": {"time": TIMES, "a": [0, 0, 0]}, "loads": []},
    ],
)
def test_any_market_with_dates_has_its_price_through_time(changes):
    units = [unit("A", 5, 1, 1, bus="a"), unit("B", 5, 2, bus="b", strategic=False)]
    islands, loads = [{"name": "a"}, {"name": "b"}], [{"bus": "a", "shock": 1}]
    market = Market(price_cap=20, units=units, buses=islands, **{"loads": loads, **changes})
    markup = unframed(verified(market))
    assert "with these offers with offers at cost" in text(markup, "time")
    assert not re.search(r"\bnan\b|<NA>|None", html.unescape(markup))
