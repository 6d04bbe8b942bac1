import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, random_grid, uniform, unit
from pypower.api import case30, ppoption, rundcopf
from pytest import approx

import sfe_opt
from sfe_opt import Market, Offer
from sfe_opt.dispatch.network import network_of
from sfe_opt.market.partition import islands_of


@pytest.mark.parametrize("seed", range(12))
def test_prices_and_outputs_match_the_pyomo_dispatch(seed):
    blocks = seed % 2 == 0
    market, offers, shocks = random_grid(seed, blocks)
    batch = sfe_opt.clear_scenarios(market, shocks, offers)
    for row in range(4):
        model = sfe_opt.dispatch_model(market, offers, shocks=shocks[row])
        assert sfe_opt.solve_model(model, options={"tol": 1e-11}).converged
        assert {bus: model.dual[model.balance[bus]] for bus in model.buses} == approx(
            dict(batch.price.loc[row]), abs=5e-3
        )
        assert {name: pyo.value(model.output[name]) for name in offers} == approx(dict(batch.output.loc[row]), abs=0.02)


def test_highs_gives_the_published_pjm_prices():
    """Li and Bo (2010), at the mean loads."""
    published = {"1": 16.977, "2": 26.384, "3": 30.0, "4": 39.943, "5": 10.0}
    model = sfe_opt.dispatch_model("pjm-five-bus")
    pyo.SolverFactory("appsi_highs").solve(model)
    assert {bus: model.dual[model.balance[bus]] for bus in model.buses} == approx(published, abs=1e-3)
    assert dict(sfe_opt.clear_scenarios("pjm-five-bus", [300, 300, 400]).price.loc[0]) == approx(published, abs=1e-3)


def test_prices_and_flows_match_pypower():
    case = case30()
    market = Market(
        price_cap=100,
        units=[
            unit(f"G{i}", gen[8], cost[5], 2 * cost[4], bus=gen[0])
            for i, (gen, cost) in enumerate(zip(case["gen"], case["gencost"], strict=True))
        ],
        loads=[{"bus": bus[0], "shock": bus[2]} for bus in case["bus"]],
        lines=[line(row[0], row[1], row[5], row[3]) for row in case["branch"]],
    )
    shocks = case["bus"][:, 2] * np.random.default_rng(0).uniform(1.2, 1.36, (6, 30))
    batch = sfe_opt.clear_scenarios(market, shocks)
    prices = batch.price[[str(bus) for bus in range(1, 31)]].to_numpy()
    assert np.ptp(prices, axis=1).max() > 0.1
    for row, shock in enumerate(shocks):
        case["bus"][:, 2] = shock
        reference = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        assert reference["success"]
        assert prices[row] == approx(reference["bus"][:, 13], abs=1e-3)
        assert batch.flow.to_numpy()[row] == approx(reference["branch"][:, 13], abs=1e-2)


