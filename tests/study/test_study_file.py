"""From a study file to the market of each run, and what is said about a bad file."""

import sys
from pathlib import Path

import numpy as np
import pytest
from command import run
from markets import uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import run_study
from sfe_opt.io.markets.examples import bundled_studies
from sfe_opt.market.partition import islands_of
from sfe_opt.study.runs import Runs, key_of
from sfe_opt.study.study_file import read_study, study_from

CAP = {"field": "market.price_cap"}
STEPPED = {"units": [{"name": "St. Mary", "cost_steps": [[1, 2], [3, 3]]}]}


def markets(base="symmetric-duopoly", **study):
    runs = Runs(study_from({"base": base, **study} if base else study), Path())
    return [runs.market(each) for each in runs]


@pytest.mark.parametrize(("name", "count"), [("price-cap", 20), ("divestiture", 10), ("line-upgrade", 5)])
def test_a_bundled_study_can_be_copied_and_builds_its_markets(name, count, tmp_path):
    assert name in bundled_studies() and run("examples", name, "--out", tmp_path) == 0
    runs = Runs(read_study(tmp_path / f"{name}.toml"), tmp_path)
    keys = [key_of(runs.market(each)) for each in runs]
    assert len(keys) == count and len(set(keys)) >= count - 1  # Selling nothing is the same in both cases.


def test_every_combination_is_run_with_the_last_field_changing_fastest():
    found = markets(
        cases=[{"name": "free"}, {"name": "taxed", "set": {"market": {"tax_rate": 0.25}}}],
        vary=[
            {"field": "solve.solver", "values": ["casadi", "cyipopt"]},
            CAP | {"grid": {"from": 5, "to": 6, "count": 3}},
        ],
    )
    assert [(each.tax_rate, each.solve.solver, each.price_cap) for each in found] == [
        (tax, solver, cap) for tax in (0, 0.25) for solver in ("casadi", "cyipopt") for cap in (5, 5.5, 6)
    ]


@pytest.mark.parametrize(
    ("field", "capacities"),
    [("units.G2", [0.5, 1, 4]), ("units.#1", [1, 0.5, 4]), ("units.*", [1, 1, 8]), ('units."St. Mary"', [0.5, 0.5, 8])],
)
def test_entries_are_found_by_name_or_position_or_all_at_once(field, capacities):
    doubled = {"field": f"{field}.capacity", "values": np.array([2]), "scale": True}
    (market,) = markets(add=STEPPED, vary=[doubled])
    assert [each.capacity for each in market.units] == capacities


@pytest.mark.parametrize(
    ("field", "value", "capacity", "steps"),
    [
        ("capacity", 2, 2, ((0.5, 2), (1.5, 3))),
        ("capacity", 0, 0, None),
        ("cost_steps", [[5, 1]], 5, ((5, 1),)),
        ("cost_steps.#2.#1", 6, 7, ((1, 2), (6, 3))),
    ],
)
def test_cost_steps_and_capacity_change_together(field, value, capacity, steps):
    (market,) = markets(*markets(add=STEPPED), set={f"units.#3.{field}": value})
    assert (market.units[2].capacity, market.units[2].cost_steps) == (capacity, steps)


@pytest.mark.parametrize(
    "shock",
    [uniform(1, 2), {"distribution": "duration-curve", "values": [3, 2, 0]}, {"distribution": "norm", "loc": 2}],
)
def test_a_distribution_is_scaled_and_raised_as_a_whole(shock):
    chances = np.array([0.1, 0.5, 0.9])
    (base,) = markets("two-bus", set={"loads.west.shock": shock, "lines.west-east.capacity": uniform(1, 2)})
    (market,) = markets(
        base,
        vary=[{"field": "loads.*.shock", "values": [3], "scale": True}],
        upgrades=[{"line": "west-east", "add": 2}],
    )
    assert market.loads[0].shock.quantile(chances) == approx(3 * base.loads[0].shock.quantile(chances))
    assert market.lines[0].capacity.quantile(chances) == approx(3 + chances)


def test_draws_follow_their_distribution_and_depend_only_on_seed_number_and_field():
    def caps(*others, **study):
        return [each.price_cap for each in markets(vary=[*others, CAP | {"draw": uniform(4, 8)}], **study)]

    many = caps(draws=200)
    assert np.quantile(many, [0, 0.25, 0.5, 0.75, 1]) == approx([4, 5, 6, 7, 8], abs=0.4)
    assert caps({"field": "market.tax_rate", "draw": [0, 0.1]}, draws=5) == many[:5]
    assert not set(caps(draws=5, seed=1)) & set(many)


