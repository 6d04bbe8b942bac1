from dataclasses import replace

import numpy as np
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, quick, uniform, unit
from pytest import approx
from scipy.integrate import quad

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.analysis.comparison.run import compare

LINEAR = {"shock": uniform(80, 120), "slope": 1}


def cournot(units, loads=(LINEAR,), cap=200, **rules):
    """The Cournot row, which does not depend on the result's offers."""
    market = quick(Market(price_cap=cap, units=units, loads=loads, **rules), samples=1024)
    return compare(sfe_opt.verify(market, None)).loc["Cournot"]


def test_the_three_rows_of_the_textbook_duopoly():
    table = compare(sfe_opt.verify(duopoly(), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER}))
    assert list(table.index) == ["supply functions", "competitive", "Cournot"]
    figures = table[["price", "output", "producer_surplus", "consumer_surplus", "welfare", "hhi"]].to_numpy()
    expected = [[2, 0.5, 4 / 3, 2 / 3, 2, 5000], [0, 0.5, 0, 2, 2, 5000], [4, 0.5, 2, 0, 2, 5000]]
    assert figures == approx(np.array(expected), abs=1e-8)
    assert table["production_inefficiency"].tolist() == [0, 0, 0]


def test_inefficiency_is_measured_against_the_cheapest_dispatch():
    """Costs are q^2 / 2, so shares of 1/4 and 3/4 cost 5 d^2 / 16 where halves cost 4 d^2 / 16."""
    market = duopoly(units=[unit(name, 1, 0, 1) for name in "AB"])
    row = compare(sfe_opt.verify(market, {"A": Offer([0, 4], [0, 0.25]), "B": Offer([0, 4], [0, 0.75])})).iloc[0]
    assert row[["excess_cost", "production_inefficiency", "hhi"]].tolist() == approx([1 / 48, 0.25, 6250])


@pytest.mark.parametrize("seed", range(3))
def test_unequal_costs_and_contracts_under_linear_demand(seed):
    rng = np.random.default_rng(seed)
    costs, hedges = rng.uniform(5, 20, 3), rng.uniform(-5, 10, 3)
    contracts = [{"firm": i, "quantity": quantity, "strike": 30} for i, quantity in enumerate(hedges)]
    row = cournot([unit(i, 100, cost) for i, cost in enumerate(costs)], contracts=contracts)
    price = (100 + costs.sum() - hedges.sum()) / 4
    outputs = price - costs + hedges
    assert row[["price", "output", "cost"]].tolist() == approx([price, outputs.sum(), costs @ outputs])
    assert row["hhi"] == approx(1e4 * (outputs**2).sum() / outputs.sum() ** 2)
    assert row["consumer_surplus"] == approx((outputs.sum() ** 2 + 30**2 / 12) / 2)
    assert row["regret"] < 1e-9


def test_a_firm_runs_its_units_and_steps_in_merit_order():
    """A stops at the top of its cheap step, C is held at its minimum, and B shares the rest with demand."""
    rivals = [unit("B", 100, 10), unit("C", 50, 90, min_output=10)]
    split = cournot([unit("A1", 20, 5, firm="A"), unit("A2", 50, 60, firm="A"), *rivals])
    stacked = cournot([{"name": "A", "cost_steps": [[20, 5], [50, 60]]}, *rivals])
    for row in (split, stacked):
        assert row[["price", "cost", "regret"]].tolist() == approx([40, 100 + 300 + 900, 0], abs=1e-7)


def test_a_fringe_gives_a_slope_to_inelastic_demand():
    units = [unit("A", 100, 10), unit("B", 100, 10), unit("F", 200, 0, 1, strategic=False)]
    assert cournot(units, [{"shock": uniform(80, 120)}])["price"] == approx(40)


def test_a_firm_counts_what_its_own_price_takers_earn():
    """Strategic output is 100 - 2 p, and (p - 10)(100 - 2 p) + p^2 / 2 peaks at 40."""
    units = [unit("A", 100, 10), unit("F", 200, 0, 1, firm="A", strategic=False)]
    row = cournot(units, [{"shock": 100, "slope": 1}])
    assert row[["price", "regret"]].tolist() == approx([40, 0], abs=1e-7)


