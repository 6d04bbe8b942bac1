import json
import math

import numpy as np
import pandas as pd
import pytest
from command import run
from pytest import approx
from wild_markets import wild_market

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.analysis.screens.conduct import failing_quantity
from sfe_opt.analysis.screens.thresholds import Thresholds


def units(bus=None, **given):
    return [{"name": name, "bus": bus, "capacity": size, "marginal_cost": cost} for name, (size, cost) in given.items()]


def blocks(*pairs):
    prices, sizes = zip(*pairs, strict=True)
    return Offer(np.repeat(prices, 2), np.cumsum([0, *sizes]).repeat(2)[1:-1])


POOL = Market(
    price_cap=500,
    units=units(A=(50, 10), B=(30, 11), C=(20, 12)),
    loads=[{"shock": {"distribution": "uniform", "low": 40, "high": 90}}],
    contracts=[{"firm": "A", "quantity": 10, "strike": 30}],
)
SOUTH = units("south", A=(50, 20), B=(40, 30), C=(30, 40), D=(25, 50), E=(10, 60))
POCKET = {"price_cap": 500, "units": units("north", N=(200, 10)) + SOUTH, "scenarios": {"south": [50, 80, 100, 180]}}
PAIR = Market(price_cap=500, units=units(A=(100, 10), B=(60, 20)), loads=[{"shock": 120}])
DAYS = ["2030-01-01 00:00", "2030-01-01 12:00", "2030-01-02 00:00", "2030-01-02 12:00"]
BY_DAY = PAIR.replace(
    loads=[], scenarios={"time": DAYS, "system": [50, 80, 40, 20]}, availability={"B": [1, 1, 0.5, 0.5]}, periods="day"
)


def test_a_pool_has_its_closed_forms():
    found = sfe_opt.screen(POOL)
    left = np.array([60, 70, 80])
    assert found.hhi == approx(3800)
    assert found.firms["rsi"].to_numpy() == approx(left * math.log(90 / 40) / 50, rel=1e-4)
    assert found.firms["pivotal"].to_numpy() == approx((90 - left) / 50, abs=1e-3)
    assert found.firms["tight"].to_numpy() == approx((90 - left / 1.1) / 50, abs=1e-3)
    assert found.firms.loc["A", "pivotal_hours"] == approx(0.6 * 8760, rel=1e-3)
    assert found.summary().startswith("A is pivotal 60% of the time.")


def test_thresholds_decide_who_fails():
    assert sfe_opt.screen(POOL).firms["fails"].tolist() == ["share, pivotal, rsi"] * 3
    found = sfe_opt.screen(POOL, share=0.4, rsi=1, rsi_time=0.3, hhi=3800)
    assert found.firms["fails"].tolist() == ["share, pivotal, rsi", "pivotal, rsi", "pivotal"]
    assert not found.zones["concentrated"].any()


def test_demand_is_taken_at_cost_with_what_buyers_take():
    buyer = {"name": "P", "capacity": 10, "marginal_value": [99]}
    firms = sfe_opt.screen(PAIR.replace(loads=[{"shock": 80, "slope": 1}], buyers=[buyer])).firms
    assert firms["rsi"].to_dict() == approx({"A": 60 / 80, "B": 100 / 80})


def test_outages_count_and_price_takers_fail_nothing():
    rival = {"name": "B", "capacity": 60, "marginal_cost": 20, "outage_probability": 0.25, "strategic": False}
    firms = sfe_opt.screen(PAIR.replace(units=[*units(A=(55, 10)), rival], loads=[{"shock": 50}])).firms
    assert firms.loc["A", ["share", "rsi", "pivotal"]].tolist() == approx([0.55, 0.9, 0.25], abs=1e-3)
    assert firms.loc["B", "fails"] == ""


@pytest.mark.parametrize(
    "tie",
    [
        {"lines": [{"name": "tie", "from": "north", "to": "south", "reactance": 1, "capacity": 60}]},
        {"lines": [{"name": "tie", "from": "south", "to": "north", "reactance": 3, "capacity": 60}]},
        {"links": [{"name": "tie", "from": "north", "to": "south", "capacity": 75, "loss": 0.2}]},
        {"links": [{"name": "tie", "from": "south", "to": "north", "capacity": 5, "reverse_capacity": 60}]},
    ],
)
def test_a_load_pocket(tie):
    found = sfe_opt.screen(Market(**POCKET, **tie))
    south = found.table("zone_firms").loc["south"]
    assert found.zones.loc["south", ["import_capacity", "hhi"]].tolist() == approx([60, 1e4 * 5725 / 155**2])
    assert south.loc["A", "rsi"] == approx(np.mean(165 / np.array([50, 80, 100, 180])))
    assert south["pivotal"].tolist() == approx([0.25, 0.25, 0, 0, 0])
    # The south must make 20, 40 and 120. Without A, B and C it has 35; with D as the third, 40; with E, 55.
    assert found.constraints.loc["tie", ["binding", "rsi", "failing"]].tolist() == approx([0.75, 35 / 60, 2 / 3])
    assert found.table("constraint_firms").loc["tie", "failing"].tolist() == approx([2 / 3] * 3 + [1 / 3] * 2)


