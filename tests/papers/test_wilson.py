"""All outcomes here are synthetic: they come from clearing known offers."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from markets import line, quick, two_bus_offer, uniform, unit
from pytest import approx
from scipy.stats import qmc

import sfe_opt
from sfe_opt import InputError, Market, Offer, Unit
from sfe_opt.papers.wilson import estimate_offer

UNIT = Unit(name="G1", capacity=10, marginal_cost=[1, 0.5])
TRIALS = [Offer([0, 10 / slope], [0, 10]) for slope in (0.3, 0.5, 0.8, 1.1)]


def observed(market, rivals, trials, draw):
    tables = []
    for label, offer in enumerate(trials):
        cleared = sfe_opt.clear_scenarios(market, draw(), rivals | {"G1": offer})
        tables.append(
            pd.DataFrame({"trial": label, "price": cleared.price.iloc[:, 0], "quantity": cleared.output["G1"]})
        )
    return pd.concat(tables)


def one_bus(slope=2):
    return Market(price_cap=40, units=[UNIT], loads=[{"shock": uniform(8, 25), "slope": slope}])


@cache
def exact_outcomes():
    return observed(one_bus(), {}, TRIALS, lambda: np.linspace(8, 25, 2500)[:, None])


@pytest.mark.parametrize("contract", [0, 1])
def test_one_bus_gives_the_best_affine_offer(contract):
    """Against a slope of 2, `q - contract = 2 (p - 1 - q / 2)`."""
    estimate, price = estimate_offer(exact_outcomes(), UNIT, contract), np.linspace(3.5, 8, 10)
    assert estimate.offer.quantity_at(price) == approx(price - 1 + contract / 2, abs=0.02)
    assert estimate.points["bracketed"].all()
    market = one_bus().replace(contracts=[{"firm": "G1", "quantity": contract, "strike": 5}])
    assert sfe_opt.verify(market, {"G1": estimate.offer}, tolerance=1e-4).status == "equilibrium"


@pytest.mark.parametrize("seed", range(3))
def test_independent_random_periods_give_nearly_the_best_profit(seed):
    rng = np.random.default_rng(seed)
    outcomes = observed(one_bus(), {}, TRIALS, lambda: rng.uniform(8, 25, (2000, 1))).sample(frac=1, random_state=rng)
    estimate = estimate_offer(outcomes, UNIT)
    assert sfe_opt.verify(one_bus(), {"G1": estimate.offer}).certificate.worst_regret < 5e-3


def test_the_estimate_stays_within_the_trials_and_says_so():
    estimate = estimate_offer(exact_outcomes().query("trial < 2"), UNIT)
    assert not estimate.points["bracketed"].any()
    assert estimate.points["quantity"].to_numpy() == approx(0.5 * estimate.points["price"].to_numpy())


def test_a_best_quantity_that_falls_is_ironed():
    """The slope of demand drops at a price of 5, and with it the best quantity."""
    market = one_bus().replace(loads=[{"shock": uniform(8, 25), "curve": [[0, 0], [5, -10], [40, -52]]}])
    trials = [Offer([0, 10 / slope], [0, 10]) for slope in (0.5, 0.65, 0.8)]
    estimate = estimate_offer(observed(market, {}, trials, lambda: np.linspace(8, 25, 2500)[:, None]), UNIT)
    assert sfe_opt.verify(market, {"G1": estimate.offer}).certificate.worst_regret < 1e-3


def two_bus_estimate(market, rivals, seed):
    sobol = qmc.Sobol(2, rng=seed)
    price, quantity = np.array(rivals["G1"].price), np.array(rivals["G1"].quantity)
    trials = [Offer(1 + (price - 1) * markup, quantity) for markup in (0.5, 0.7, 0.9, 1.2, 1.6)]
    return estimate_offer(observed(market, rivals, trials, lambda: 3 * sobol.random(8192) - 0.5), market.units[0])


@pytest.mark.parametrize("seed", range(2))
def test_two_buses_give_the_closed_form_as_does_the_general_solver(seed):
    rating = np.random.default_rng(seed).uniform(0.2, 0.5)
    market = sfe_opt.load("two-bus").replace(lines=[line("west", "east", rating)])
    best, price = two_bus_offer(1 / (1 + 4 * rating / 3)), np.linspace(1.5, 4, 6)
    estimate = two_bus_estimate(market, {u.name: best for u in market.units}, seed)
    assert estimate.offer.quantity_at(price) == approx(best.quantity_at(price), abs=0.015)
    assert estimate.offer.quantity_at(0.99) == 0
    assert sfe_opt.solve(quick(market)).offers["G1"].quantity_at(price) == approx(best.quantity_at(price), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_prices_on_the_three_bus_example_move_by_the_corrected_determinant(seed):
    s1, s2, s3 = slopes = np.random.default_rng(seed).uniform(0.5, 2, 3)
    units = [unit(f"G{bus}", 500, cost, 1 / slopes[bus - 1], bus=bus) for bus, cost in ((1, 0), (2, 30), (3, 10))]

    def multipliers(demand, limit):
        lines = [line(1, 2, limit), line(1, 3), line(2, 3)]
        market = Market(price_cap=900, units=units, loads=[{"bus": 3, "shock": demand}], lines=lines)
        price = sfe_opt.clear(market).prices
        return np.array([price["3"], 1.5 * (price["1"] - price["2"])])

    jacobian = np.array([multipliers(151, 0.5), multipliers(150, 0.6)]) - multipliers(150, 0.5)
    assert 0.1 / abs(np.linalg.det(jacobian)) == approx((4 * s1 * s2 + s1 * s3 + s2 * s3) / 9, rel=1e-5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.to_numpy(), "give a DataFrame"),
        (lambda table: table.drop(columns="price"), "one column each"),
        (lambda table: table.assign(price="high"), "row 1 lacks"),
        (lambda table: table.assign(trial=None), "row 1 lacks"),
        (lambda table: table.iloc[:0], "two or more"),
        (lambda table: table.query("trial == 0"), "two or more"),
        (lambda table: table.iloc[:2510], 'trial "1": it has 10 rows'),
        (lambda table: table.assign(quantity=1000 * table["quantity"]), "units of measure"),
        (lambda table: table.assign(trial=table["trial"] % 2), "not from one offer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_outcomes_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        estimate_offer(spoil(exact_outcomes()), UNIT)


def test_a_wrong_unit_or_contract_is_refused():
    with pytest.raises(InputError, match="not a unit"):
        estimate_offer(exact_outcomes(), "G1")
    with pytest.raises(InputError, match="contract: nan"):
        estimate_offer(exact_outcomes(), UNIT, float("nan"))
