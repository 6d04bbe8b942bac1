import io

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import DUOPOLY_OFFER, duopoly, quick, two_bus_offer, uniform, unit
from pyomo.mpec import Complementarity, complements
from pytest import approx

import sfe_opt
from sfe_opt import Market, Offer

SOLVERS = ["cyipopt", "casadi"]


def test_the_three_models_print():
    models = {
        "balance": sfe_opt.dispatch_model("triangle"),
        "expected_profit": sfe_opt.firm_model(duopoly(), "G1", {"G2": DUOPOLY_OFFER}, cells=6),
        "Complementarity": sfe_opt.equilibrium_model("triangle", cells=6),
    }
    for word, model in models.items():
        model.pprint(text := io.StringIO())
        assert word in text.getvalue()


def test_the_firm_model_finds_the_best_reply():
    """With costs q^2/2 and a rival at cost, the best reply is p / 2 and earns E[e^2] / 6."""
    market = Market(price_cap=4, units=[unit("A", 1, 0, 1), unit("B", 1, 0, 1)], loads=[{"shock": uniform(0, 1)}])
    model = sfe_opt.firm_model(market, "A", {"B": Offer([0, 1], [0, 1])})
    assert sfe_opt.solve_model(model).converged
    assert pyo.value(model.expected_profit) == approx(1 / 18, rel=2e-3)
    assert sfe_opt.model_offers(market, model)["A"].quantity_at(0.4) == approx(0.2, abs=5e-3)


def test_the_firm_model_keeps_the_two_bus_equilibrium():
    market = quick(sfe_opt.load("two-bus"))
    offers = {each.name: two_bus_offer(0.6) for each in market.units}
    model = sfe_opt.firm_model(market, "G1", offers, cells=16)
    assert sfe_opt.solve_model(model).converged
    profit = sfe_opt.clear(market, offers).firms.loc["G1", "profit"]
    reply = sfe_opt.clear(market, offers | sfe_opt.model_offers(market, model)).firms.loc["G1", "profit"]
    assert (pyo.value(model.expected_profit), reply) == approx((profit, profit), rel=5e-3)


def test_the_equilibrium_model_solves_alone():
    model = sfe_opt.equilibrium_model(duopoly())
    assert model.monotone.ctype is Complementarity
    report = sfe_opt.solve_model(model)
    assert report.converged and report.residual < 1e-3
    assert sfe_opt.model_offers(duopoly(), model)["G2"].quantity_at(2) == approx(0.25, abs=1e-4)


def test_the_equilibrium_model_takes_congestion_from_given_offers():
    market = sfe_opt.load("two-bus")
    model = sfe_opt.equilibrium_model(market, {each.name: two_bus_offer(0.6) for each in market.units})
    sfe_opt.solve_model(model)
    assert sfe_opt.model_offers(market, model)["G1"].quantity_at(3) == approx(0.5**0.6, abs=5e-3)


def hock_schittkowski_71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return model


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_textbook_programme(solver):
    model = hock_schittkowski_71()
    assert sfe_opt.solve_model(model, solver).iterations < 15
    assert [model.x[i].value for i in range(4)] == approx([1, 4.743, 3.82115, 1.379408], abs=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_derivatives_of_the_objective(solver, sense):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var(initialize=3)
    model.y.fix()
    model.least = pyo.Param(initialize=2, mutable=True)
    model.goal = pyo.Objective(expr=int(sense) * (pyo.exp(model.x / model.y) - 1 / model.x), sense=sense)
    model.bound = pyo.Constraint(expr=model.x >= model.least)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    sfe_opt.solve_model(model, solver)
    assert model.dual[model.bound] == approx(int(sense) * (np.exp(2 / 3) / 3 + 1 / 4), rel=1e-6)


def test_complementarities_between_expressions():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=5)
    model.either = Complementarity(expr=complements(model.x >= 1, 2 * model.x - 6 >= 0))
    assert sfe_opt.solve_model(model).residual < 1e-6
    assert model.x.value == approx(3)
