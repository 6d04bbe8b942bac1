import numpy as np
import pytest
import random_markets
from markets import duopoly, line, quick, solved, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import Market

# The market, the tolerance, and (unit, price, quantity) from the sources named in its file.
PUBLISHED = [
    ("symmetric-duopoly", 1e-4, [("G1", 0.5, 0.0625), ("G2", 3.5, 0.4375)]),
    ("three-capacities", 6e-4, [("G1", 1.3, (0.3 / 36) ** 0.5), ("G1", 2.4, 1 / 6), ("G3", 2.4, 0.7 / 3)]),
    ("three-rising-costs", 5e-4, [("G1", 3.2, 1 / 7), ("G3", 4 - 1e-9, 4 / 7 - 0.2541)]),
]


@pytest.mark.parametrize(("name", "tolerance", "points"), PUBLISHED)
def test_published_equilibria(name, tolerance, points):
    result = solved(name)
    assert result.status == "equilibrium" and result.certificate.worst_regret < 1e-4
    for owner, price, quantity in points:
        assert result.offers[owner].quantity_at(price) == approx(quantity, abs=tolerance)


@pytest.mark.parametrize("seed", range(3))
def test_equal_firms_with_constant_cost_follow_the_power_law(seed):
    rng = np.random.default_rng(seed)
    firms, cost, capacity = int(rng.integers(2, 6)), rng.uniform(1, 30), rng.uniform(10, 900)
    cap = cost * rng.uniform(2, 20)
    units = [unit(f"G{i}", capacity, cost) for i in range(firms)]
    result = sfe_opt.solve(Market(price_cap=cap, units=units, loads=[{"shock": uniform(0, 1.1 * firms * capacity)}]))
    share = np.linspace(0.02, 0.98, 25)
    offered = result.offers["G0"].quantity_at(cost + share * (cap - cost))
    assert offered == approx(capacity * share ** (1 / (firms - 1)), abs=2e-3 * capacity)


@pytest.mark.parametrize("seed", range(4))
def test_random_markets_are_certified(seed):
    market = random_markets.one_bus(seed)
    result = sfe_opt.solve(market)
    assert result.status == "equilibrium"
    for each in market.units:
        assert (result.offers[each.name].quantity[0], result.offers[each.name].quantity[-1]) == (0, each.capacity)
    assert result.expected.totals["mean_price"] > result.at_cost.totals["mean_price"]
    assert result.expected.totals["welfare"] <= result.at_cost.totals["welfare"] * (1 + 1e-9)


def rescaled(market, money, size):
    """The market with prices times `money` and quantities times `size`."""
    units = [
        each.replace(
            capacity=each.capacity * size,
            marginal_cost=[term * money / size**power for power, term in enumerate(each.marginal_cost)],
        )
        for each in market.units
    ]
    loads = [
        load.replace(
            shock=uniform(**{key: value * size for key, value in load.shock.parameters}),
            slope=load.slope * size / money,
        )
        for load in market.loads
    ]
    lines = [each.replace(capacity=each.capacity * size) for each in market.lines]
    floor = market.price_floor and market.price_floor * money
    return market.replace(price_cap=market.price_cap * money, price_floor=floor, units=units, loads=loads, lines=lines)


@pytest.mark.parametrize(("name", "money", "size"), [("england-wales-five", 100, 1000), ("two-bus", 100, 1e-3)])
def test_units_of_measure_change_no_answer(name, money, size):
    market = quick(sfe_opt.load(name))
    first, second = sfe_opt.solve(market), sfe_opt.solve(rescaled(market, money, size))
    prices = np.linspace(0.013, 0.99, 50) * market.price_cap
    for owner, offer in first.offers.items():
        assert second.offers[owner].quantity_at(prices * money) / size == approx(offer.quantity_at(prices), abs=1e-6)
    assert second.firms["profit"].to_numpy() / (money * size) == approx(first.firms["profit"].to_numpy(), rel=1e-6)
    assert dict(second.certificate.regret) == approx(dict(first.certificate.regret), abs=1e-7)


def test_a_monopoly_offers_its_marginal_revenue_curve():
    market = Market(price_cap=100, units=[unit("M", 50, 10, 1)], loads=[{"shock": uniform(30, 90), "slope": 2}])
    result = sfe_opt.solve(market)
    assert result.status == "equilibrium"
    assert result.offers["M"].quantity_at(np.array([20, 40])) == approx([10 * 2 / 3, 30 * 2 / 3], abs=1e-3)


def test_a_monopoly_with_inelastic_demand_asks_the_cap():
    result = sfe_opt.solve(Market(price_cap=100, units=[unit("M", 50, 10)], loads=[{"shock": uniform(5, 45)}]))
    assert result.status == "equilibrium"
    assert result.firms.loc["M", "profit"] == approx(90 * 25)


def test_a_pivotal_firm_holds_its_excess_until_the_cap():
    """Holmberg II: both offer p / 20 until the small firm is full at the cap."""
    result = sfe_opt.solve(duopoly(units=[unit("small", 0.2, 0), unit("large", 2, 0)]))
    assert result.status == "equilibrium"
    assert result.offers["large"].quantity_at(np.array([2, 3.999, 4])) == approx([0.1, 0.2, 2], abs=1e-3)


def test_output_dearer_than_the_cap_is_offered_at_cost_and_never_runs():
    market = duopoly(units=[*duopoly().units, unit("dear", 1, 7), unit("partly", 1, 3, 10), unit("none", 0, 1)])
    result = sfe_opt.solve(market)
    assert result.status == "equilibrium"
    assert result.units.loc["dear", "output"] == result.units.loc["none", "output"] == 0
    assert result.offers["partly"].quantity_at(np.array([4, 13])) == approx([0.1, 1])


def test_each_island_has_its_own_equilibrium():
    units = [unit("A", 0.5, 0, bus="a"), unit("B", 0.5, 0, bus="b"), unit("M", 9, 1, bus="c"), unit("I", 1, 1, bus="e")]
    loads = [{"bus": "b", "shock": uniform(0, 1)}, {"bus": "c", "shock": 2}, {"bus": "d", "shock": 1}]
    buses = [{"name": name} for name in "abcde"]
    result = sfe_opt.solve(duopoly(units=units, loads=loads, lines=[line("a", "b")], buses=buses))
    assert result.status == "equilibrium"
    assert list(result.firms["profit"]) == approx([2 / 3, 2 / 3, 6, 0], abs=1e-4)
    assert result.buses.loc["d", "shed"] == approx(1)


@pytest.mark.parametrize(
    "shock",
    [
        0.6,
        {"distribution": "duration-curve", "values": [1.1, 0.6, 0.6, 0.5, 0.1]},
        {"distribution": "norm", "loc": 0.5, "scale": 0.2},
        {"distribution": "lomax", "c": 1, "scale": 1},
    ],
)
def test_the_duopoly_does_not_depend_on_the_distribution(shock):
    result = sfe_opt.solve(duopoly(loads=[{"shock": shock}]))
    assert result.status == "equilibrium"
    assert result.offers["G1"].quantity_at(2) == approx(0.25, abs=1e-3)


def test_both_builds_of_ipopt_agree():
    result = sfe_opt.solve("three-rising-costs", solver="casadi")
    assert result.solver == "casadi"
    assert list(result.firms["profit"]) == approx(list(solved("three-rising-costs").firms["profit"]), rel=1e-5)
