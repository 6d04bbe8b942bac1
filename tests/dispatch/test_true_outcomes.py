"""Outcomes that would look right if they were wrong: spill, limits on offers, prices that nothing sets, couplers."""

import math

import numpy as np
import pytest
from markets import line, uniform, unit
from pytest import approx
from scipy.optimize import linprog

import sfe_opt
from sfe_opt import Market, Offer
from sfe_opt.dispatch.expected import means


@pytest.mark.parametrize("rating", [None, 1000])
def test_spill_is_not_served(rating):
    units, loads = [unit("nuclear", 100, 10, min_output=80, bus="a")], [{"bus": "b", "shock": uniform(40, 60)}]
    outcome = sfe_opt.clear(Market(price_cap=100, units=units, loads=loads, lines=[line("a", "b", rating)]))
    assert outcome.buses["served"].to_dict() == approx({"a": 0, "b": 50}, abs=0.01)
    assert (outcome.totals["served"], outcome.buses["spill"].sum()) == approx((50, 30), abs=0.01)


def test_an_outcome_that_does_not_balance_is_refused(monkeypatch):
    figures = means._load_figures
    monkeypatch.setattr(means, "_load_figures", lambda c: ((k, v * (1 + (k == "served"))) for k, v in figures(c)))
    with pytest.raises(sfe_opt.SolverError, match="energy does not balance"):
        sfe_opt.clear("two-bus")


def test_offers_beyond_the_floor_and_the_cap_are_named():
    market = Market(price_cap=100, price_floor=0, units=[unit(name, 100, 10) for name in "ABC"], loads=[{"shock": 50}])
    offers = {"A": Offer([-30, -30], [0, 100]), "B": Offer([0, 100], [0, 100]), "C": Offer([50, 150], [0, 100])}
    with pytest.warns(UserWarning) as caught:
        sfe_opt.clear(market, offers)
    below, above = (str(warning.message) for warning in caught)
    assert "floor (0) counts as offered at it: A." in below and "cap (100) is never taken: C." in above
    assert sfe_opt.verify(market, offers).notes == (below, above)


def test_a_cost_below_the_floor_is_named():
    market = Market(price_cap=100, price_floor=0, units=[unit("wind", 100, -15)], loads=[{"shock": 50}])
    with pytest.warns(UserWarning, match="floor.*wind"):
        sfe_opt.clear(market)


def case(path, loads, generators, branches):
    tables = {
        "bus": [f"{i} {3 if i == 1 else 1} {load} 0 0 0 1 1 0 220 1 1.1 0.9" for i, load in enumerate(loads, 1)],
        "gen": [f"{bus} 0 0 0 0 1 100 1 {most} {least}" for bus, least, most, _ in generators],
        "branch": [f"{start} {end} 0 0.1 0 {rating} 0 0 0 0 1 -360 360" for start, end, rating in branches],
        "gencost": [f"2 0 0 2 {cost} 0" for *_, cost in generators],
    }
    rows = "".join(f"mpc.{name} = [\n{';'.join(rows)}\n];\n" for name, rows in tables.items())
    (path / "case.m").write_text(f"mpc.version = '2';\nmpc.baseMVA = 100;\n{rows}")
    return path / "case.m"


@pytest.mark.parametrize("rating", [0, 500])
def test_a_case_at_its_least_output_is_priced_at_the_next_unit(tmp_path, rating):
    with pytest.warns(UserWarning, match="Several prices would clear"):
        outcome = sfe_opt.clear(case(tmp_path, [0, 50], [(1, 50, 100, 10), (2, 0, 100, 30)], [(1, 2, rating)]))
    assert outcome.prices.to_list() == approx([10, 10]) and outcome.cost == approx(500)


