"""Each method is right with links, availability, outages and fuel prices, or refuses them."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from markets import DUOPOLY_OFFER, duopoly, quick, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer, Unit
from sfe_opt.papers import anderson_xu, baldick, downward, holmberg, wilson


def with_second_unit(**keys):
    first, second = duopoly().units
    return duopoly(units=[first, second.replace(**keys)])


def linked():
    units = [each.replace(bus=bus) for each, bus in zip(duopoly().units, "ab", strict=True)]
    return duopoly(units=units, loads=[{"bus": "a", "shock": uniform(0, 1)}], links=[{"from": "a", "to": "b"}])


FEATURES = {
    "links": linked,
    "availability that varies": lambda: duopoly(availability={"G2": [0.5, 1]}),
    "outages of units": lambda: with_second_unit(outage_probability=0.1),
}
WITH_LINKS = {
    "complementarity": lambda market: sfe_opt.solve(market, method="complementarity"),
    "diagonalisation": lambda market: sfe_opt.solve(market, method="diagonalisation"),
    "equilibrium_model": sfe_opt.equilibrium_model,
}
WITH_NONE = {
    "affine": lambda market: sfe_opt.solve(market, method="affine"),
    "epec": lambda market: sfe_opt.solve(market, method="epec"),
    "bilevel_model": lambda market: sfe_opt.bilevel_model(market, "G1"),
    "bilevel_response": lambda market: sfe_opt.bilevel_response(market, "G1"),
    "trace_family": sfe_opt.trace_family,
    "anderson_xu": anderson_xu.most_profitable_offers,
    "baldick": baldick.affine_offers,
    "downward": downward.taxed_offers,
    "line expansion": downward.line_expansion_offers,
    "holmberg": holmberg.symmetric_offers,
}
REFUSED = [(call, feature) for feature in FEATURES for call in WITH_NONE | (WITH_LINKS if feature != "links" else {})]


@pytest.mark.parametrize(("call", "feature"), REFUSED)
def test_a_refusal_names_the_feature_and_the_gradient_method(call, feature):
    with pytest.raises(InputError, match=f'cannot take {feature}.*method = "gradient"'):
        (WITH_LINKS | WITH_NONE)[call](FEATURES[feature]())


@pytest.mark.parametrize("feature", FEATURES)
def test_the_comparison_with_cournot_refuses(feature):
    result = sfe_opt.verify(quick(FEATURES[feature](), samples=256), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    with pytest.raises(InputError, match=f"Cournot cannot take {feature}"):
        sfe_opt.compare(result)


def derated_duopoly():
    """The bundled duopoly, with fuel that a credit cancels, and half of twice the capacity."""
    units = [unit(name, 1, -3, availability=0.5, uses={"gas": 2}) for name in ("G1", "G2")]
    return duopoly(units=units, fuel_prices={"gas": [1, 2]})


@pytest.mark.parametrize("method", ["complementarity", "diagonalisation"])
def test_constant_availability_and_fuel_keep_the_closed_form(method):
    result = sfe_opt.solve(derated_duopoly(), method=method)
    assert result.status == "equilibrium"
    assert list(result.firms["profit"]) == approx([2 / 3, 2 / 3], rel=0.01)


def test_the_other_functions_see_the_derated_unit_and_its_fuel():
    market = derated_duopoly()
    for offers in (holmberg.symmetric_offers(market), downward.taxed_offers(market)):
        assert offers["G1"].quantity_at(np.array([2, 4])) == approx([0.25, 0.5])
    result = sfe_opt.verify(market, offers)
    plain = sfe_opt.verify(duopoly(), offers)
    assert sfe_opt.compare(result).to_numpy() == approx(sfe_opt.compare(plain).to_numpy(), abs=1e-9, nan_ok=True)
    assert sfe_opt.reduce_offers(result, segments=1).status == "equilibrium"
    (found,) = sfe_opt.multistart(market, 1, method="complementarity")
    assert found.expected.totals["mean_price"] == approx(2, rel=0.01)


def test_a_charge_joins_the_cost_of_a_unit_with_fuel_once():
    def levy(bidder):
        bidder.pay(sum(bidder.output.values()))

    result = sfe_opt.solve(derated_duopoly(), method="complementarity", additions=[levy])
    assert result.market.units[0].capacity == 1 and result.market.units[0].marginal_cost == approx((-2,))
    assert result.offers["G1"].quantity_at(2.5) == approx(0.25, abs=1e-3)


def test_a_bound_ignores_what_is_offered_but_never_available():
    def at_most(bidder):
        bidder.offer_at_most(Offer([0, 4], [0, 0.75]))

    units = [unit("big", 1, 0, firm="A", availability=0.25), unit("small", 1, 0, firm="A")]
    offers = {"big": Offer([2, 2], [0, 1]), "small": Offer([4, 4], [0, 1])}
    assert sfe_opt.verify(duopoly(units=units), offers, additions=[at_most]).certificate


def zones(**link):
    ends = {"from": "west", "to": "east", "capacity": 0.5}
    return quick(sfe_opt.load("two-bus").replace(lines=[], links=[ends | link]))


@pytest.mark.parametrize(("link", "exponent"), [({}, 0.6), ({"outage_probability": 0.4}, 1 / 1.4)])
def test_a_link_gives_the_two_bus_closed_form(link, exponent):
    result, prices = sfe_opt.solve(zones(**link), method="complementarity"), np.array([1.3, 2, 3, 4.5])
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at(prices) == approx(two_bus_offer(exponent).quantity_at(prices), abs=5e-3)


@pytest.mark.parametrize("method", ["complementarity", "diagonalisation"])
def test_a_firm_behind_a_lossy_link_acts_on_its_delivered_cost(method):
    """Delivered, both firms have the marginal cost 2 + q, and offer b (p - 2) with b = (1 + b) / (2 + b)."""
    market = Market(
        price_cap=12,
        units=[unit("far", 2.5, 1, 0.64, bus="far"), unit("near", 2, 2, 1, bus="city")],
        loads=[{"bus": "city", "shock": uniform(2, 5), "slope": 1}],
        links=[{"from": "far", "to": "city", "loss": 0.2, "cost": 0.6}],
    )
    result = sfe_opt.solve(quick(market), method=method)
    assert result.status == "equilibrium"
    prices = np.array([2.3, 2.7, 3.1])
    expected = (5**0.5 - 1) / 2 * (prices - 2)
    assert result.offers["near"].quantity_at(prices) == approx(expected, abs=0.01)
    assert 0.8 * result.offers["far"].quantity_at(0.8 * prices - 0.6) == approx(expected, abs=0.01)


def test_the_firm_model_takes_a_rival_that_fails_but_not_its_own_outage():
    market, offers = quick(with_second_unit(outage_probability=0.3)), {"G2": DUOPOLY_OFFER}
    model = sfe_opt.firm_model(market, "G1", offers, cells=16)
    assert sfe_opt.solve_model(model).converged
    cleared = sfe_opt.clear(market, offers | sfe_opt.model_offers(market, model)).firms.loc["G1", "profit"]
    assert pyo.value(model.expected_profit) == approx(cleared, rel=0.01)
    with pytest.raises(InputError, match=r'unit "G2", outage_probability: .*best_response'):
        sfe_opt.firm_model(market, "G2", {"G1": DUOPOLY_OFFER})


@pytest.mark.parametrize("keys", [{"uses": {"gas": 2}}, {"availability": "wind"}])
def test_the_estimate_from_outcomes_refuses_what_needs_a_market(keys):
    with pytest.raises(InputError, match=f"unit, {next(iter(keys))}: the estimate"):
        wilson.estimate_offer(pd.DataFrame(), Unit(**unit("G", 1, 1, **keys)))