@pytest.mark.parametrize("cost", [{"capacity": 2, "marginal_cost": [1, 0.5, 0.2]}, {"cost_steps": [[1, 1], [1, 2]]}])
def test_a_divestiture_changes_owners_but_not_the_market_at_cost(cost):
    base = sfe_opt.Market(
        price_cap=9, units=[{"name": "A", **cost}, unit("B", 1, 1, 2)], loads=[{"shock": uniform(0, 3)}]
    )
    cases = [{"name": key, "divestitures": [{"unit": "A", "to": "C", key: 0.5}]} for key in ("share", "capacity")]
    for market, sold in zip(markets(base, cases=cases), (1, 0.5), strict=True):
        assert {each.firm: each.capacity for each in market.units} == {"A": 2 - sold, "C": sold, "B": 1}
        after, before = sfe_opt.clear(market), sfe_opt.clear(base)
        assert (after.cost, *after.prices) == approx((before.cost, *before.prices), rel=1e-4)


def test_a_merger_takes_units_and_contracts_and_leaves_each_contract_at_its_bus():
    contracts = [{"firm": "G3", "quantity": 1, "strike": 2}]
    (market,) = markets("two-bus", add={"contracts": contracts}, mergers=[{"firms": ["G1", "G3"]}])
    assert [each.firm for each in market.units] == ["G1 + G3", "G2", "G1 + G3", "G4"]
    assert (market.contracts[0].firm, market.contracts[0].bus) == ("G1 + G3", "east")


def test_generated_markets_have_the_size_asked_for_and_are_connected():
    study = {"generate": {"firms": 2, "buses": 12}, "draws": 2, "vary": [{"field": "generate.firms", "values": [2, 5]}]}
    small, large, other, _ = found = markets(None, **study)
    assert [(len(each.units), len(each.loads), len(each.lines)) for each in (small, large)] == [
        (2, 12, 15),
        (5, 12, 15),
    ]
    assert small.units == large.units[:2] != other.units
    assert found == markets(None, **study) != markets(None, **study, seed=1)
    assert len(islands_of(large)) == 1


def test_a_key_follows_the_inputs_and_not_their_spelling():
    same, spelt_out, changed = markets(
        cases=[
            {"name": "a"},
            {"name": "b", "set": {"market.price_cap": 4, "solve.seed": 0}},
            {"name": "c", "set": {"solve.seed": 1}},
        ]
    )
    assert key_of(same) == key_of(spelt_out) != key_of(changed)


BASE = 'format = 1\nbase = "two-bus"\n'
VARY = BASE + '[[vary]]\nfield = "market.price_cap"\n'
BAD = {
    "format = 1\nbase = ": "not valid TOML",
    'base = "two-bus"': "Start the file with format = 1",
    "format = 1": "base: there is no market",
    'format = 1\nbase = "two_bus"': 'Did you mean "two-bus"?',
    'format = 1\nbase = "gone.toml"': "gone.toml: there is no such file",
    f'format = 1\nbase = "{"x" * 5000}"': "neither a file nor a bundled market",
    "format = 1\n[[units]]": "this is a market, not a study",
    BASE + "generate = { firms = 2 }": "either base or [generate]",
    BASE + "time_limt = 5": 'Did you mean "time_limit"?',
    BASE + "time_limit = 0": "time_limit: give seconds above 0",
    BASE + "draws = 5": "nothing is random",
    BASE + "set = { price_cap = 5 }": 'Did you mean "market.price_cap"?',
    BASE + "set = { units.G5.capacity = 5 }": 'units.G5.capacity: "units" has no entry named "G5"',
    BASE + "set = { units.G1.capacty = 5 }": 'Did you mean "capacity"?',
    BASE + 'cases = [{ name = "a" }, { name = "a" }]': 'cases entry 2 ("a"): another case has this name',
    BASE + 'mergers = [{ firms = ["G1", "g2"] }]': 'mergers entry 1, firms: unknown firm "g2". Did you mean "G2"?',
    BASE + 'divestitures = [{ unit = "G1", to = "X", share = 25 }]': "such as 0.25 for 25%",
    BASE + 'divestitures = [{ unit = "G1", to = "X", capacity = 2 }]': "the unit has only 1",
    BASE + 'upgrades = [{ line = "east-west", add = 1 }]': 'Did you mean "west-east"?',
    VARY: "vary entry 1: a field varies in exactly one way",
    VARY + "values = []": "values: this must be a list",
    VARY + "values = [5, nan]": "not a finite number",
    VARY + 'values = [5, "6"]': "run 2 (market.price_cap = '6'), [market] price_cap: '6' is not a number",
    VARY + "values = [5, -1]": "run 2 (market.price_cap = -1)",
    VARY + 'values = [5]\nname = "welfare"': "taken by another column",
    VARY + 'values = [5]\n[set]\n"market.price_cap" = 6': "already set or varied",
    VARY + "draw = [5, 6]": "as in draws = 50",
    VARY + 'draw = { distribution = "unifrom" }': 'Did you mean "uniform"?',
    "draws = 100000\n" + VARY + "grid = { from = 5, to = 6, count = 100000 }": "10,000,000,000 runs, and the limit",
}


