import numpy as np
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, quick, solved, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.methods.diagonalisation.sweep import cycle_length

PRICES = np.linspace(0.5, 3.9, 8)
TOO_LOW = dict.fromkeys(["G1", "G2"], Offer([0, 3], [0, 0.5]))


def played(market, **settings):
    return sfe_opt.solve(market, method="diagonalisation", **settings)


@pytest.mark.parametrize("update", ["gauss-seidel", "jacobi"])
def test_the_defaults_reach_the_duopoly_closed_form(update):
    result = played(duopoly(), update=update)
    assert result.status == "equilibrium"
    assert result.offers["G2"].quantity_at(PRICES) == approx(DUOPOLY_OFFER.quantity_at(PRICES), abs=2e-3)
    assert result.rounds[-1].residual < result.rounds[0].residual / 100
    assert result.rounds[-1].regret == result.certificate.worst_regret
    assert result.plot_history().axes[0].lines


def test_it_agrees_with_complementarity_on_unequal_firms():
    result = played("three-entry-prices")
    prices = np.linspace(0, result.market.price_cap, 50)
    capacity = sum(each.capacity for each in result.market.units)
    for name, offer in solved("three-entry-prices").offers.items():
        assert result.offers[name].quantity_at(prices, "left") == approx(
            offer.quantity_at(prices, "left"), abs=capacity / 100
        )


def test_on_a_network_it_leaves_the_offers_of_one_bus_for_the_closed_form():
    market = quick(sfe_opt.load("two-bus"), tolerance=3e-3)
    result = played(market, start={each.name: two_bus_offer(0.5) for each in market.units})
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at([2, 3, 4]) == approx(two_bus_offer(0.6).quantity_at([2, 3, 4]), abs=0.015)


def test_a_firm_at_two_buses_counts_both():
    units = [unit(name, 20, 2, 2, firm="M", bus=name) for name in "ab"]
    loads = [{"bus": bus, "shock": uniform(2, 20), "slope": 0.5} for bus in "ab"]
    result = played(quick(Market(price_cap=40, units=units, loads=loads, lines=[line("a", "b", 50)])))
    # The line is never full, so this is a monopoly with the marginal cost 2 + q and a demand slope of one.
    assert result.offers["a"].quantity_at([10, 14]) == approx([2, 3], rel=0.02)


def test_pay_as_bid_follows_the_default_method():
    market = Market(
        price_cap=4,
        settlement="pay-as-bid",
        units=[unit(name, 0.5, 0, 2) for name in ("G1", "G2")],
        loads=[{"shock": {"distribution": "lomax", "c": 1, "scale": 0.3}}],
    )
    closed_form = sfe_opt.solve(market)
    result = played(market, start=closed_form)
    assert (result.status, closed_form.status) == ("equilibrium", "equilibrium")
    assert result.offers["G1"].quantity_at(PRICES) == approx(closed_form.offers["G1"].quantity_at(PRICES), abs=0.01)


def test_plain_best_responses_cycle_and_are_not_called_an_equilibrium():
    result = played(duopoly(), proximal=0, update="jacobi", max_rounds=60)
    assert result.status == "approximate"
    assert "cycle every" in result.notes[0]


def test_damping_takes_that_share_of_the_step_and_the_limit_stops_the_rounds():
    full, damped = (played(duopoly(), start=TOO_LOW, update="jacobi", damping=d, max_rounds=1) for d in (1, 0.25))
    assert damped.rounds[0].residual == approx(full.rounds[0].residual / 4)
    assert (len(damped.rounds), damped.status) == (1, "approximate")
    assert "limit of 1 rounds" in damped.notes[0]


def test_a_cycle_is_told_from_convergence():
    assert cycle_length([np.array([x]) for x in (5, 1, 2, 4, 1, 2, 4.0)]) == 3
    assert cycle_length([np.array([(-0.9) ** n]) for n in range(10)]) is None


def test_another_selection_is_refused():
    with pytest.raises(InputError, match='"shortage" only'):
        played("england-wales-five", selection="least-competitive")
