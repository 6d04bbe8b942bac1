import numpy as np
import pytest
from markets import line, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.papers.anderson_xu import bounding_curves, most_profitable_offers, optimal_offer
from sfe_opt.papers.baldick import affine_offers


def contracts(quantity, firms=2):
    return [{"firm": f"G{index}", "quantity": quantity, "strike": 3} for index in range(firms)]


def equal_firms(firms=2, contract=2, cost=(1, 1), low=4, high=20, load=None, **changes):
    return Market(
        price_cap=30,
        units=[unit(f"G{index}", 12, *cost) for index in range(firms)],
        loads=[{"shock": uniform(low, high), **({"slope": 1} if load is None else load)}],
        contracts=contracts(contract, firms),
    ).replace(**changes)


def example_3_1(contract=1):
    curve = [[price, 0.5 * np.log1p(price) - price] for price in np.linspace(0, 5, 2001)]
    loads = [{"shock": uniform(0.5, 4), "curve": curve}]
    return Market(price_cap=5, units=[unit("G0", 5, 0, 1)], loads=loads, contracts=contracts(contract, 1))


def prices_at(market, offers, shocks):
    return sfe_opt.clear_scenarios(market, np.array(shocks)[:, None], offers).price.to_numpy()[:, 0]


def test_example_3_1_follows_its_formula_and_is_certified():
    offers, price = optimal_offer(example_3_1(), "G0"), np.linspace(0, 4.9, 50)
    assert offers["G0"].quantity_at(price) == approx(1 + (price - 1) * (1 + 2 * price) / (3 + 4 * price), abs=5e-4)
    assert sfe_opt.verify(example_3_1(), offers, tolerance=1e-6).status == "equilibrium"


def test_a_larger_contract_raises_the_offer_at_the_rate_of_proposition_3_2():
    price = np.linspace(0.5, 4, 8)
    less, more = (optimal_offer(example_3_1(contract), "G0")["G0"].quantity_at(price) for contract in (1, 1.5))
    assert (more - less) / 0.5 == approx(1 / (2 - 0.5 / (1 + price)), abs=5e-4)


def test_the_optimal_offer_against_an_affine_rival_is_the_affine_offer():
    market = equal_firms(contract=0, units=[unit("G0", 40, 1, 1), unit("G1", 40, 2, 0.5)], low=6)
    offers, price = affine_offers(market), np.linspace(2.5, 9, 9)
    best = optimal_offer(market, "G0", {"G1": offers["G1"]})
    assert best["G0"].quantity_at(price) == approx(offers["G0"].quantity_at(price))


def test_the_optimal_offer_of_a_firm_with_two_units_is_certified():
    units = [{"name": "base", "firm": "G0", "cost_steps": [[2, 1], [2, 3]]}, unit("peak", 9, 2, 0.2, 0.01, firm="G0")]
    market = equal_firms(firms=1, units=units)
    assert sfe_opt.verify(market, optimal_offer(market, "G0"), tolerance=1e-6).status == "equilibrium"


def test_the_optimal_offer_holds_the_rest_of_capacity_at_the_cap():
    market = equal_firms(firms=1, cost=(1, 0.25), price_cap=9)
    offers = optimal_offer(market, "G0")
    assert [offers["G0"].quantity_at(9, side) for side in ("left", "right")] == approx([8, 12])
    assert sfe_opt.verify(market, offers, tolerance=1e-6).status == "equilibrium"


@pytest.mark.parametrize("rival", [Offer([1, 5], [0, 8]), Offer([5, 5], [0, 8])], ids=["full", "block"])
def test_a_best_quantity_that_falls_is_refused(rival):
    with pytest.raises(InputError, match="near the price 5 it falls"):
        optimal_offer(equal_firms(), "G0", {"G1": rival})


def test_an_unknown_firm_is_refused():
    with pytest.raises(InputError, match='Did you mean "G0"'):
        optimal_offer(equal_firms(), "g0")


def test_the_bounds_cross_at_the_contract_and_hold_the_equilibrium():
    bounds, price = bounding_curves(equal_firms()), np.linspace(1.5, 9.5, 17)
    monopoly, cost = bounds.monopoly.quantity_at(price), bounds.marginal_cost.quantity_at(price)
    assert monopoly == approx((price + 1) / 2)
    assert cost == approx(price - 1)
    offered = most_profitable_offers(equal_firms())["G0"].quantity_at(price)
    assert (offered >= np.minimum(monopoly, cost) - 1e-6).all() and (offered <= np.maximum(monopoly, cost) + 1e-6).all()


@pytest.mark.parametrize(
    ("changes", "ends"),
    [({}, [1.5, 9.5]), ({"price_cap": 13, "high": 30}, [1.5, 13]), ({"contract": 6, "high": 24}, [0, 9.5])],
    ids=["monopoly", "cap", "floor"],
)
def test_the_ends_are_those_of_theorem_4_2(changes, ends):
    """The monopoly offer is (p - 1 + Q) / 2, so it clears at (shock + 1 - Q) / 2."""
    market = equal_firms(**changes)
    offers = most_profitable_offers(market)
    assert prices_at(market, offers, [4, changes.get("high", 20)]) == approx(ends, abs=1e-6)
    assert sfe_opt.verify(market, offers, tolerance=1e-5).status == "equilibrium"


