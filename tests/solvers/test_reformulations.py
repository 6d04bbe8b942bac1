"""Each reformulation, on the stacked equilibrium model and on small problems. See also test_bilevel.py."""

import pyomo.environ as pyo
import pytest
from markets import duopoly, uniform, unit
from pyomo.mpec import Complementarity, complements
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.market import options
from sfe_opt.solvers.disjunctive import disjunctive
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.reformulations import REFORMULATIONS


@pytest.fixture(params=REFORMULATIONS)
def reformulation(request):
    if request.param == "disjunctive":
        pytest.importorskip("pyscipopt")
    return request.param


def test_a_market_file_takes_the_same_names():
    assert options.REFORMULATIONS == REFORMULATIONS


def test_the_duopoly_is_certified(reformulation):
    result = sfe_opt.solve(duopoly(), reformulation=reformulation)
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at(3) == approx(3 / 8, abs=1e-4)
    assert max(step.residual for step in result.rounds) < 1e-4


def test_the_stacked_model_with_rising_costs(reformulation):
    """With the cost q and inelastic demand, three firms offer p / 2, which meets capacity at the cap."""
    units = [unit(name, 1, 0, 1) for name in "ABC"]
    market = Market(price_cap=2, units=units, loads=[{"shock": uniform(0, 3.2)}])
    model = sfe_opt.equilibrium_model(market, cells=12)
    report = sfe_opt.solve_model(model, reformulation=reformulation)
    assert report.converged
    assert sfe_opt.model_offers(market, model)["B"].quantity_at(1) == approx(1 / 2, abs=1e-3)
    assert report.residual == max(abs(min(model.increment[c].value, model.multiplier[c].value)) for c in model.cells)


def nearest_on_the_axes(x, y, most=None):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, most), initialize=x), pyo.Var(bounds=(0, most), initialize=y)
    model.distance = pyo.Objective(expr=(model.x - x) ** 2 + (model.y - y) ** 2)
    model.either = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    return model


def test_the_objective_does_not_outweigh_complementarity(reformulation):
    model = nearest_on_the_axes(3, 1, most=9)
    report = sfe_opt.solve_model(model, reformulation=reformulation)
    assert report.converged and report.residual < 1e-4
    assert pyo.value(model.distance) == approx(1, abs=1e-3)


def test_the_residual_shows_conditions_that_cannot_hold(reformulation):
    model = nearest_on_the_axes(3, 2, most=9)
    model.apart = pyo.Constraint(range(2), rule=lambda m, index: (m.x, m.y)[index] >= 1)
    report = sfe_opt.solve_model(model, reformulation=reformulation)
    assert report.residual == abs(min(model.x.value, model.y.value))
    assert not report.converged or report.residual > 0.99


def test_bounds_of_the_disjunction_come_from_the_rows():
    model = nearest_on_the_axes(3, 1)
    model.budget = pyo.Constraint(expr=2 * model.x + 5 * model.y <= 40)
    copy = disjunctive(read_problem(model))
    for side, limit in enumerate([40 / 2, 40 / 5]):
        copy.pairs[0][side].value, copy.model.second_is_open[0].value = 0, side
        assert copy.model.switch[0, side].slack() == approx(limit)
    assert (model.x.ub, model.y.ub) == (None, None)


def test_no_bound_is_guessed_where_the_rows_give_none():
    pytest.importorskip("pyscipopt")
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=model.x + 2 * model.y)
    model.far = pyo.Constraint(expr=model.x + model.y >= 1e8)
    model.either = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    report = sfe_opt.solve_model(model, reformulation="disjunctive")
    assert (model.x.value, model.y.value, report.bound) == approx((1e8, 0, 1e8))


def test_conditions_that_ipopt_cannot_take_are_still_branched_on():
    pytest.importorskip("pyscipopt")
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 3))
    model.total = pyo.Constraint(expr=model.x + model.y == 4)
    model.either = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    assert sfe_opt.solve_model(model, "scip").converged
    assert (model.x.value, model.y.value) == approx((4, 0))


def test_a_reformulation_that_would_be_ignored_is_refused():
    with pytest.raises(InputError, match="no complementarities"):
        sfe_opt.solve_model(sfe_opt.dispatch_model(duopoly()), reformulation="scholtes")
