import numpy as np
import pyomo.environ as pyo
import pytest
from markets import duopoly, line, quick, unit
from pyomo.mpec import Complementarity
from pytest import approx
from scipy.optimize import minimize

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.solvers.catalogue import CATALOGUE
from sfe_opt.solvers.reformulations import SMOOTH

needs_scip = pytest.mark.skipif(not CATALOGUE["scip"].is_installed, reason="needs SCIP")
FORMS = [*SMOOTH, pytest.param("disjunctive", marks=needs_scip)]


def congested(west=(30, 50, 70), east=(24, 50, 90)):
    """A, with a cost of 10, faces a supply of p at each end of a line that carries 10.

    With the line free its best price is 5 + (west + east) / 4. With the line full it is 10 + west / 2, which
    earns west^2 / 4. By default the line is free in the first scenario only.
    """
    units = [unit("A", 100, 10, bus="w"), unit("B", 100, 0, 1, bus="w"), unit("C", 100, 0, 1, bus="e")]
    return Market(price_cap=100, units=units, lines=[line("w", "e", 10)], scenarios={"w": west, "e": east})


BEST = (8.5 * 17 + 50**2 / 4 + 70**2 / 4) / 3


def triangle(**changes):
    units = [unit("A", 80, 10, 0.2, bus="a"), unit("B", 80, 15, 0.4, bus="b"), unit("C", 80, 25, 0.6, bus="c")]
    lines = [line("a", "b"), line("b", "c"), line("a", "c", 35)]
    loads, scenarios = [{"bus": "c", "shock": 0, "slope": 0.3}], {"c": [40, 70, 100, 130]}
    return Market(price_cap=100, units=units, lines=lines, loads=loads, scenarios=scenarios).replace(**changes)


def profit_of(market, firm, offers):
    return sfe_opt.clear(market, offers).firms.loc[firm, "profit"]


@pytest.mark.parametrize("reformulation", FORMS)
def test_every_reformulation_finds_the_closed_form(reformulation):
    """The start is near the answer, since only the disjunctive form is global."""
    offers = {"A": Offer([10, 90], [0, 100]), "B": Offer([0, 100], [0, 100]), "C": Offer([0, 100], [0, 100])}
    response = sfe_opt.bilevel_response(congested(), "A", offers, reformulation=reformulation)
    assert response.report.converged and response.report.residual < 1e-4
    assert (response.model_profit, response.cleared_profit, response.profit) == approx([BEST] * 3, rel=1e-4)
    assert response.offers["A"].quantity_at(np.array([18.5, 35, 45])) == approx([17, 25, 35], abs=0.5)


@needs_scip
@pytest.mark.parametrize(("market", "firm"), [(congested(), "A"), (triangle(), "A"), (triangle(), "C")])
def test_scip_agrees_with_the_certificates_search(market, firm):
    response, search = sfe_opt.bilevel_response(market, firm, solver="scip"), sfe_opt.best_response(market, firm, None)
    assert response.profit == approx(search.profit, rel=market.solve.tolerance)
    assert search.profit <= response.profit_bound <= response.profit * (1 + 1e-4)


@pytest.mark.parametrize("reformulation", FORMS)
def test_an_affine_offer_is_exact_when_the_line_is_always_full(reformulation):
    market = congested(west=(50, 60, 70), east=(80, 90, 100))
    response = sfe_opt.bilevel_response(market, "A", segments=1, reformulation=reformulation)
    assert response.profit == approx((50**2 + 60**2 + 70**2) / 12, rel=1e-4)
    assert response.offers["A"].quantity_at(40) == approx(30, abs=0.2)
    assert response.profit_bound is None


def test_the_best_affine_offer_matches_a_direct_search():
    """Under the offer slope * (p - start), each scenario's price has a closed form."""

    def loss(line):
        start, slope = line
        price = (np.array([54, 60, 80]) + slope * start) / (np.array([2, 1, 1]) + slope)
        return -np.mean((price - 10) * slope * (price - start))

    best = -minimize(loss, [5, 1], method="L-BFGS-B", bounds=[(0, 18), (0.1, 5)]).fun
    assert best < 0.999 * BEST
    assert sfe_opt.bilevel_response(congested(), "A", segments=1, solver="casadi").profit == approx(best, rel=1e-4)


PORTFOLIOS = {
    "contract": {"contracts": [{"firm": "A", "quantity": 20, "strike": 30, "bus": "c"}]},
    "two buses": {"units": [*triangle().units, unit("A2", 20, 20, firm="A", bus="b")]},
    "price taker": {"units": [*triangle().units, unit("A2", 20, 20, 0.5, firm="A", bus="c", strategic=False)]},
    "steps": {"units": [*triangle().units, {"name": "A2", "firm": "A", "bus": "a", "cost_steps": [[9, 5], [9, 14]]}]},
    "decrements": {
        "price_floor": -20,
        "units": [unit("A", 80, 10, 0.2, bus="a", min_output=-9), *triangle().units[1:]],
    },
    "stopped load": {"loads": [{"bus": "c", "shock": 0, "slope": 1.9, "stop_at_zero": True}]},
}


@pytest.mark.parametrize("changes", PORTFOLIOS.values(), ids=PORTFOLIOS)
def test_the_model_follows_the_markets_rules(changes):
    market = triangle(**changes)
    response = sfe_opt.bilevel_response(market, "A", solver="casadi")
    assert response.gain > 0
    assert response.model_profit == approx(profit_of(market, "A", {**response.given, **response.offers}), rel=2e-4)