def test_the_table_of_firms_shows_those_that_fail_only_locally():
    links = [{"from": "north", "to": "south", "capacity": 60}]
    rows = sfe_opt.screen(Market(**POCKET, links=links)).summary().partition("\n\n")[2].splitlines()
    assert next(row for row in rows if row.startswith("A ")).endswith("  in 1 zone, on 1 link")
    assert next(row for row in rows if row.startswith("E ")).endswith("  on 1 link")


def test_a_link_is_relieved_from_zones_with_room_to_send():
    links = [{"from": "north", "to": "south", "capacity": 60}, {"from": "east", "to": "south", "capacity": 500}]
    market = Market(**POCKET | {"units": POCKET["units"] + units("east", F=(20, 90))}, links=links)
    assert sfe_opt.screen(market).constraints.loc["north-south", ["rsi", "failing"]].tolist() == approx(
        [55 / 60, 1 / 3]
    )


def test_relief_in_a_loop_is_weighed_by_shift_factors():
    # G1 and G2 make 50 each and put 2/3 and 1/3 on the line, 1/2 on average. So G2 relieves 1/6, and G3 1/2.
    lines = [
        {"from": a, "to": b, "reactance": 1, "capacity": 50 if a + b == "13" else 999} for a, b in ("12", "23", "13")
    ]
    sellers = units("1", G1=(200, 10)) + units("2", G2=(90, 20)) + units("3", G3=(20, 90))
    market = Market(price_cap=500, units=sellers, lines=lines, loads=[{"bus": "3", "shock": 100}])
    assert sfe_opt.screen(market, suppliers=1).constraints["rsi"].to_dict() == approx({"1-3": (20 / 2) / (50 / 6)})


def test_a_large_grid_is_cut_where_it_is_weak_unless_zones_are_given():
    pairs = [(a, b, 100) for start in (0, 7) for a in range(start, start + 7) for b in range(start, a)] + [(0, 7, 15)]
    lines = [{"from": a, "to": b, "reactance": 1, "capacity": most} for a, b, most in pairs]
    loads = [{"bus": 3, "shock": 20}, {"bus": 9, "shock": 30}]
    market = Market(price_cap=500, units=units(1, A=(100, 10)) + units(8, B=(100, 20)), lines=lines, loads=loads)
    found = sfe_opt.screen(market)
    assert found.table("zone_firms")["rsi"].to_dict() == approx(
        {("around 3", "A"): 15 / 20, ("around 9", "B"): 15 / 30}
    )
    given = sfe_opt.screen(market, zones={bus: "city" if bus == 9 else "rest" for bus in range(14)})
    assert given.zones["import_capacity"].to_dict() == {"rest": 600, "city": 600}


def test_a_firm_has_the_figures_of_the_island_that_needs_it_most():
    sellers = [unit | {"firm": unit["name"][0]} for unit in units("x", A1=(9, 1), B1=(30, 2)) + units("y", A2=(9, 1))]
    loads = [{"bus": "x", "shock": 10}, {"bus": "y", "shock": 5}]
    firms = sfe_opt.screen(Market(price_cap=9, units=sellers, loads=loads, buses=[{"name": "x"}, {"name": "y"}])).firms
    assert firms["rsi"].to_dict() == approx({"A": 0, "B": 0.9})


def test_periods_have_their_own_figures_and_add_up():
    found = sfe_opt.screen(BY_DAY)
    assert found.periods["hhi"].tolist() == approx([1e4 * (100**2 + 60**2) / 160**2, 1e4 * (100**2 + 30**2) / 130**2])
    assert found.table("firms", by_period=True).xs("A", level="firm")["rsi"].tolist() == approx([0.975, 1.125])
    assert found.firms.loc["A", ["share", "rsi", "pivotal_hours"]].tolist() == approx([100 / 145, 1.05, 24])
    assert sfe_opt.screen(BY_DAY, period="2030-01-02").firms.loc["A", "rsi"] == approx(1.125)


def test_failing_output_agrees_with_a_fine_count():
    rng, grid = np.random.default_rng(0), (np.arange(20000) + 0.5) / 200
    for _ in range(30):
        outputs = [np.sort([0, 100, *rng.uniform(0, 100, 3)]) for _ in range(2)]
        prices = np.sort(rng.uniform(-50, 300, 5)), np.sort(rng.uniform(-50, 80, 5))
        asked, cost = (np.interp(grid, *curve) for curve in zip(outputs, prices, strict=True))
        fails = (asked > 25) & (asked > cost + np.minimum(3 * np.abs(cost), 100))
        assert failing_quantity(*map(Offer, prices, outputs), Thresholds()) == approx(100 * fails.mean(), abs=0.02)


