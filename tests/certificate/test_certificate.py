import numpy as np
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, quick, solved, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import Market, Offer


def test_the_closed_form_has_no_regret():
    result = sfe_opt.verify(duopoly(), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    assert result.status == "equilibrium"
    assert result.certificate.worst_regret < 1e-12
    assert result.certificate.basis["G1"] == "upper bound"


@pytest.mark.parametrize("lines", [[], [line("a", "b", 1000)]], ids=["quadrature", "sampled"])
def test_marginal_cost_offers_have_the_regret_of_the_closed_form(lines):
    """With costs q^2/2 and a rival at cost, the best reply earns e^2/6 against e^2/8: a third more."""
    units = [unit("A", 1, 0, 1, bus="a"), unit("B", 1, 0, 1, bus="b" if lines else "a")]
    market = Market(price_cap=4, units=units, loads=[{"bus": "a", "shock": uniform(0, 1)}], lines=lines)
    result = sfe_opt.verify(quick(market), {name: Offer([0, 1], [0, 1]) for name in "AB"})
    assert result.status == "approximate"
    assert dict(result.certificate.regret) == approx({"A": 1 / 3, "B": 1 / 3}, rel=2e-3)
    assert result.certificate.better_offers["A"]["A"].quantity_at(0.5) == approx(0.25, abs=0.02)


@pytest.mark.parametrize("factor", [0.9, 0.7])
def test_a_shifted_equilibrium_is_caught(factor):
    """Against p / 8, offering k p / 8 earns 4 k / (1 + k)^2 of the best profit."""
    market = duopoly(loads=[{"shock": uniform(0, 0.5)}])
    result = sfe_opt.verify(market, {"G1": Offer([0, 4], [0, factor / 2]), "G2": DUOPOLY_OFFER})
    assert result.status == "approximate"
    assert result.certificate.regret["G1"] == approx((1 + factor) ** 2 / (4 * factor) - 1, rel=1e-3)


def test_offers_that_ignore_the_network_are_caught():
    market = quick(sfe_opt.load("two-bus"))
    right, blind = ({unit.name: two_bus_offer(exponent) for unit in market.units} for exponent in (0.6, 1 / 3))
    assert sfe_opt.verify(market, right).certificate.worst_regret < 1e-4
    certificate = sfe_opt.verify(market, blind).certificate
    assert not certificate.holds
    assert certificate.worst_regret > 0.01 > 10 * max(certificate.sampling_error.values()) > 0


def test_the_better_offer_earns_the_stated_gain():
    market = sfe_opt.load("england-wales-five")
    offers = {name: Offer(np.add(o.price, 3), o.quantity) for name, o in solved("england-wales-five").offers.items()}
    result = sfe_opt.verify(market, offers)
    firm = result.certificate.worst_firm
    after = sfe_opt.clear(market, {**offers, **result.certificate.better_offers[firm]}).firms.loc[firm, "profit"]
    assert after - result.firms.loc[firm, "profit"] == approx(result.certificate.gain[firm], rel=1e-6)
    assert 1e-3 < result.certificate.regret[firm] <= result.certificate.upper_bound[firm]


def test_undercutting_a_tie_at_the_cap_is_found():
    """Both offer all at the cap and share demand; by undercutting, one would sell all of it."""
    market = duopoly(loads=[{"shock": uniform(0, 0.5)}])
    block = Offer([4, 4], [0, 0.5])
    assert sfe_opt.verify(market, {"G1": block, "G2": block}).certificate.regret["G1"] == approx(1, rel=1e-4)


def test_a_firm_that_earns_nothing_is_measured_against_all_profits():
    market = duopoly(loads=[{"shock": 0.25}])
    result = sfe_opt.verify(market, {"G1": Offer([2, 2], [0, 0.5]), "G2": Offer([2.001, 2.001], [0, 0.5])})
    assert result.certificate.regret["G2"] == approx(100, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_random_offer_beats_the_search(seed):
    rng = np.random.default_rng(seed)
    market = sfe_opt.load("three-entry-prices")

    def random_offer(each):
        return Offer(np.sort(rng.uniform(5, 60, 5)), np.sort([0, *rng.uniform(0, each.capacity, 4)]))

    offers = {each.name: random_offer(each) for each in market.units}
    result = sfe_opt.verify(market, offers)
    best = result.firms.loc["G1", "profit"] + result.certificate.gain["G1"]
    found = result.certificate.better_offers["G1"]["G1"]
    nearby = [Offer(np.add(found.price, rng.normal(0, 1)), found.quantity) for _ in range(3)]
    for trial in [*nearby, *(random_offer(market.units[0]) for _ in range(3))]:
        assert sfe_opt.clear(market, {**offers, "G1": trial}).firms.loc["G1", "profit"] <= best * (1 + 1e-4)


def test_a_unit_that_can_fail_has_the_regret_of_the_closed_form():
    """While it runs, the best reply to a rival at cost earns a third more, as above. Otherwise it earns nothing."""
    units = [unit("A", 1, 0, 1, outage_probability=0.3), unit("B", 1, 0, 1)]
    market = Market(price_cap=4, units=units, loads=[{"shock": uniform(0, 1)}])
    result = sfe_opt.verify(market, {name: Offer([0, 1], [0, 1]) for name in "AB"})
    assert result.certificate.regret["A"] == approx(1 / 3, rel=2e-3)


def test_a_firm_at_several_buses_gains_as_much_as_if_it_were_at_one():
    """Six plants with costs of 3 q^2 make one with q^2 / 2. Each plant alone can reach only a part of the third."""
    units = [unit(f"A{bus}", 1 / 6, 0, 6, firm="A", bus=bus) for bus in range(6)] + [unit("B", 1, 0, 1, bus=0)]
    lines = [line(0, bus, 9) for bus in range(1, 6)]
    market = Market(price_cap=4, units=units, loads=[{"bus": 0, "shock": uniform(0, 1)}], lines=lines)
    offers = {each["name"]: Offer([0, 1], [0, each["capacity"]]) for each in units}
    assert sfe_opt.verify(quick(market), offers).certificate.regret["A"] == approx(1 / 3, rel=2e-3)


def test_withholding_past_a_shelf_is_found_although_no_gradient_leads_there():
    """On a fringe's shelf at 20, selling all 50 earns 500. Selling 30 lifts the price to 60, and earns 1,500."""
    fringe = [unit("shelf", 70, 20, strategic=False), unit("peak", 100, 60, strategic=False, outage_probability=1e-9)]
    market = Market(price_cap=100, units=[unit("A", 50, 10), *fringe], loads=[{"shock": uniform(99.99, 100.01)}])
    result = sfe_opt.verify(quick(market), {"A": Offer([10, 10], [0, 50])})
    assert result.certificate.regret["A"] == approx(2, rel=0.03)
