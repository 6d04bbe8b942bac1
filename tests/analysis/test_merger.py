import json
import math
import re
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from command import run
from markets import quick, uniform, unit

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.analysis import games
from sfe_opt.analysis.mergers.ownership import Thresholds, concentration_of, deal_of, divested, merged, new_firm
from sfe_opt.analysis.mergers.relief import Relief
from sfe_opt.analysis.mergers.sales import MOST_TRIALS, SaleSearch
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.market.profile import offers_at_cost


def pool(*units, **more):
    """Demand is uniform up to capacity. Then n equal firms with no costs have a mean price of 4 / n."""
    total = sum(each["capacity"] for each in units)
    return Market(price_cap=4, units=units, loads=[{"shock": uniform(0, total)}], **more)


THREE = pool(*(unit(f"G{n}", 1, 0) for n in (1, 2, 3)), price_unit="EUR/MWh", quantity_unit="MW")


@cache
def three_to_two():
    return sfe_opt.merger(THREE, ["G1", "G2"], remedy=True)


def test_three_equal_firms_become_two():
    # Afterwards each offers p / 4 up to the small firm's capacity, and the rest is sold at the cap.
    result = three_to_two()
    assert result.status == "equilibrium" and result.significant
    assert result.price_change == pytest.approx(8 / 3 - 4 / 3, abs=max(2 * result.price_change_error, 1e-3))
    assert result.price_change_error < 0.02
    # Revenue goes from 3 to 46 / 9, of which the small firm's goes from 1 to 20 / 9.
    gains = {"consumers": -19 / 9, "merging_firms": 8 / 9, "other_firms": 11 / 9, "welfare": 0, "cost": 0}
    assert {key: result.transfers[key] for key in gains} == pytest.approx(gains, abs=0.02)
    assert result.firms["profit_change"].to_dict() == pytest.approx({"G1 + G2": 8 / 9, "G3": 11 / 9}, abs=0.02)
    assert (result.screen.hhi_before, result.screen.hhi_after) == pytest.approx((10000 / 3, 50000 / 9))
    assert "HHI screen alone would flag" in result.summary()


def test_figures_have_their_errors_and_units():
    result = three_to_two()
    size, error = map(
        float, re.match(r"The merger raises the mean price by (\S+)% ± (\S+)%", result.summary()).groups()
    )
    assert size == pytest.approx(100, abs=2 * error) and error < 2
    assert re.search(r"EUR/MWh, a change of \+1\.3\d ± 0\.0\d\.", result.summary())
    assert "(1 MW of available capacity)" in result._page()


def test_no_sale_serves_when_each_party_is_one_unit():
    remedy = three_to_two().remedy
    assert remedy.units == () and remedy.finding.startswith("No sale short of undoing the merger")


def test_the_smallest_sale_that_serves_is_found_and_certified():
    # C's dear unit never runs, so selling the other undoes the merger for half the capacity. Selling none does not.
    units = [unit("A", 2, 0), unit("B", 1, 0), unit("cheap", 1, 0, firm="C"), unit("dear", 0.5, 5, firm="C")]
    market = Market(price_cap=4, units=units, loads=[{"shock": uniform(0, 4)}])
    result = sfe_opt.merger(market, ["A", "C"], remedy=True)
    remedy = result.remedy
    assert (remedy.units, remedy.capacity, remedy.result.status) == (("cheap",), 1, "equilibrium")
    assert [each.units for each in remedy.trials] == [("dear",), ("cheap",)]
    assert remedy.result.units["firm"]["cheap"] == "Entrant"
    assert result.prices["remedy"].item() == pytest.approx(result.prices["before"].item(), abs=0.01)
    assert "Selling cheap to a new firm undoes the rise" in result._page()


def test_a_change_within_its_error_is_said_to_be_so():
    idle = THREE.replace(units=[*THREE.units, unit("idle", 1, 5)])
    result = sfe_opt.merger(idle, ["G1", "idle"], remedy=True)
    assert not result.significant and result.summary().startswith("The change in price is smaller than its error")
    assert result.screen.flagged and "No remedy was sought" in result.remedy.finding


def test_offers_that_are_not_certified_set_the_exit_code(tmp_path, capsys, monkeypatch):
    offers, costs = three_to_two().before.offers, offers_at_cost(THREE)
    monkeypatch.setattr(
        games, "solve", lambda market, **_: sfe_opt.verify(market, costs if market == THREE else offers)
    )
    sfe_opt.save_market(THREE, tmp_path / "m.toml")
    assert run("merger", tmp_path / "m.toml", "G1", "G2", "--out", tmp_path / "out") == 3
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "not certified" in capsys.readouterr().out and "a certified equilibrium" not in page
    document = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert document["status"] == "approximate" and document["price_change"] == pytest.approx(4 / 3, abs=0.02)
    assert sfe_opt.load_result(tmp_path / "out" / "after").units["firm"]["G1"] == "G1 + G2"
    assert pd.read_csv(tmp_path / "out" / "prices.csv")["after"].item() == pytest.approx(4 / 3, abs=0.01)


def test_a_failed_solve_gives_no_figures(tmp_path, monkeypatch):
    known = three_to_two()
    failed = replace(known.after, offers={}, certificate=None, expected=None, at_cost=None, price_error=None)
    monkeypatch.setattr(games, "solve", lambda market, **_: known.before if market == THREE else failed)
    result = sfe_opt.merger(THREE, ["G1", "G2"], remedy=True)
    result.save(tmp_path)
    assert result.status == "failed" and math.isnan(result.price_change) and "not known" in result.summary()
    assert json.loads((tmp_path / "result.json").read_text("utf-8"))["price_change"] is None