@needs_scip
def test_a_favourable_price_is_only_a_claim():
    """A's price taker meets demand exactly, so any price from its cost of 10 to B's 60 clears the market."""
    units = [unit("A", 9, 90), unit("Base", 50, 10, firm="A", strategic=False), unit("B", 50, 60)]
    market = Market(price_cap=100, units=units, loads=[{"shock": 50}])
    response = sfe_opt.bilevel_response(market, "A")
    assert response.model_profit == approx(50 * (60 - 10), rel=1e-5)
    assert response.profit == approx(profit_of(market, "A", {**response.given, **response.offers}), abs=1e-3)
    assert response.cleared_profit == approx(response.profit, abs=1e-3)
    assert response.profit < 0.9 * response.model_profit


@needs_scip
def test_a_rivals_block_is_undercut():
    market = Market(price_cap=100, units=[unit("A", 60, 10), unit("B", 60, 40)], loads=[{"shock": 50}])
    assert sfe_opt.bilevel_response(market, "A").profit == approx(50 * (40 - 10), rel=1e-4)


def test_a_sampled_market_is_valued_over_its_whole_distribution():
    market = quick(duopoly())
    response = sfe_opt.bilevel_response(market, "G1", {"G2": Offer([0, 4], [0, 0.5])}, solver="casadi")
    assert response.profit == approx(profit_of(market, "G1", {**response.given, **response.offers}))
    assert 0.95 * 2 / 3 < response.profit <= 2 / 3 + 1e-9
    assert response.profit_bound is None


def test_a_solver_that_stops_early_is_reported():
    response = sfe_opt.bilevel_response(congested(), "A", solver="casadi", solver_options={"max_iter": 1})
    assert "casadi stopped early" in response.summary()
    assert response.cleared_profit == approx(profit_of(congested(), "A", {**response.given, **response.offers}))


def test_the_model_takes_a_constraint():
    """Held to 20 in the scenarios with a full line, A gets the prices 40 and 60."""
    model = sfe_opt.bilevel_model(congested(), "A")
    assert model.scenario[0].limit.ctype is Complementarity
    model.most = pyo.Constraint(model.scenarios, rule=lambda m, s: m.scenario[s].output["w"] <= 20 / 300)
    assert sfe_opt.solve_model(model).converged
    assert pyo.value(model.expected_profit) == approx((8.5 * 17 + 30 * 20 + 50 * 20) / 3, rel=1e-4)


def linear_duopoly():
    """With the cost q and a demand slope of 1, the affine equilibrium has the slope b = (1 - b)(1 + b)."""
    units = [unit("A", 100, 0, 1), unit("B", 100, 0, 1)]
    return Market(price_cap=100, units=units, loads=[{"name": "d", "slope": 1}], scenarios={"d": [40, 80, 120]})


@pytest.mark.parametrize("update", ["gauss-seidel", "jacobi"])
def test_the_epec_reaches_the_affine_equilibrium(update):
    result = sfe_opt.solve(linear_duopoly(), method="epec", solver="casadi", reformulation="penalty", update=update)
    slope = (np.sqrt(5) - 1) / 2
    assert result.status == "equilibrium"
    assert result.offers["A"].quantity_at(35) == approx(35 * slope, rel=0.02)
    assert result.rounds[-1].regret < result.rounds[0].regret


@needs_scip
def test_an_unfinished_epec_counts_the_bilevel_replies_in_its_regret():
    market = congested()
    result = sfe_opt.solve(market, method="epec", max_rounds=1)
    assert result.status == "approximate"
    assert "still moving after round 1" in result.notes[0]
    searched = sfe_opt.verify(market, result).certificate.gain
    best = {firm: max(sfe_opt.bilevel_response(market, firm, result).gain, searched[firm]) for firm in "ABC"}
    assert dict(result.certificate.gain) == approx(best)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sfe_opt.bilevel_model(congested(), "Z"), "not a strategic firm"),
        (lambda: sfe_opt.bilevel_model(congested(), "A", segments=0), "whole number from 1"),
        (lambda: sfe_opt.bilevel_response(duopoly(tax_rate=0.2), "G1"), "no tax or pay-as-bid"),
        (lambda: sfe_opt.solve(duopoly(settlement="pay-as-bid"), method="epec"), "no tax or pay-as-bid"),
        (lambda: sfe_opt.solve(duopoly(), method="epec", damping=0.5), "would ignore it"),
        (
            lambda: sfe_opt.bilevel_model(duopoly(), "G1", {"G2": Offer(*np.linspace(0, [4, 0.5], 2000).T)}),
            "complementarities; 20,000 is the limit",
        ),
    ],
)
def test_what_the_model_cannot_take_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_an_epec_in_affine_offers_reaches_the_affine_equilibrium():
    """With the marginal cost q and a demand slope of one, each slope b solves b / (1 - b) = 1 + b."""
    units = [unit(name, 100, 0, 1) for name in "AB"]
    market = Market(price_cap=100, units=units, loads=[{"name": "d", "slope": 1}], scenarios={"d": [40, 80, 120]})
    result = sfe_opt.solve(market, method="epec", segments=1, solver="casadi", tolerance=1e-4)
    assert result.offers["A"].quantity_at(np.array([20, 50])) == approx((5**0.5 - 1) / 2 * np.array([20, 50]), rel=0.02)


def test_a_solved_bilevel_model_gives_its_offers():
    model = sfe_opt.bilevel_model(congested(west=(50, 60, 70), east=(80, 90, 100)), "A", segments=1)
    sfe_opt.solve_model(model, "casadi", reformulation="fischer-burmeister")
    assert sfe_opt.model_offers(congested(), model)["A"].quantity_at(40) == approx(30, abs=0.2)
