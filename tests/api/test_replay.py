"""Links, availability and fuel prices in `dispatch_model` and `clear_scenarios`."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from markets import line, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market


def zones(**changes):
    """Gas costs 5 + 2 * 20 in the south. Coal costs 18 in the north, which is (18 + 1.8) / 0.9 delivered."""
    return Market(
        price_cap=500,
        units=[
            unit("coal", 200, 18, bus="north", outage_probability=0.1),
            unit("farm", 100, 0, bus="south", availability="wind", strategic=False),
            unit("gas", 100, 5, bus="south", uses={"gas": 2}, availability=0.5),
        ],
        loads=[{"bus": "south", "shock": 60}],
        links=[{"from": "north", "to": "south", "capacity": 50, "reverse_capacity": 0, "loss": 0.1, "cost": 1.8}],
        availability={"wind": [0.1, 0.5]},
        fuel_prices={"gas": [10, 30]},
    ).replace(**changes)


def by_pyomo(market, **given):
    model = sfe_opt.dispatch_model(market, **given)
    pyo.SolverFactory("appsi_highs").solve(model)
    figures = {bus: model.dual[model.balance[bus]] for bus in model.buses}
    return figures | {name: pyo.value(each) for part in (model.output, model.link_flow) for name, each in part.items()}


def by_kernel(market, shocks, availability):
    found = sfe_opt.clear_scenarios(market, shocks, availability=availability)
    return dict(pd.concat([found.price, found.output, found.link_flow], axis=1).iloc[0])


@pytest.mark.parametrize(
    ("shock", "availability", "expected"),
    [
        (57, None, {"north": 18, "south": 22, "north-south": 30, "farm": 30}),
        (100, None, {"north": 18, "south": 45, "north-south": 50, "gas": 25}),
        (200, None, {"south": 500, "gas": 50}),
        (57, {"wind": 0.12}, {"north-south": 50, "farm": 12}),
        (57, {"farm": 0.9}, {"south": 0, "north-south": 0, "farm": 57}),
        (120, {"coal": 0, "gas": 1}, {"south": 45, "north-south": 0, "gas": 90}),
    ],
)
def test_both_clearings_follow_the_merit_order(shock, availability, expected):
    for found in (
        by_pyomo(zones(), shocks=[shock], availability=availability),
        by_kernel(zones(), [shock], availability),
    ):
        assert {key: found[key] for key in expected} == approx(expected, abs=1e-6)


def test_the_median_scenario_has_mean_profiles_and_no_outage():
    assert by_pyomo(zones())["coal"] == approx((60 - 30) / 0.9)
    assert by_pyomo(zones(), availability={"wind": 0.42})["coal"] == approx(20)


def test_each_ac_area_balances_alone():
    market = zones(lines=[line("south", "city", 500)], loads=[{"bus": "city", "shock": 100}])
    assert len(sfe_opt.dispatch_model(market).energy) == 2
    assert by_pyomo(market) == approx(by_kernel(market, [100], None), abs=1e-6)


def test_a_table_of_hours_is_replayed_row_by_row():
    hours = pd.date_range("2030-01-01", periods=3, freq="h")
    shares = pd.DataFrame({"wind": [0.12, 0.3, 0.3], "coal": [1, 1, 0]}, hours)
    found = sfe_opt.clear_scenarios(zones(), pd.DataFrame({"south": 57}, hours), availability=shares)
    assert found.link_flow.index.equals(hours)
    assert list(found.link_flow["north-south"]) == approx([50, 30, 0], abs=1e-6)
    with pytest.raises(InputError, match="its index is not that of the shocks"):
        sfe_opt.clear_scenarios(zones(), pd.DataFrame({"south": 57}, hours[::-1]), availability=shares)


@pytest.mark.parametrize(("share", "expected"), [(1, [40, -10]), (0.2, [20, -10]), (0, [0, 0])])
def test_low_availability_lowers_a_minimum_and_an_outage_stops_a_pump(share, expected):
    units = [unit("base", 100, 50, min_output=40), unit("pump", 10, 60, min_output=-10), unit("rest", 200, 10)]
    market, shares = Market(price_cap=99, units=units, loads=[{"shock": 80}]), {"base": share, "pump": share}
    for found in (by_pyomo(market, availability=shares), by_kernel(market, [80], shares)):
        assert [found["base"], found["pump"]] == approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("availability", "words"),
    [
        ([0.5], "does not name units"),
        ({"wnid": 0.5}, 'Did you mean "wind"'),
        ({"wind": [0.5, 80]}, "row 2: 80 is above 1"),
        ({"wind": -0.1}, "negative"),
        ({"wind": [0.5, np.nan]}, "row 2: a share is missing"),
        ({"wind": [0.5, 0.5, 0.5]}, "one for each of the 2 scenarios"),
        ({"wind": "high"}, "not shares"),
    ],
)
def test_bad_shares_are_named(availability, words):
    with pytest.raises(InputError, match=f"^availability.*{words}"):
        sfe_opt.clear_scenarios(zones(), [[50], [60]], availability=availability)