def test_a_zone_that_the_merger_does_not_touch_keeps_its_price():
    units = [unit(f"{bus}{n}", 1, 0, bus=bus) for bus in "NS" for n in (1, 2, 3)]
    loads = [{"bus": bus, "shock": uniform(0, 3)} for bus in "NS"]
    market = Market(price_cap=4, units=units, loads=loads)
    prices = sfe_opt.merger(quick(market), ["N1", "N2"]).prices
    assert prices["change"].to_dict() == pytest.approx({"N": 4 / 3, "S": 0}, abs=0.02)


def test_periods_are_weighted(tmp_path):
    hours = {"time": ["2024-01-01", "2024-01-02"], "demand": [0, 3], "weight": [3, 1]}
    loads = [{"name": "demand", "shock": uniform(0, 3)}]
    market = THREE.replace(loads=loads, scenarios=hours, periods={"by": "day"})
    result = sfe_opt.merger(market, ["G1", "G2"], workers=1)
    result.save(tmp_path)
    # On the second day load is always shed, so the price is at the cap whoever owns what.
    assert pd.read_csv(tmp_path / "periods.csv")["change"].tolist() == pytest.approx([4 / 3, 0], abs=0.02)
    assert result.prices["change"].item() == pytest.approx(1, abs=0.02)
    assert sfe_opt.merger(market, ["G1", "G2"], period="2024-01-02").price_change == pytest.approx(0, abs=1e-6)


def test_zones_joined_by_a_free_link_change_alike(monkeypatch):
    units = [each.replace(bus=bus) for each, bus in zip(THREE.units, "NNS", strict=True)]
    market = THREE.replace(units=units, loads=[{"bus": "S", "shock": uniform(0, 3)}], links=[{"from": "N", "to": "S"}])
    known = iter([three_to_two().before.offers, three_to_two().after.offers])
    monkeypatch.setattr(games, "solve", lambda market, **_: sfe_opt.verify(market, next(known)))
    result = sfe_opt.merger(quick(market, samples=1024), ["G1", "G2"])
    prices = result.prices
    assert prices["change"].tolist() == pytest.approx([4 / 3] * 2, abs=0.02)
    assert prices["error"].between(result.price_change_error, 0.02).all()
    assert prices["hhi_after"].to_dict() == {"N": 10000, "S": 10000} and "it flags N." in result._page()


def test_the_quick_model_of_a_sale():
    # The merged firm offers p / 4 against a slope of 1 / 4, up to the cap. Two halves would each offer that, which
    # lowers the price by p. At the cap it offers all that it has, and the price is below the cap 2 times in 3.
    relief = Relief([three_to_two().after], ["G1", "G2"])(np.array([[0, 0], [1, 0], [1, 1]]))
    assert relief == pytest.approx([0, 2 / 3 * 2, 0], abs=0.06)


def test_contracts_follow_their_firms():
    market = THREE.replace(contracts=[{"firm": "G1", "quantity": 0.1, "strike": 1}], contract_cover={"G2": 0.4})
    (island,) = covered_islands(merged(market, deal_of(["G1", "G2"], "M")))
    assert {firm: held.sum() for firm, held in island.contracted.items()} == pytest.approx({"M": 0.3, "G3": 0})


def test_the_buyer_is_a_new_firm():
    market = pool(unit("Entrant", 1, 0), unit("B", 1, 0))
    assert {each.firm for each in divested(market, ["B"], new_firm(market)).units} == {"Entrant", "Entrant 2"}


@pytest.mark.parametrize(
    ("shares", "flagged"),
    [([0.1] * 10, False), ([0.29, 0.02, *[0.01] * 69], True), ([0.05, 0.05, 0.9], False), ([0.1, 0.1, 0.8], True)],
)
def test_the_screen_follows_the_guidelines(shares, flagged):
    found = concentration_of(dict(enumerate(shares)), [0, 1], Thresholds())
    assert found.flagged is flagged
    assert found.hhi_after - found.hhi_before == pytest.approx(20000 * shares[0] * shares[1])
    assert not concentration_of(dict(enumerate(shares)), [0, 1], Thresholds(hhi_rise=300)).flagged


@pytest.mark.parametrize(
    ("firms", "options", "message"),
    [
        (["G1", "G1"], {}, "two or more"),
        ("G1", {}, "two or more"),
        (["G1", "g2"], {}, 'Did you mean "G2"'),
        (["G1", "G2"], {"name": "G3"}, "outside the merger"),
        (["G1", "G2"], {"merged_share": 30}, "such as 0.3"),
    ],
)
def test_bad_input_is_refused(firms, options, message):
    with pytest.raises(InputError, match=message):
        sfe_opt.merger(THREE, firms, **options)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_comes_near_the_smallest_sale_in_few_trials(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(1, 10, 12)
    effects = sizes * rng.uniform(0, 1, 12)
    rise, guesses = 0.3 * effects.sum(), 7 * effects * rng.uniform(0.9, 1.1, 12)
    search = SaleSearch(sizes, sizes.sum() / 2, lambda sold: sold @ guesses, lambda sale: rise - effects @ sale, rise)
    every = np.array(list(product((0, 1), repeat=12)))
    smallest = (every @ sizes)[every @ effects >= rise].min()
    assert len(search.tried) <= MOST_TRIALS and effects @ search.serving[0] >= rise
    assert sizes @ search.serving[0] <= 1.25 * smallest