def test_a_price_that_nothing_sets_is_empty(tmp_path):
    """Bus 1 can make no less, and its line is full with what it makes. Bus 4 has a fixed output, and nothing else."""
    generators = [(1, 50, 100, 10), (2, 0, 100, 30), (4, 20, 20, 5)]
    with pytest.warns(UserWarning) as caught:
        outcome = sfe_opt.clear(case(tmp_path, [0, 80, 0, 20], generators, [(1, 2, 50), (2, 3, 0)]))
    assert any("Nothing sets the price" in str(warning.message) for warning in caught)
    assert outcome.prices.to_list() == approx([10, 30, 30, math.nan], nan_ok=True)
    assert outcome.cost == approx(50 * 10 + 30 * 30 + 20 * 5) and outcome.totals["shed"] == 0


def least_cost(market):
    """The dispatch in bus angles, as a linear programme."""
    buses, lines, units = len(market.buses), market.lines, market.units
    ends, sites = np.zeros((buses, len(lines))), np.zeros((buses, len(units)))
    for column, each in enumerate(lines):
        ends[[int(each.from_bus), int(each.to_bus)], column] = -1, 1
    sites[[int(each.bus) for each in units], range(len(units))] = 1
    physics = [np.zeros((len(lines), len(units))), np.diag([each.reactance for each in lines]), ends.T]
    matrix = np.block([[sites, ends, np.zeros((buses, buses))], physics])
    bounds = [(0, each.capacity) for each in units] + [(-each.capacity, each.capacity) for each in lines]
    costs = [each.marginal_cost[0] for each in units] + [0] * (len(lines) + buses)
    right = [load.shock for load in market.loads] + [-each.phase_shift for each in lines]
    return linprog(costs, A_eq=matrix, b_eq=right, bounds=bounds + [(None, None)] * buses).fun


@pytest.mark.parametrize("seed", range(20))
def test_lines_of_zero_reactance_match_a_linear_programme(seed):
    rng, buses = np.random.default_rng(seed), 7
    tree = [line(bus, rng.integers(bus), rng.uniform(10, 60), float(rng.random() < 0.5)) for bus in range(1, buses)]
    rest = [line(*rng.choice(buses, 2, replace=False), rng.uniform(10, 60), rng.uniform(0.5, 2)) for _ in range(4)]
    tree[0]["phase_shift"] = 2.0
    market = Market(
        price_cap=1e4,
        price_floor=-1e4,
        buses=[{"name": bus} for bus in range(buses)],
        units=[unit(f"G{bus}", 200, rng.uniform(10, 90), bus=bus) for bus in range(buses)],
        loads=[{"bus": bus, "shock": rng.uniform(20, 60)} for bus in range(buses)],
        lines=tree + rest,
    )
    assert sfe_opt.clear(market).cost == approx(least_cost(market), rel=1e-7)


def cheap_and_dear(*lines):
    units = [unit("cheap", 300, 10, bus="a"), unit("dear", 300, 40, bus="b")]
    return Market(price_cap=100, units=units, loads=[{"bus": "b", "shock": 150}], lines=lines)


def test_parallel_couplers_share_alike():
    outcome = sfe_opt.clear(cheap_and_dear(line("a", "b", 30, 0), line("a", "b", 80, 0), line("a", "b", 80, 1)))
    assert outcome.lines["flow"].to_list() == approx([30, 30, 0], abs=1e-3)
    assert outcome.prices.to_list() == approx([10, 40])


def test_a_failed_coupler_leaves_the_flow_to_the_line_beside_it():
    outcome = sfe_opt.clear(cheap_and_dear(line("a", "b", 30, 0) | {"outage_probability": 0.25}, line("a", "b", 80)))
    assert outcome.lines["flow"].to_list() == approx([0.75 * 30, 0.25 * 80], abs=0.01)


def test_a_large_grid_whose_costs_all_tie_clears():
    net = pytest.importorskip("pandapower.networks").case1354pegase()
    market = sfe_opt.from_pandapower(net, spread=0, price_cap=10).replace(price_floor=0)
    outcome = sfe_opt.clear(market)
    assert (outcome.lines["flow"].abs() <= [each.capacity + 1e-4 for each in market.lines]).all()
    assert outcome.cost == approx(outcome.units["output"].sum())  # Every unit costs 1.