def test_a_monopolist_jumps_to_the_better_of_two_local_optima():
    """Profit is d^2 / 8 while the fringe has room and (d - 20)^2 / 4 beyond, which is more once d passes 68.3."""
    row = cournot([unit("A", 100, 0), unit("F", 20, 0, 1, strategic=False)], [{"shock": uniform(50, 90), "slope": 1}])
    best = quad(lambda d: max(d**2 / 8, (d - 20) ** 2 / 4), 50, 90, points=[40 + 20 * 2**0.5])[0] / 40
    fringe = quad(lambda d: (d / 4) ** 2 / 2 if d < 40 + 20 * 2**0.5 else 10 * d - 400, 50, 90, points=[68.284])[0] / 40
    assert row["producer_surplus"] == approx(best + fringe, rel=1e-3)
    assert row["regret"] < 1e-9


def test_a_shock_without_a_cournot_equilibrium_shows_as_regret():
    """A undercuts the fringe's 20 and B buys back 10, earning 100. B would earn 300 by tipping the price to 0."""
    units = [unit("A", 100, 10), unit("B", 0, 30, min_output=-10), unit("F", 100, 20, strategic=False)]
    assert cournot(units, [{"shock": 20}])[["price", "regret"]].tolist() == approx([20, 2])


def test_a_firm_at_its_minimum_cannot_lift_the_price_off_the_floor():
    units = [unit("A", 50, 10), unit("B", 50, 10, min_output=5)]
    row = cournot(units, [{"shock": uniform(10, 30)}], contracts=[{"firm": "A", "quantity": 40, "strike": 20}])
    assert row[["price", "output", "regret"]].tolist() == approx([0, 20, 0], abs=1e-7)


def test_constant_elasticity_gives_the_lerner_rule():
    load = {"shock": 0, "elasticity": 1.5, "reference_price": 20, "reference_quantity": 50}
    row = cournot([unit(name, 100, 10) for name in "AB"], [load])
    assert row["price"] == approx(10 / (1 - 1 / 3), rel=5e-3)
    assert row["regret"] < 1e-4


def test_decrements_are_bought_back_at_the_floor():
    units = [unit(name, 20, 20, 1, min_output=-10) for name in "AB"]
    row = cournot(units, [{"shock": uniform(-10, 30)}], 100, price_floor=-20)
    assert row[["price", "output"]].tolist() == approx([0.75 * 100 - 0.25 * 20, 10])


def test_a_load_that_stops_at_zero_drops_out_above_its_choke_price():
    loads = [LINEAR | {"stop_at_zero": True}, {"shock": uniform(0, 5), "slope": 1, "stop_at_zero": True}]
    row = cournot([unit(name, 100, 10) for name in "AB"], loads)
    assert row[["price", "output"]].tolist() == approx([40, 60], rel=1e-4)


def test_unlimited_lines_and_several_loads_leave_one_price():
    loads = [{"bus": bus, "shock": uniform(45, 55), "slope": 0.5} for bus in "ab"]
    row = cournot([unit(bus, 100, 10, bus=bus) for bus in "ab"], loads, lines=[line("a", "b")])
    assert row[["price", "output"]].tolist() == approx([40, 60], rel=1e-4)


def test_without_strategic_firms_cournot_is_competitive():
    market = Market(price_cap=60, units=[unit("F", 40, 0, 1, strategic=False)], loads=[LINEAR])
    table = compare(sfe_opt.verify(market, {})).drop(columns="regret")
    assert table.loc["Cournot"].tolist() == approx(table.loc["competitive"].tolist())


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(InputError, match="can be congested"):
        compare(sfe_opt.verify(quick(sfe_opt.load("two-bus"), samples=256), None))
    with pytest.raises(InputError, match="is not a result"):
        compare(duopoly())
    with pytest.raises(InputError, match="no offers"):
        compare(replace(sfe_opt.verify(duopoly(), None), certificate=None, expected=None))