@pytest.mark.parametrize(("text", "problem"), BAD.items(), ids=list(BAD.values()))
def test_a_bad_study_gives_one_error_before_any_work(text, problem, tmp_path, capsys):
    pytest.importorskip("distributed")
    (path := tmp_path / "study.toml").write_text(text)
    assert run("study", path, "--out", tmp_path / "out") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith(f"Error: {path}") and problem in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"study": "price_cap"}, 'Did you mean "price-cap"'),
        ({"study": 5}, "not a study"),
        ({"workers": 0}, "whole number from 1"),
        ({"workers": 2, "scheduler": "unused"}, "either workers or scheduler"),
        ({"scheduler": " "}, "not an address"),
        ({"out": __file__}, "this is a file"),
    ],
)
def test_a_bad_argument_gives_one_error(arguments, problem, tmp_path):
    pytest.importorskip("distributed")
    with pytest.raises(sfe_opt.InputError, match=problem):
        run_study(**{"study": "price-cap", "out": tmp_path} | arguments)


def test_without_dask_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sfe_opt.InputError, match=r"sfe-opt\[study\]"):
        run_study("price-cap", tmp_path)


HOURS = ["2030-01-01 00:00", "2030-01-01 01:00", "2030-01-01 02:00"]
ZONES = sfe_opt.Market(
    price_cap=500,
    units=[
        unit("Wind", 100, 0, bus="north"),
        unit("Roofs", 50, 0, bus="south", availability="sun"),
        unit("Gas", 200, 2, bus="south", uses={"gas": 2}),
    ],
    links=[{"from": "north", "to": "south", "capacity": 80}],
    scenarios={"time": HOURS, "south": [100, 120, 140]},
    availability={"Wind": [0.2, 0.4, 0.6], "sun": [0, 0.5, 0]},
    fuel_prices={"gas": [10, 20, 30], "coal": 5},
)


@pytest.mark.parametrize(
    ("field", "value", "scale", "figure", "expected"),
    [
        ("links.north-south.capacity", 2, True, lambda island: island.link_capacity[0], [160, 160]),
        ("links.*.reverse_capacity", 0, False, lambda island: island.link_capacity[0], [80, 0]),
        ("links.#1.loss", 0.1, False, lambda island: island.links[0].loss, 0.1),
        ("units.Roofs.availability", 0.3, False, lambda island: island.unit_share, [0.6, 0.3, 1]),
        ("units.Wind.availability", 0.3, False, lambda island: island.unit_share, [0.3, 0.5, 1]),
        ("units.Gas.availability", 0.3, True, lambda island: island.unit_share, [0.6, 0.5, 0.3]),
        ("availability.*", 0.5, True, lambda island: island.unit_share, [0.3, 0.25, 1]),
        ("units.Gas.outage_probability", 0.1, False, lambda island: island.units[2].outage_probability, 0.1),
        ("fuel_prices.gas", 50, False, lambda island: island.units[2].marginal_cost, [102]),
        ("fuel_prices.gas", 1.5, True, lambda island: island.units[2].marginal_cost, [62]),
        ("units.Wind.uses.coal", 3, False, lambda island: island.units[0].marginal_cost, [15]),
        ("scenarios.start", HOURS[1], False, lambda island: island.units[2].marginal_cost, [52]),
    ],
)
def test_links_and_series_can_be_varied(field, value, scale, figure, expected):
    (market,) = markets(ZONES, vary=[{"field": field, "values": [value], "scale": scale}])
    assert figure(islands_of(market)[0]) == approx(expected) and key_of(market) != key_of(ZONES)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [("fuel_prices.gass", 1, 'Did you mean "gas"'), ("scenarios.end", "2030-02-01", "widen the base's window")],
)
def test_a_change_that_could_not_take_effect_is_refused(field, value, message):
    with pytest.raises(sfe_opt.InputError, match=message):
        markets(ZONES, set={field: value})


def test_a_slice_that_is_sold_keeps_its_profile():
    (market,) = markets(ZONES, divestitures=[{"unit": "Wind", "to": "New", "share": 0.25}])
    assert islands_of(market)[0].unit_profile.tolist() == [0, 0, 1, -1]


def test_a_key_ignores_times_and_tells_every_method_apart():
    methods = ["auto", "complementarity", "gradient", "diagonalisation"]
    keys = [key_of(each) for each in markets(ZONES, vary=[{"field": "solve.method", "values": methods}])]
    assert keys[0] == key_of(ZONES) and len(set(keys)) == 4
    assert key_of(ZONES.replace(scenarios={"south": [100, 120, 140]})) == keys[0]


@pytest.mark.parametrize(("given", "used"), [("", "1"), ("4", "4")])
def test_a_run_clears_on_one_thread_unless_told_otherwise(given, used, monkeypatch):
    isolation = pytest.importorskip("sfe_opt.cluster.isolation")
    monkeypatch.setenv("SFE_OPT_THREADS", given)
    assert isolation._environment()["SFE_OPT_THREADS"] == used