def test_the_slope_at_the_crossing_is_that_of_equation_14():
    offer = most_profitable_offers(equal_firms())["G0"]
    steps = np.diff(offer.quantity_at(np.array([2.99, 3, 3.01])))
    assert steps / 0.01 == approx([(np.sqrt(5) - 1) / 2] * 2, rel=1e-4)


def test_inelastic_demand_and_constant_cost_give_a_power_of_the_margin():
    offer = most_profitable_offers(equal_firms(3, cost=[5], load={}, low=3, high=21))["G0"]
    above, below = np.linspace(6, 29, 9), np.linspace(0.5, 4.5, 9)
    assert offer.quantity_at(above) == approx(2 + 5 * np.sqrt((above - 5) / 25), abs=1e-4)
    assert offer.quantity_at(below) == approx(2 - np.sqrt((5 - below) / 5), abs=1e-4)


ELASTIC = {"slope": 0.5, "elasticity": 0.3, "reference_price": 4, "reference_quantity": 3}
CONCAVE = {"curve": [[price, -0.5 * price - 0.03 * price**2] for price in np.linspace(0, 30, 601)]}
FRINGE = [unit("hydro", 1, 0.5, strategic=False), unit("wind", 60, 0, 2, strategic=False)]
KINDS = {
    "elastic": equal_firms(load=ELASTIC, low=1, high=14),
    "concave": equal_firms(load=CONCAVE),
    "curved cost": equal_firms(cost=(1, 0.5, 0.1)),
    "four firms": equal_firms(4, high=40),
    "no contract": equal_firms(contract=0, low=0),
    "always above the contract": equal_firms(low=10),
    "always below the contract": equal_firms(contract=9, low=12),
    "fringe": equal_firms(units=[*equal_firms().units, *FRINGE], low=6),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_most_profitable_offers_are_certified(kind):
    assert sfe_opt.verify(KINDS[kind], most_profitable_offers(KINDS[kind]), tolerance=1e-5).status == "equilibrium"


def test_they_earn_more_than_the_affine_equilibrium():
    market = equal_firms(contract=0)
    best, affine = (sfe_opt.clear(market, offers(market)) for offers in (most_profitable_offers, affine_offers))
    assert (best.firms["profit"] > affine.firms["profit"]).all()


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (equal_firms(1), "two or more"),
        (equal_firms(units=[unit("G0", 12, 1, 1), unit("G1", 12, 1, 2)]), "equal firms"),
        (equal_firms(contracts=contracts(2, 1)), "equal contract"),
        (equal_firms(contract=12), "below capacity"),
        (equal_firms(low=0), "lowest shock"),
        (equal_firms(high=40), "spare capacity"),
        (equal_firms(price_cap=10), "cap above marginal cost"),
        (equal_firms(tax_rate=0.2), "no tax"),
        (equal_firms(settlement="pay-as-bid"), "uniform"),
        (equal_firms(load={"slope": 1, "stop_at_zero": True}), "stop_at_zero"),
        (equal_firms(loads=[{"shock": {"distribution": "expon", "loc": 5}, "slope": 1}]), "peak demand"),
        (equal_firms(load={"curve": [[0, 0], [5, -10], [30, -11]]}), "assumption 4.2"),
        (equal_firms(units=[*equal_firms().units, unit("own", 1, 0, firm="G0", strategic=False)]), "within a"),
        (sfe_opt.load("two-bus").replace(lines=[line("west", "east", 1)]), "one price"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_markets_outside_the_assumptions_are_refused(market, message):
    with pytest.raises(InputError, match=message):
        most_profitable_offers(market)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_general_solver_finds_the_most_profitable_offers(seed):
    rng = np.random.default_rng(seed)
    firms, high = 2 + seed % 2, rng.uniform(16, 22)
    cost, load = rng.uniform(0.7, 1.3, 2), {"slope": rng.uniform(0.6, 1.4)}
    market = equal_firms(firms, rng.uniform(2, 3), cost, 5, high, load, solve={"selection": "least-competitive"})
    result, offers = sfe_opt.solve(market), most_profitable_offers(market)
    price = prices_at(market, offers, np.linspace(5, high, 21)[1:-1])
    assert result.status == "equilibrium"
    assert result.offers["G0"].quantity_at(price) == approx(offers["G0"].quantity_at(price), abs=0.005 * 12)


@pytest.mark.parametrize("seed", range(2))
def test_the_general_solver_finds_a_lone_firm_s_optimal_offer(seed):
    rng = np.random.default_rng(seed)
    market = example_3_1(rng.uniform(0.5, 1.2)).replace(units=[unit("G0", 5, *rng.uniform([0, 0.5], [0.5, 1]))])
    result, offers = sfe_opt.solve(market), optimal_offer(market, "G0")
    price = prices_at(market, offers, np.linspace(1.2, 4, 15))
    assert result.status == "equilibrium"
    assert result.offers["G0"].quantity_at(price) == approx(offers["G0"].quantity_at(price), abs=0.002 * 5)