def test_conduct_and_impact():
    offers = {"A": blocks((10, 50), (200, 40)), "B": blocks((80, 60))}  # B is just within 300% of its cost.
    firms = sfe_opt.screen(PAIR, offers).firms[["conduct", "unoffered", "impact", "price_impact"]]
    assert firms.to_numpy() == approx(np.array([[40, 10, 1, 200 - 80], [0, 0, 0, 0]]))
    assert sfe_opt.screen(PAIR, offers, impact_amount=121).firms.loc["A", "fails"] == "share, pivotal, rsi, conduct"


@pytest.mark.parametrize("tie", [[], [{"from": "x", "to": "y", "reactance": 1, "capacity": 999}]])
def test_inverse_elasticity_of_a_straight_residual_demand(tie):
    # At the price of 25, A sells 25 against a slope of 3, and B sells 50 against a slope of 2.
    market = Market(
        price_cap=500,
        units=units("x", A=(100, 10)) + units("y" if tie else "x", B=(200, 5)),
        loads=[{"bus": "x", "shock": 100, "slope": 1}],
        contracts=[{"firm": "A", "quantity": 10, "strike": 0}],
        lines=tie,
    )
    firms = sfe_opt.screen(market, {"A": Offer([0, 100], [0, 100]), "B": Offer([0, 100], [0, 200])}).firms
    figures = firms.loc[["A", "B"], ["inverse_elasticity", "net_inverse_elasticity", "lerner"]].to_numpy()
    assert figures == approx(np.array([[1 / 3, 0.2, 0.6], [1, 1, 0.8]]))


def test_a_mixed_result_is_screened_over_its_sets():
    sets = [
        {"probability": chance, "offers": {"A": blocks((price, 100))}} for chance, price in ((0.25, 300), (0.75, 30))
    ]
    result = sfe_opt.verify(PAIR, {"offers": {"B": blocks((20, 60))}, "mixture": {"A": sets}})
    figures = sfe_opt.screen(PAIR, result).firms.loc["A", ["conduct", "impact", "price_impact", "lerner"]]
    assert figures.tolist() == approx([25, 0.25, 0.25 * 280, 1 - 10 / 97.5])


def test_each_time_is_screened_with_its_own_offers():
    offers = pd.DataFrame({"time": DAYS * 2, "unit": [*"AAAABBBB"], "price": [10, 400, 10, 10, *[20] * 4], "size": 60})
    found = sfe_opt.screen(BY_DAY, offers)
    assert found.periods["impact"].tolist() == approx([0.5, 0])
    assert found.firms.loc["A", "price_impact"] == approx(80 * 380 / 190)
    assert sfe_opt.screen(BY_DAY, offers, at=DAYS[1]).firms.loc["A", "price_impact"] == approx(380)


@pytest.mark.parametrize("seed", range(6))
def test_any_market_has_figures_that_fit_together(seed, tmp_path):
    market, offers = wild_market(seed, most_buses=16)
    market = market.replace(solve={"samples": 256})
    found = sfe_opt.screen(market, offers)
    found.save(tmp_path)
    firms, tests = found.firms, found.constraints
    assert firms["share"].sum() == approx(1)
    assert found.table("zone_firms")["capacity"].sum() == approx(firms["capacity"].sum())
    assert (firms["pivotal"] <= firms["tight"] + 1e-12).all()
    assert (firms["impact"] <= (firms["conduct"] > 0) + 1e-12).all()
    assert (tests.loc[tests["rsi"] < 1 - 1e-6, "failing"] > 0).all()


def test_the_command_writes_its_files_and_keeps_names_as_text(tmp_path, capsys):
    name = "=<b>A</b>"
    sfe_opt.save_market(
        BY_DAY.replace(units=[BY_DAY.units[0].replace(firm=name), BY_DAY.units[1]]), tmp_path / "m.toml"
    )
    (tmp_path / "offers.csv").write_text("unit,price,size\nA,300,100\nB,20,60")
    (tmp_path / "zones.csv").write_text("Node;Zone\nsystem;all")
    out, given = tmp_path / "out", ["--offers", tmp_path / "offers.csv", "--zones", tmp_path / "zones.csv"]
    assert run("screen", tmp_path / "m.toml", *given, "--out", out, "--hhi", 9000) == 0
    assert "not above the threshold of 9,000" in capsys.readouterr().out
    saved = json.loads((out / "result.json").read_text())
    assert saved["firms"][name]["pivotal"] == saved["zones"]["all"]["firms"][name]["pivotal"] == approx(0.5)
    assert pd.read_csv(out / "firms_by_period.csv")["firm"].tolist() == [f"'{name}", "B"] * 2
    page = (out / "report.html").read_text("utf-8")
    assert "=&lt;b&gt;A&lt;/b&gt; is pivotal 50% of the time" in page
    assert name not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": 20}, "such as 0.2 for 20%"),
        ({"hih": 1}, 'Did you mean "hhi"'),
        ({"suppliers": 0}, "suppliers"),
        ({"zones": {"north": "n"}}, "no zone: south"),
        ({"zones": {"nrth": "n"}}, 'Did you mean "north"'),
        ({"at": "2030-01-01"}, "no offers with times"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        sfe_opt.screen(Market(**POCKET, links=[{"from": "north", "to": "south"}]), **options)
