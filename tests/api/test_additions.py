import numpy as np
import pyomo.environ as pyo
import pytest
from markets import DUOPOLY_OFFER, duopoly, quick, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer

# Left alone, this monopoly offers (p - 2) / 2. Its best point in each scenario lies on that line.
MONOPOLY = Market(price_cap=30, units=[unit("M", 12, 2, 1)], loads=[{"shock": uniform(0, 32), "slope": 1}])
PRICES = np.array([3, 5, 7, 9, 12, 15.0])
METHODS = ["complementarity", "diagonalisation"]


def mark_up_cap(bidder):
    cost = bidder.marginal_cost
    bidder.offer_at_least(Offer(np.add(cost.price, 3), cost.quantity))


def bid_cap_of_three(bidder):
    bidder.offer_at_least(Offer([3], [bidder.capacity]))


def monopoly_offer(*additions, **settings):
    result = sfe_opt.solve(MONOPOLY, additions=additions, **settings)
    assert result.status == "equilibrium"
    return result.offers["M"].quantity_at(PRICES)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_on_the_mark_up_binds_at_high_output(method):
    assert monopoly_offer(mark_up_cap, method=method) == approx(np.maximum((PRICES - 2) / 2, PRICES - 5), abs=0.05)


def test_a_must_offer_quantity_is_offered_and_the_rest_is_free():
    offered = monopoly_offer(lambda bidder: bidder.require(bidder.offered(4) >= 3))
    assert offered == approx([0.5, 3, 3, 3.5, 5, 6.5], abs=0.05)


def test_a_most_quantity_holds_up_to_its_price():
    offered = monopoly_offer(lambda bidder: bidder.require(bidder.offered(10) <= 2), mark_up_cap_of_nine)
    assert offered == approx([0.5, 1.5, 2, 2, 5, 6.5], abs=0.05)


def mark_up_cap_of_nine(bidder):
    bidder.offer_at_least(Offer([11, 23], [0, 12]))


def test_a_least_price_keeps_a_unit_out_until_then():
    offered = monopoly_offer(lambda bidder: bidder.offer_at_most(Offer([6], [bidder.capacity])))
    assert offered == approx([0, 0, 2.5, 3.5, 5, 6.5], abs=0.05)


def test_a_common_bid_cap_acts_as_a_lower_price_cap_and_only_a_certificate_that_knows_it_passes():
    result = sfe_opt.solve(duopoly(), additions=[bid_cap_of_three])
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at([1, 2, 3]) == approx([1 / 6, 1 / 3, 1 / 2], abs=2e-3)
    assert "searches only within" in result.notes[0]
    assert sfe_opt.verify(duopoly(), result).certificate.worst_regret > 0.02


def test_a_bid_cap_on_a_network_follows_the_closed_form_for_that_cap():
    result = sfe_opt.solve(quick(sfe_opt.load("two-bus"), tolerance=3e-3), additions=[bid_cap_of_three])
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at([1.5, 2.5]) == approx(two_bus_offer(0.6).quantity_at([2, 4]), abs=0.02)


def test_the_certificate_finds_the_best_offer_within_the_bounds():
    best, at_cost = {"M": Offer([2, 8, 17], [0, 3, 12])}, {"M": Offer([2, 14], [0, 12])}
    gain = sfe_opt.clear(MONOPOLY, best).firms["profit"]["M"] - sfe_opt.clear(MONOPOLY).firms["profit"]["M"]
    assert sfe_opt.verify(MONOPOLY, at_cost, additions=[mark_up_cap]).certificate.gain["M"] == approx(gain, rel=5e-3)


def test_a_charge_shifts_the_equilibrium_as_a_cost_does_and_reaches_price_takers():
    def emissions(bidder):
        bidder.pay(sum(1.0 * output for output in bidder.output.values()))

    dear = {"name": "F", "cost_steps": [[1, 5], [1, 6]], "strategic": False}
    result = sfe_opt.solve(duopoly(units=[*duopoly().units, dear]), additions=[emissions])
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at([2, 3]) == approx([1 / 6, 1 / 3], abs=2e-3)
    assert np.array(result.market.units[2].cost_steps) == approx(np.array([[1, 6], [1, 7]]))


def test_a_curved_charge_is_differentiated():
    offered = monopoly_offer(lambda bidder: bidder.pay(12 * pyo.exp(bidder.output["M"] / 12)))
    assert 2 + 2 * offered[1:] + np.exp(offered[1:] / 12) == approx(PRICES[1:], abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_any_constraint_enters_the_conditions_and_the_certificate_says_that_it_ignores_it(method):
    def wide_step(bidder):
        bidder.require(bidder.offered(10) ** 2 + bidder.offered(5) ** 2 >= 40)

    result = sfe_opt.solve(MONOPOLY, additions=[wide_step], method=method)
    low, high = result.offers["M"].quantity_at([5, 10])
    assert low**2 + high**2 == approx(40, rel=1e-3)
    assert any("ignores an added constraint" in note for note in result.notes)
    # A block of x beyond the free offer costs a constant times x cubed, so x squared is in proportion to the gradient.
    assert (low - 1.5) ** 2 / (high - 4) ** 2 == approx(low / high, rel=0.1)


def test_the_public_models_take_additions():
    for model in (
        sfe_opt.firm_model(MONOPOLY, "M", {}, additions=[mark_up_cap]),
        sfe_opt.equilibrium_model(MONOPOLY, additions=[mark_up_cap]),
    ):
        assert sfe_opt.solve_model(model).converged
        assert sfe_opt.model_offers(MONOPOLY, model)["M"].quantity_at(12) == approx(7, abs=0.05)


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (lambda b: b.require(b.offered(2) == 1), "one inequality"),
        (lambda b: b.require(b.output["G1"] >= 1), "other variables"),
        (lambda b: b.require(b.offered(2) >= 9), "above its capacity"),
        (lambda b: b.offered("high"), "not a number"),
        (lambda b: b.pay(3), "must depend"),
        (lambda b: b.pay(b.offered(1)), "must depend"),
        (lambda b: b.pay(pyo.sqrt(b.output[b.firm])), "no slope at an output of 0"),
        (lambda b: b.pay(-(b.output[b.firm] ** 2)), "marginal cost falls"),
        (lambda b: (b.require(b.offered(1) >= 0.4), b.require(b.offered(2) <= 0.3)), "more than it may"),
    ],
)
def test_a_bad_addition_is_named_with_its_firm(addition, message):
    with pytest.raises(InputError, match=f'additions, <lambda>, firm "G1".*{message}'):
        sfe_opt.solve(duopoly(), additions=[addition])


def test_what_cannot_respect_a_bound_refuses_it():
    with pytest.raises(InputError, match="complementarity or diagonalisation"):
        sfe_opt.solve(MONOPOLY, method="affine", additions=[mark_up_cap])
    with pytest.raises(InputError, match="breaks an addition's bound"):
        sfe_opt.verify(duopoly(), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER}, additions=[bid_cap_of_three])
    with pytest.raises(InputError, match="list of functions"):
        sfe_opt.solve(MONOPOLY, additions=mark_up_cap)
