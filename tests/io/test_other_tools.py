"""Synthetic grids in pandapower and PyPSA, against those tools' own prices."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sfe_opt
from sfe_opt import InputError

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture
def pypsa():
    return pytest.importorskip("pypsa")


def two_voltage_net(pp):
    """A 220 kV ring and a 110 kV line, joined in a mesh by two transformers. Buses are numbered in tens."""
    net = pp.create_empty_network(sn_mva=10)
    for index, voltage in {10: 220, 20: 220, 30: 220, 40: 110, 50: 110}.items():
        pp.create_bus(net, voltage, index=index)
    for start, end, km, amperes in ((10, 20, 80, 0.6), (20, 30, 60, 0.6), (10, 30, 50, 0.25), (40, 50, 20, 0.9)):
        pp.create_line_from_parameters(net, start, end, km, 0.05, 0.3, 9, amperes, max_loading_percent=90)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    for high, low, more in ((20, 40, tap), (30, 50, {"shift_degree": 2})):
        pp.create_transformer_from_parameters(
            net, high, low, 150, 220, 110, 0.3, 12, 40, 0.05, max_loading_percent=100, **more
        )
    pp.create_ext_grid(net, 10, min_p_mw=0, max_p_mw=400)
    pp.create_gen(net, 30, 0, min_p_mw=10, max_p_mw=200, controllable=True)
    pp.create_sgen(net, 40, 5, min_p_mw=0, max_p_mw=60, controllable=True)
    pp.create_sgen(net, 50, 15)
    pp.create_shunt(net, 50, 0, p_mw=3)
    for at, load in ((30, 170), (40, 60), (50, 110)):
        pp.create_load(net, at, load, scaling=0.9)
    return net


def with_quadratic_costs(pp, net):
    for kind, linear, quadratic in (("ext_grid", 10, 0.01), ("gen", 35, 0.03), ("sgen", 25, 0.1)):
        pp.create_poly_cost(net, 0, kind, linear, cp2_eur_per_mw2=quadratic)


def with_steps(pp, net):
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 100, 10], [100, 400, 14]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 30, 33], [30, 200, 41]])
    pp.create_poly_cost(net, 0, "sgen", 25)


def with_a_flexible_load(pp, net):
    with_quadratic_costs(pp, net)
    pp.create_poly_cost(net, pp.create_load(net, 50, 20, min_p_mw=5, max_p_mw=45, controllable=True), "load", -60)


def with_switches_and_three_windings(pp, net):
    with_quadratic_costs(pp, net)
    pp.create_switch(net, 30, pp.create_bus(net, 220, index=31), "b")
    pp.create_load(net, 31, 12)
    spare = pp.create_line_from_parameters(net, 10, 30, 50, 0.05, 0.3, 9, 0.5, max_loading_percent=100)
    pp.create_switch(net, 10, spare, "l", closed=False)
    pp.create_load(net, pp.create_bus(net, 110, index=5, in_service=False), 500)
    pp.create_load(net, pp.create_bus(net, 20, index=60), 8)
    windings = (220, 110, 20, 60, 40, 20, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.1)
    pp.create_transformer3w_from_parameters(net, 20, 50, 60, *windings, max_loading_percent=100)


def with_no_limit_on_imports(pp, net):
    with_quadratic_costs(pp, net)
    net.ext_grid["max_p_mw"] = np.nan


def with_a_lossy_dc_line(pp, net):
    with_quadratic_costs(pp, net)
    net.sn_mva = 1  # rundcopp reads loss_mw as per unit.
    pp.create_poly_cost(net, pp.create_dcline(net, 10, 30, 5, 4, 1.5, 1, 1, max_p_mw=25), "dcline", 2)


def with_a_reversed_dc_line(pp, net):
    with_quadratic_costs(pp, net)
    pp.create_dcline(net, 30, 10, -5, 0, 0, 1, 1, max_p_mw=25)


def with_no_limit_on_any_source(pp, net):
    with_quadratic_costs(pp, net)
    for kind in ("ext_grid", "gen", "sgen"):
        net[kind]["max_p_mw"] = np.nan


@pytest.mark.parametrize(
    "complete",
    [
        with_quadratic_costs,
        with_steps,
        with_a_flexible_load,
        with_switches_and_three_windings,
        with_no_limit_on_imports,
        with_no_limit_on_any_source,
        with_a_lossy_dc_line,
        with_a_reversed_dc_line,
    ],
)
def test_prices_agree_with_pandapower(pp, complete):
    net = two_voltage_net(pp)
    complete(pp, net)
    before = pp.to_json(net)
    outcome = sfe_opt.clear(sfe_opt.from_pandapower(net, spread=0, price_cap=100))
    assert pp.to_json(net) == before
    pp.rundcopp(net)
    expected = net.res_bus["lam_p"].drop([5, 31], errors="ignore").rename(str)
    assert np.ptp(expected) > 5
    assert outcome.prices[expected.index].to_dict() == approx(expected.to_dict(), abs=1e-3)
    assert outcome.units.loc["gen 0", "output"] == approx(net.res_gen.at[0, "p_mw"], abs=1e-3)


def test_pandapower_owners_and_dropped_parts(pp):
    net = two_voltage_net(pp)
    with pytest.raises(InputError, match="net: it has no costs"):
        sfe_opt.from_pandapower(net)
    with_no_limit_on_imports(pp, net)
    pp.create_dcline(net, 10, 30, 20, 1, 0, 1, 1, in_service=False)
    with pytest.warns(UserWarning, match="DC lines out of service: 0"):
        market = sfe_opt.from_pandapower(net)
    assert {unit.name: unit.firm for unit in market.units if unit.strategic} == {"gen 0": "F1", "sgen 0": "F2"}


def two_voltage_network(pypsa, hours=3):
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    network.snapshot_weightings["objective"] = [1.0, 5.0, 2.0][:hours]
    network.add("Bus", ["a", "b", "c", "d", "e"], v_nom=[220, 220, 220, 110, 110])
    network.add(
        "Line", ["1", "2", "3"], bus0=[*"aba"], bus1=[*"bcc"], x=[24, 18, 15], s_nom=[250, 250, 120], s_max_pu=0.7
    )
    network.add("Line", "4", bus0="d", bus1="e", type="243-AL1/39-ST1A 110.0", length=20, s_nom=150)
    network.add("Transformer", ["1", "T"], bus0=[*"bc"], bus1=[*"de"], x=0.12, s_nom=[150, 120], tap_ratio=[1.05, 1])
    network.add("Generator", "coal", bus="a", p_nom=400, marginal_cost=10, marginal_cost_quadratic=0.01)
    network.add("Generator", "gas", bus="c", p_nom=250, p_min_pu=0.04, p_max_pu=0.8, marginal_cost=35)
    network.add("Generator", "oil", bus="d", p_nom=60, marginal_cost=25)
    network.add("Generator", "retired", bus="c", p_nom=500, marginal_cost=1, active=False)
    network.add("Generator", "wind", bus="e", p_nom=50, p_max_pu=pd.Series([0.9, 0.1, 0.5][:hours], network.snapshots))
    network.add("Load", "city", bus="c", p_set=pd.Series([190, 170, 20][:hours], network.snapshots))
    network.add("Load", ["mill", "town", "port"], bus=[*"dee"], p_set=[60, 70, 30])
    return network


@pytest.mark.parametrize("hours", [1, 3])
def test_prices_agree_with_pypsa(pypsa, hours):
    network = two_voltage_network(pypsa, hours)
    market = sfe_opt.from_pypsa(network, spread=0, price_cap=100)
    assert not network.lines["x_pu_eff"].any()
    network.remove("Generator", "retired")  # PyPSA 1.2 fails on an inactive generator beside a quadratic cost.
    network.optimize(log_to_console=False)
    assert sfe_opt.from_pypsa(network, spread=0, price_cap=100) == market
    prices, weights = network.buses_t.marginal_price, network.snapshot_weightings["objective"]
    outcome = sfe_opt.clear(market)
    assert np.ptp(prices.iloc[0]) > 5
    assert outcome.prices.to_dict() == approx((weights @ prices / weights.sum()).to_dict(), abs=1e-3)
    assert outcome.price_percentiles[0].to_dict() == approx(prices.min().to_dict(), abs=1e-3)
    assert outcome.cost == approx(network.objective / weights.sum(), rel=1e-6)


def test_a_phase_shift_moves_flows_as_in_pypsa(pypsa):
    network = two_voltage_network(pypsa, hours=1)
    network.transformers.loc["T", "phase_shift"] = 3.0
    outcome = sfe_opt.clear(sfe_opt.from_pypsa(network, spread=0, price_cap=100))
    network.generators["p_set"] = outcome.units["output"].reindex(network.generators.index, fill_value=0.0)
    network.lpf()
    assert outcome.lines.loc["T", "flow"] == approx(network.transformers_t.p0["T"].item(), abs=1e-3)


def test_what_pypsa_has_beyond_a_market_is_reported(pypsa):
    network = two_voltage_network(pypsa)
    network.add("Link", "chp", bus0="a", bus1="e", bus2="d", p_nom=10)
    network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=1)
    network.add("StorageUnit", "battery", bus="e", p_nom=10)
    network.generators.loc["gas", ["committable", "ramp_limit_up"]] = True, 0.5
    network.generators_t.marginal_cost["oil"] = [16.0, 24.0, 32.0]
    with pytest.warns(UserWarning) as caught:
        market = sfe_opt.from_pypsa(network, owners={"coal": "A", "gas": "A", "oil": "B", "wind": "B"})
    notes = " ".join(str(warning.message) for warning in caught)
    for words in ("solved: battery", "minimum output: gas", "energy: gas", "mean: oil", "prices: co2", "solved: chp"):
        assert words in notes
    assert [(unit.firm, unit.min_output, unit.marginal_cost[0]) for unit in market.units[1:]] == [
        ("A", 0, 35),
        ("B", 0, 25),
        ("B", 0, 0),
    ]


@pytest.mark.parametrize("convert", ["from_pandapower", "from_pypsa"])
def test_anything_else_is_refused(convert):
    with pytest.raises(InputError, match="a str is not a"):
        getattr(sfe_opt, convert)("grid.json")
