"""The compiled clearing against the Pyomo dispatch, the conditions of an optimum, and closed forms."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import line, random_grid, uniform, unit
from pytest import approx
from wild_markets import breaches, offered_cost, wild_market, with_ptdf_rows

import sfe_opt
from sfe_opt import Market, Offer
from sfe_opt.dispatch import operator
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.scenarios import sample
from sfe_opt.formulations.dispatch import build_dispatch
from sfe_opt.market.partition import islands_of

ROUNDING_TRAPS = [50, 97, 129, 264, 289, 355, 397, 411]  # Seeds with very long steps, or prices that nothing sets.


def clearings(market, offers):
    return [clear(island, island.offered(offers), sample(island, 64, 0)) for island in islands_of(market)]


def assert_optimal(market, offers, **scales):
    for clearing in clearings(market, offers):
        for row in range(len(clearing.price))[-5:]:
            assert {key: size for key, size in breaches(clearing, row, **scales).items() if not size < 1e-4} == {}


def solved_dispatch(clearing, row, extra=0.0):
    """The Pyomo model of one scenario, with `extra` demand at each bus."""
    model = build_dispatch([(clearing.island, clearing.offers, clearing.scenarios[row : row + 1])])
    for bus, more in zip(model.buses, np.broadcast_to(extra, len(model.buses)).tolist(), strict=True):
        model.demand[bus] = model.demand[bus].value + more
    assert sfe_opt.solve_model(model, options={"tol": 1e-10, "bound_relax_factor": 1e-12}).converged
    return model, np.array([model.dual[model.balance[bus]] for bus in model.buses])


@pytest.mark.parametrize("seed", range(30))
def test_cost_and_unique_prices_are_those_of_the_pyomo_dispatch(seed):
    for clearing in clearings(*wild_market(seed)):
        row = seed % len(clearing.price)
        model, price = solved_dispatch(clearing, row)
        assert offered_cost(clearing, row) == approx(pyo.value(model.offered_cost), rel=1e-7, abs=1e-4)
        # A price that is not unique jumps between a little more demand and a little less.
        nudge = np.random.default_rng(seed).uniform(1e-3, 2e-3, len(price))
        is_unique = np.abs(solved_dispatch(clearing, row, nudge)[1] - solved_dispatch(clearing, row, -nudge)[1]) < 0.05
        assert clearing.price[row, is_unique] == approx(price[is_unique], abs=1e-3)


@pytest.mark.parametrize("seed", [*range(40), *ROUNDING_TRAPS])
def test_the_dispatch_is_optimal(seed):
    assert_optimal(*wild_market(seed))


@pytest.mark.parametrize("seed", range(3))
def test_the_dispatch_is_optimal_on_larger_grids(seed):
    assert_optimal(*wild_market(seed, most_buses=60))


def zones_in_no_order(seed, zones=30):
    """A ring of zones with some chords. A few of its borders are lines, and the others lossy links."""
    rng = np.random.default_rng(seed)
    ring, lines = rng.permutation(zones).tolist(), 3 * (seed % 2)
    pairs = [*zip(ring, np.roll(ring, 1).tolist(), strict=True), *rng.choice(zones, (6, 2), replace=False).tolist()]
    return Market(
        price_cap=500,
        buses=[{"name": zone} for zone in range(zones)],
        units=[{"name": z, "bus": z, "capacity": 200, "marginal_cost": [rng.uniform(10, 40), 0.2]} for z in ring],
        loads=[{"bus": zone, "slope": 0.3, "shock": uniform(20, 120)} for zone in range(zones)],
        lines=[line(*pair, capacity=15) for pair in pairs[:lines]],
        links=[{"from": a, "to": b, "capacity": 40, "loss": rng.uniform(0.01, 0.03)} for a, b in pairs[lines:]],
    )


@pytest.mark.parametrize("seed", range(4))
def test_many_zones_clear_optimally_and_their_prices_fall_as_stated(seed):
    (island,) = islands_of(zones_in_no_order(seed))
    scenarios, more = sample(island, 8, 0), 1e-4
    clearing = clear(island, island.at_cost(), scenarios, probed=np.arange(len(island.buses)))
    assert max(max(breaches(clearing, row).values()) for row in range(8)) < 1e-4
    for load, bus in enumerate(island.load_bus):
        shock = scenarios.shock + more * (np.arange(len(island.loads)) == load)
        rise = clear(island, island.at_cost(), replace(scenarios, shock=shock)).price - clearing.price
        assert clearing.sensitivity.falls[:, :, bus] == approx(rise / more, abs=1e-4)


def busy_hours(seed, most_buses, count):
    """The largest island of a wild market, in scenarios that fill many lines and leave them all in service."""
    market, offers = wild_market(seed, most_buses=most_buses)
    market = market.replace(lines=[each.replace(capacity=30, outage_probability=0) for each in market.lines])
    market = market.replace(loads=[each.replace(stop_at_zero=False) for each in market.loads])
    island = max(islands_of(market), key=lambda each: len(each.buses))
    scenarios = sample(island, count, 0)
    scenarios = scenarios[np.arange(count) % len(scenarios)]
    shock = np.random.default_rng(seed).uniform(-1, 1, scenarios.shock.shape) * np.linspace(0, 90, count)[:, None]
    return island, island.offered(offers), replace(scenarios, shock=shock)


@pytest.mark.parametrize(("seed", "most_buses"), [*((seed, 12) for seed in range(8)), (4, 60), (7, 60)])
def test_no_line_is_overloaded_that_was_checked_after_the_event(seed, most_buses):
    clearing = clear(*busy_hours(seed, most_buses, 61))
    assert max(max(breaches(clearing, row).values()) for row in range(61)) < 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_levels_of_injection_clear_as_changes_of_load_do(seed):
    island, offers, scenarios = busy_hours(seed, 12, 21)
    levels, units = np.linspace(-60, 60, 5), range(len(offers))
    swept = operator.Operator(island, scenarios).clear(offers, (), units, injected=(island.load_bus[0], levels))
    for level, output in zip(levels, swept.quantity.T, strict=True):
        shock = scenarios.shock - level * (np.arange(len(island.loads)) == 0)
        assert output == approx(clear(island, offers, replace(scenarios, shock=shock)).output, abs=1e-3)


def test_lines_that_no_longer_bind_give_up_their_rows_of_factors(monkeypatch):
    binding = clear(*busy_hours(7, 60, 61)).shadow_price != 0
    room = binding.sum(axis=1).max() + 6
    assert binding.any(axis=0).sum() > room
    monkeypatch.setattr(operator, "_MOST_ROWS", room)
    clearing = clear(*busy_hours(7, 60, 61))
    assert max(max(breaches(clearing, row).values()) for row in range(61)) < 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_rows_of_factors_clear_as_their_lines_do(seed):
    market, offers, shocks = random_grid(seed)
    market = market.replace(links=[{"from": 0, "to": 1, "capacity": 10, "loss": 0.1}])
    assert_optimal(with_ptdf_rows(market), offers)
    lines, rows = (sfe_opt.clear_scenarios(each, shocks, offers) for each in (market, with_ptdf_rows(market)))
    assert rows.price[lines.price.columns].to_numpy() == approx(lines.price.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(("mw", "money"), [(1e-6, 1), (1e6, 1), (1, 1e-6), (1, 1e6), (1e-6, 1e6), (1e6, 1e-6)])
@pytest.mark.parametrize("seed", range(4))
def test_the_units_of_measure_do_not_matter(seed, mw, money):
    assert_optimal(*wild_market(seed, mw, money), mw=mw, money=money)
    plain, scaled = clearings(*wild_market(seed)), clearings(*wild_market(seed, mw, money))
    for first, second in zip(plain, scaled, strict=True):
        assert offered_cost(second, 0) / (mw * money) == approx(offered_cost(first, 0), rel=1e-7, abs=1e-4)


@pytest.mark.parametrize("seed", [5005, 5012, 5021, 5033, 5058, 5099, 5104, 5337])
def test_prices_can_travel_to_a_distant_cap_and_back(seed):
    market, offers = wild_market(seed, most_buses=12)
    market = market.replace(price_cap=1e9, units=[each.replace(marginal_cost=30) for each in market.units])
    for clearing in clearings(market, offers):
        for row in range(len(clearing.price))[-5:]:
            scale = max(np.abs(clearing.price[row]).max() / 100, 1)
            assert max(breaches(clearing, row, money=scale).values()) < 1e-4


def two_buses(*more_units, joined_by="lines", price_cap=100):
    """The west sends its 20 at a price of 10, and the east makes its other 30 at 30 + 30 / 10."""
    units = [unit("W", 100, 10, bus="w"), unit("E", 100, 30, 0.1, bus="e"), *more_units]
    join = line("w", "e", 20) if joined_by == "lines" else {"from": "w", "to": "e", "capacity": 20}
    return Market(price_cap=price_cap, units=units, loads=[{"bus": "e", "shock": 50}], **{joined_by: [join]})


@pytest.mark.parametrize("joined_by", ["lines", "links"])
@pytest.mark.parametrize(
    ("more_units", "price_cap"),
    [([], 1e9), ([unit("idle", 1e9, 90, bus="w")], 100), ([unit("idle", 1e9, 1e8, bus="e")], 1e9)],
)
def test_a_distant_cap_or_a_huge_idle_unit_changes_nothing(more_units, price_cap, joined_by):
    found = sfe_opt.clear_scenarios(two_buses(*more_units, joined_by=joined_by, price_cap=price_cap), [50])
    assert list(found.price.loc[0]) == approx([10, 33], abs=1e-6)
    assert list(found.output.loc[0, ["W", "E"]]) == approx([20, 30], abs=1e-6)


@pytest.mark.parametrize("joined_by", ["lines", "links"])
def test_a_marginal_unit_may_run_from_minus_to_plus_a_billion(joined_by):
    market = two_buses(unit("outside", 1e9, 15, bus="w", min_output=-1e9), joined_by=joined_by)
    found = sfe_opt.clear_scenarios(market, [[50], [5], [-30]])
    assert found.price.to_numpy() == approx(np.array([[15, 33], [15, 15], [15, 0]]), abs=1e-6)
    assert list(found.output["outside"]) == approx([-80, -95, -120], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_number_of_threads_changes_no_bit(seed, monkeypatch):
    market, offers = wild_market(seed, most_buses=20)
    island = max(islands_of(market), key=lambda each: len(each.buses))
    scenarios, found = sample(island, 4096, 0), []
    assert len(scenarios) == 4096
    for threads in "131":
        monkeypatch.setenv("SFE_OPT_THREADS", threads)
        each = clear(island, island.offered(offers), scenarios)
        found.append([table.tobytes() for table in (each.price, each.output, each.flow, each.sent, each.unserved)])
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize(
    "join", [{}, {"lines": [line("a", "b", 100)]}, {"links": [{"from": "a", "to": "b", "capacity": 100}]}]
)
def test_ties_are_shared_by_available_size(join):
    units = [unit("A", 40, 5, bus="a"), unit("B", 30, 5, bus="b" if join else "a"), unit("C", 50, 5, bus="a")]
    market = Market(price_cap=9, units=units, loads=[{"bus": "a", "shock": 20}], **join)
    found = sfe_opt.clear_scenarios(market, [20], availability={"A": 0.25, "C": 0})
    assert list(found.output.loc[0]) == approx([5, 15, 0], abs=0.02 if "links" in join else 1e-6)


def test_a_lossy_link_burns_power_at_negative_prices():
    """The full reverse direction brings 8 to a, which sends back the 3 that it does not need."""
    units = [unit("wind", 100, -20, bus="b")]
    links = [{"from": "a", "to": "b", "capacity": 10, "loss": 0.2}]
    market = Market(price_cap=90, price_floor=-90, units=units, loads=[{"bus": "a", "shock": 5}], links=links)
    found = sfe_opt.clear(market, {"wind": Offer([-20, -20], [0, 100])})
    assert found.units.loc["wind", "output"] == approx(10 - 0.8 * 3)
    assert dict(found.prices) == approx({"b": -20, "a": -16})
