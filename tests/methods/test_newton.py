"""The array form of the stacked conditions and Newton's method on it, against the Pyomo model and Ipopt."""

import subprocess
import sys
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest
import random_markets
from markets import duopoly, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.formulations.equilibrium import EquilibriumModel
from sfe_opt.formulations.game import Game
from sfe_opt.market.partition import islands_of
from sfe_opt.methods.complementarity import ipopt, newton, tuning
from sfe_opt.methods.complementarity.conditions import Conditions
from sfe_opt.methods.rounds.iterate import Iterate
from sfe_opt.solvers.choice import choose_solver


def game_of(market, **ends):
    return Game(islands_of(market)[0], **ends)


def with_buyer(seed):
    buyer = {"name": "mill", "capacity": 10 + seed, "marginal_value": [40, -2]}
    units = [unit(name, 20, 5, 0.5) for name in "AB"] + [unit("wind", 4, 0, firm="A", strategic=False)]
    loads = [{"shock": uniform(10, 60), "slope": 0.3}]
    return game_of(Market(price_cap=60, units=units, buyers=[buyer], loads=loads, tax_rate=0.2))


def hedged():
    units = [unit(name, 1, 1, 1) for name in "AB"]
    contracts = [{"firm": name, "quantity": 0.4, "strike": 2} for name in "AB"]
    return Market(price_cap=5, price_floor=-5, units=units, contracts=contracts, loads=[{"shock": uniform(0.1, 2)}])


GAMES = {
    "curved costs": lambda seed: game_of(random_markets.one_bus(seed)),
    "steps": lambda seed: game_of(random_markets.stepped_costs(seed)),
    "fringe": lambda seed: game_of(random_markets.fringe(seed)),
    "contracts": lambda seed: game_of(random_markets.unequal_contracts(seed)),
    "pay-as-bid": lambda seed: game_of(random_markets.smaller(seed, 9)[0].replace(settlement="pay-as-bid")),
    "taxed buyer": with_buyer,
    "peak": lambda seed: game_of(duopoly(), peak=(2.0 + seed / 2, 0.7)),
    "trough": lambda seed: game_of(hedged(), trough=(0.2 * seed, 0.1)),
}


def random_point(game, seed):
    """A grid, its surroundings, and the model and the arrays at the same rising offers."""
    iterate = Iterate(game, None, 8)
    iterate.regrid(12)
    prices, around = iterate.prices, iterate.surroundings(0.03)
    conditions, stacked = Conditions(game, prices, around), EquilibriumModel(game, prices, around)
    rises = np.random.default_rng(seed).random(conditions.is_free.shape) * conditions.is_free
    supply = np.vstack([0 * conditions.size, rises.cumsum(axis=0) / rises.sum(axis=0) * conditions.size])
    stacked.start_from(supply.T, room=0, gap=0)
    return conditions, stacked.model, supply


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", GAMES)
def test_the_conditions_are_those_of_the_pyomo_model(kind, seed):
    game = GAMES[kind](seed)
    conditions, model, supply = random_point(game, seed)
    g, _ = conditions.at(supply, 0 * conditions.is_free)
    places = {(game.blocks[b].name, k): (k, b) for k, b in np.argwhere(conditions.is_unknown).tolist()}
    assert set(places) == set(model.optimality)
    expected = [pyo.value(model.optimality[name].body) for name in places]
    assert [g[place] for place in places.values()] == approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("kind", GAMES)
def test_the_band_is_the_derivative_of_the_conditions(kind):
    conditions, _, supply = random_point(GAMES[kind](1), 1)
    unknown, reach, no_springs = conditions.is_unknown, conditions.reach, 0 * conditions.is_free
    move = np.random.default_rng(0).normal(size=supply.shape) * unknown
    above, below = (conditions.at(supply + step * move, no_springs)[0] for step in (1e-6, -1e-6))
    band, (row, column) = conditions.at(supply, no_springs)[1], np.indices((unknown.sum(),) * 2)
    is_inside = np.abs(row - column) <= reach
    jacobian = is_inside * band[np.where(is_inside, 2 * reach + row - column, 0), column]
    change = (above - below)[unknown] / 2e-6
    assert jacobian @ move[unknown] == approx(change, abs=1e-6 * np.abs(change).max())


@pytest.mark.parametrize("kind", ["curved costs", "steps", "fringe", "peak"])
def test_newton_and_ipopt_find_the_same_offers(kind):
    """These problems are monotone, so their answer is unique."""
    iterate = Iterate(GAMES[kind](2), None, 20)
    problem = iterate.game, iterate.prices, iterate.surroundings(0.1), iterate.supply
    ours, theirs = (
        newton.solve(*problem, lambda: inf),
        ipopt.solve(*problem, choose_solver("casadi", "complementarity", {"tol": 1e-11})),
    )
    assert ours.converged and theirs.converged
    assert ours.supply == approx(theirs.supply, abs=1e-4)
    assert ours.push == approx(theirs.push, abs=1e-5)


def test_newton_stops_when_time_is_up():
    iterate = Iterate(game_of(duopoly()), None)
    step = newton.solve(iterate.game, iterate.prices, iterate.surroundings(0.1), iterate.supply, lambda: 0)
    assert (step.converged, step.iterations) == (False, 0)


def test_the_result_names_the_solver_that_was_used():
    wishes = [{}, {"solver": "newton"}, {"solver": "casadi"}]
    assert [sfe_opt.solve(duopoly(), **each).solver for each in wishes] == ["newton", "newton", "casadi"]
    for wish in ({"reformulation": "penalty"}, {"solver_options": {"max_iter": 99}}):
        assert sfe_opt.solve(duopoly(), **wish).solver in ("cyipopt", "casadi")


def test_ipopt_takes_over_if_newton_solves_nothing(monkeypatch):
    expected = sfe_opt.solve(duopoly(), solver="casadi").expected.totals["mean_price"]
    monkeypatch.setattr(tuning, "NEWTON_STEPS", 1)
    result = sfe_opt.solve(duopoly())
    assert result.status == "equilibrium" and result.expected.totals["mean_price"] == approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("market", "wish"),
    [
        ("two-bus", {}),
        ("symmetric-duopoly", {"method": "diagonalisation"}),
        ("symmetric-duopoly", {"reformulation": "scholtes"}),
    ],
)
def test_newton_refuses_what_it_cannot_take(market, wish):
    with pytest.raises(InputError, match=r"solver: newton takes only .* Use \"(cyipopt|casadi)\""):
        sfe_opt.solve(market, solver="newton", **wish)


def test_a_solve_at_one_price_needs_no_pyomo():
    code = "import sys, sfe_opt; sfe_opt.solve('symmetric-duopoly'); sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
