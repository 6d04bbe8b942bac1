"""Market rules in the general solver and the certificate, alone and together."""

import numpy as np
import pytest
import random_markets
from markets import DUOPOLY_OFFER, duopoly, line, quick, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer


def certified(market):
    result = sfe_opt.solve(market)
    assert result.status == "equilibrium", result.message
    return result


@pytest.mark.parametrize("kind", ["stepped_costs", "fringe", "unequal_contracts"])
def test_random_markets_are_certified(kind):
    certified(getattr(random_markets, kind)(3))


def test_units_of_one_firm_act_as_its_cost_stack():
    stack = {"name": "A", "cost_steps": [[0.3, 0.5], [0.4, 1.5]]}
    parts = [unit("cheap", 0.3, 0.5, firm="A"), unit("dear", 0.4, 1.5, firm="A")]
    whole, split = (certified(duopoly(units=[*units, unit("B", 0.5, 1)])) for units in ([stack], parts))
    assert list(split.firms["profit"]) == approx(list(whole.firms["profit"]), rel=1e-5)
    dispatch = sfe_opt.clear_scenarios(split.market, np.linspace(0, 1.3, 200)[:, None], split).output
    assert dispatch["cheap"][dispatch["dear"] > 1e-9].to_numpy() == approx(0.3)


def test_a_firm_runs_its_cheap_unit_first_within_a_block():
    units = [unit("cheap", 1, 1, firm="M"), unit("dear", 1, 2, firm="M")]
    result = certified(duopoly(units=units, loads=[{"shock": uniform(0, 2)}]))
    assert list(result.units["output"]) == approx([0.75, 0.25], abs=1e-6)


def test_a_monopoly_irons_its_offer_by_the_demand_density():
    """The best quantity is 2p until the fringe is full at 1, and p after that, which would be a fall.

    With a uniform shock the level q makes q - 2p on [q / 2, 1] and q - p on [1, q] add to zero: q^2 = 2.
    """
    units = [unit("M", 5, 0), unit("fringe", 1, 0, 1, strategic=False)]
    result = certified(Market(price_cap=3, units=units, loads=[{"shock": uniform(0, 6), "slope": 1}]))
    assert result.offers["M"].quantity_at(np.array([0.5, 1, 2])) == approx([1, 2**0.5, 2], abs=2e-3)