@pytest.mark.parametrize("seed", range(6))
def test_prices_do_not_depend_on_the_slack_bus(seed):
    market, offers, shocks = random_grid(seed, blocks=seed % 2 == 0)
    first = sfe_opt.clear_scenarios(market, shocks, offers).price
    for slack in first.columns[1:3]:
        order = [slack, *first.columns.drop(slack)]
        moved = sfe_opt.clear_scenarios(market.replace(buses=[{"name": bus} for bus in order]), shocks, offers).price
        assert list(moved.columns) == order
        assert moved[first.columns].to_numpy() == approx(first.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("seed", [18, *range(20, 50), 72])
def test_every_scenario_balances_within_its_limits(seed):
    market, offers, shocks = random_grid(seed, blocks=seed % 2 == 0)
    batch = sfe_opt.clear_scenarios(market, shocks, offers)
    price = batch.price[[load.bus for load in market.loads]].to_numpy()
    demand = (shocks - price * [load.slope for load in market.loads]).sum(axis=1)
    assert (batch.output.sum(axis=1) + batch.shed.sum(axis=1)).to_numpy() == approx(demand, abs=1e-4)
    assert (batch.flow.abs().to_numpy() <= np.array([line.capacity for line in market.lines]) + 1e-4).all()
    assert price.min() >= 0 and price.max() <= 100
    assert (batch.price.to_numpy()[batch.shed.to_numpy() > 0] == 100).all()
    for each in market.units:
        offer, here, output = offers[each.name], batch.price[each.bus].to_numpy(), batch.output[each.name]
        assert (output >= offer.quantity_at(here - 1e-9) - 1e-6).all()
        assert (output <= offer.quantity_at(here + 1e-9) + 1e-6).all()


@pytest.mark.parametrize("lines", [[], [line("a", "b", 100)]])
def test_tied_blocks_share_pro_rata(lines):
    units = [unit("A", 10, 5, bus="a"), unit("B", 30, 5, bus="b" if lines else "a")]
    market = Market(price_cap=9, units=units, loads=[{"bus": "a", "shock": 20}], lines=lines)
    assert list(sfe_opt.clear(market).units["output"]) == approx([5, 15], abs=1e-4)


def test_capacity_offered_above_the_cap_is_not_taken():
    outcome = sfe_opt.clear(duopoly(), {"G1": DUOPOLY_OFFER, "G2": Offer([5, 5], [0, 0.5])})
    assert outcome.units.loc["G2", "output"] == 0
    assert outcome.totals["shed"] == approx(0.125)


def test_expected_welfare_accounts_of_the_duopoly():
    outcome = sfe_opt.clear(duopoly(), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    assert outcome.prices["system"] == approx(2)
    assert list(outcome.firms["profit"]) == approx([2 / 3, 2 / 3])
    assert outcome.firms.loc["G1", "markup"] == approx(8 / 3)
    assert (outcome.totals["consumer_surplus"], outcome.totals["welfare"]) == approx((2 / 3, 2))


def test_consumer_surplus_is_the_triangle_under_linear_demand():
    market = Market(price_cap=100, units=[unit("G", 50, 10)], loads=[{"shock": 60, "slope": 2}])
    assert sfe_opt.clear(market).totals["consumer_surplus"] == approx(40 * 20 / 2)


def test_several_random_loads_add_up():
    """Two uniform shocks on [0, 1] pass 1.5 by 1/48 on average."""
    market = Market(price_cap=9, units=[unit("G", 1.5, 1)], loads=[{"shock": uniform(0, 1)}] * 2)
    assert sfe_opt.clear(market).totals["shed"] == approx(1 / 48, rel=2e-3)


def test_congestion_rent_is_the_limit_times_the_price_gap():
    units = [unit("A", 100, 10, bus="a"), unit("B", 100, 30, bus="b")]
    market = Market(
        price_cap=90, units=units, loads=[{"bus": "b", "shock": uniform(0, 80)}], lines=[line("a", "b", 20)]
    )
    outcome = sfe_opt.clear(market)
    assert outcome.lines.loc["a-b", "binding"] == approx(0.75, abs=1e-3)
    assert outcome.totals["congestion_rent"] == approx(0.75 * 20 * 20, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_prices_do_not_depend_on_the_other_scenarios(seed):
    """Each scenario starts from the one before it."""
    market, offers, shocks = random_grid(seed, blocks=seed % 2 == 0)
    many = sfe_opt.clear_scenarios(market, np.vstack([shocks, 0.9 * shocks])[::-1], offers).price.to_numpy()[::-1]
    assert many[:40] == approx(sfe_opt.clear_scenarios(market, shocks[:40], offers).price.to_numpy(), abs=1e-3)


def test_factors_go_when_their_island_does():
    (island,) = islands_of(sfe_opt.load("triangle"))
    factors = weakref.ref(network_of(island))
    assert factors() is network_of(island)
    del island
    assert factors() is None


def test_a_long_table_clears_as_its_rows_do():
    market, offers, shocks = random_grid(3)
    short, long = (sfe_opt.clear_scenarios(market, rows, offers) for rows in (shocks, np.tile(shocks, (34, 1))))
    for name in ("output", "flow"):
        assert getattr(long, name).to_numpy() == approx(np.tile(getattr(short, name), (34, 1)), abs=1e-3)