def test_contracts_are_settled_against_the_price():
    market = duopoly(contracts=[{"firm": "G1", "quantity": 0.25, "strike": 3}])
    outcome = sfe_opt.clear(market, {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    assert outcome.firms.loc["G1", "profit"] == approx(2 / 3 + 0.25 * (3 - 2))


def test_pay_as_bid_pays_the_area_under_the_offer():
    outcome = sfe_opt.clear(duopoly(settlement="pay-as-bid"), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    assert outcome.firms.loc["G1", "profit"] == approx(1 / 3)
    assert (outcome.totals["consumer_surplus"], outcome.totals["tax"]) == approx((4 / 3, 0))


def test_pay_as_bid_without_an_equilibrium_is_not_certified():
    """Holmberg IV, theorem 1: flat costs and a rising hazard rate."""
    market = duopoly(settlement="pay-as-bid", loads=[{"shock": uniform(0, 1.1)}])
    assert sfe_opt.verify(market, {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER}).status == "approximate"


def test_a_monopoly_with_constant_elasticity_follows_its_first_order_condition():
    exact = {"tolerance": 2e-5}  # Regret is of second order in the error of a curve.
    load = {"shock": uniform(-6, -3), "elasticity": 2, "reference_price": 10, "reference_quantity": 5}
    result = certified(Market(price_cap=60, price_floor=5, units=[unit("M", 9, 6)], loads=[load], solve=exact))
    prices = np.array([7.5, 8.0])
    assert result.offers["M"].quantity_at(prices) == approx((prices - 6) * 1000 / prices**3, rel=0.02)


def test_a_demand_table_equals_the_slope_it_lists():
    market = sfe_opt.load("three-entry-prices")
    table = market.replace(loads=[market.loads[0].replace(slope=0, curve=[[0, 0], [150, -75]])])
    assert list(certified(table).firms["profit"]) == approx(list(certified(market).firms["profit"]), rel=1e-5)


def test_demand_can_stop_at_zero():
    loads = [{"shock": 10, "slope": 1, "stop_at_zero": True}, {"shock": 30}]
    market = Market(price_cap=100, units=[unit("G", 100, 0, 1)], loads=loads)
    outcome = sfe_opt.clear(market)
    assert (outcome.prices["system"], outcome.totals["consumer_surplus"]) == approx((30, 70 * 30), rel=1e-5)
    model = sfe_opt.dispatch_model(market)
    sfe_opt.solve_model(model)
    assert model.dual[model.balance["system"]] == approx(30, rel=1e-5)


def test_solving_with_demand_that_stops_at_zero():
    loads = [{"shock": uniform(0, 0.4), "slope": 0.15, "stop_at_zero": True}, {"shock": uniform(0, 1)}]
    certified(quick(duopoly(loads=loads)))


def test_many_rules_at_once():
    units = [
        {"name": "A1", "firm": "A", "cost_steps": [[20, 10], [15, 24]], "min_output": 4},
        unit("A2", 15, 18, 0.6, firm="A"),
        unit("B", 40, 12, 0.5),
        unit("C", 30, 15, 0.4, 0.01, min_output=3),
        unit("fringe", 12, 5, 2, strategic=False),
    ]
    loads = [{"shock": uniform(-5, 125), "curve": [[0, 10], [30, 2], [100, 0]]}]
    contracts = [{"firm": firm, "quantity": 5, "strike": 30} for firm in "ABC"]
    result = certified(Market(price_cap=100, tax_rate=0.1, units=units, loads=loads, contracts=contracts))
    assert result.expected.totals["tax"] > 0


def test_a_tax_with_decrements():
    units = [unit(name, capacity, 20, 1, min_output=-10) for name, capacity in zip("ABC", (18, 20, 24), strict=True)]
    certified(Market(price_cap=100, price_floor=0, tax_rate=0.1, units=units, loads=[{"shock": uniform(-35, 65)}]))


def test_a_strategic_buyer_shades_its_bids():
    """Against the supply p, a value of 10 - q gives the bid q = (10 - p) / 2."""
    market = Market(
        price_cap=20,
        units=[unit("G", 30, 0, 1, strategic=False)],
        buyers=[{"name": "B", "capacity": 10, "marginal_value": [10, -1]}],
        loads=[{"shock": uniform(0, 6)}],
    )
    result = certified(market)
    assert -result.offers["B"].quantity_at(np.array([4, 6])) == approx([3, 2], abs=1e-3)
    assert result.expected.totals["served"] == approx(result.units.loc["G", "output"])


def test_buyers_and_sellers_in_the_linear_equilibrium():
    """Two of each, with unit cost slopes: every slope s solves s = 3 s / (1 + 3 s), so s = 2/3."""
    market = Market(
        price_cap=20,
        units=[unit(name, 30, 0, 1) for name in "AB"],
        buyers=[{"name": name, "capacity": 30, "marginal_value": [20, -1]} for name in "CD"],
        loads=[{"shock": uniform(-5, 5)}],
    )
    offers = {name: Offer([0, 20], [0, 40 / 3]) for name in "AB"} | {
        name: Offer([0, 20], [-40 / 3, 0]) for name in "CD"
    }
    assert sfe_opt.verify(market, offers).certificate.worst_regret < 1e-10
    certified(market)


def linear_duopoly(**settings):
    units = [unit(name, 10, 0, 1) for name in "AB"]
    return Market(price_cap=20, units=units, loads=[{"shock": uniform(0, 10), "slope": 1}], solve=settings)


def test_the_peak_price_of_the_affine_member_selects_it():
    slope = (5**0.5 - 1) / 2
    result = certified(linear_duopoly(selection="peak-price", peak_price=10 / (1 + 2 * slope)))
    assert result.offers["A"].quantity_at(np.array([1, 4])) == approx([slope, 4 * slope], abs=1e-4)


def test_the_family_runs_up_to_cournot():
    family = sfe_opt.trace_family(linear_duopoly(), members=2)
    table = family.table
    assert set(table["status"]) == {"equilibrium"} and table["mean_price"].is_monotonic_increasing
    assert table.iloc[-1]["selection"] == "least-competitive"
    assert 10 / 3 < table["peak_price"].min() < table["peak_price"].max() == approx(5, abs=0.01)
    assert len(family.plot().axes[0].lines) == len(table) + 1


def test_there_is_no_family_when_demand_reaches_capacity():
    assert len(sfe_opt.trace_family("three-capacities").results) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"solve": {"selection": "peak-price"}}, "needs it"),
        ({"solve": {"peak_price": 4}}, "would be ignored"),
        ({"solve": {"selection": "peak-price", "peak_price": 3}}, "above the competitive"),
        ({"solve": {"selection": "peak-price", "peak_price": 12}}, "nothing is bought"),
        ({"loads": [{"shock": {"distribution": "norm"}}]}, "no peak"),
        (
            {"lines": [line("a", "b", 1)], "units": [unit("A", 1, 0, bus="a")], "loads": [{"bus": "b", "shock": 1}]},
            "one price",
        ),
    ],
)
def test_a_selection_that_cannot_apply_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        sfe_opt.solve(linear_duopoly(selection="least-competitive").replace(**change))


def test_the_best_response_to_a_rival_at_cost(tmp_path):
    market = Market(price_cap=4, units=[unit("A", 1, 0, 1), unit("B", 1, 0, 1)], loads=[{"shock": uniform(0, 1)}])
    response = sfe_opt.best_response(market, "A", {"B": Offer([0, 1], [0, 1])})
    assert (response.profit, response.profit_bound, response.gain) == approx((1 / 18, 1 / 18, 1 / 72), rel=1e-4)
    response.save(tmp_path)
    assert sfe_opt.verify(market, tmp_path / "result.json").certificate.regret["A"] < 1e-6
