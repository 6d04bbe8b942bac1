import numpy as np
import pytest
from markets import duopoly, line, uniform, unit
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp

import sfe_opt
from sfe_opt import InputError, Market, SolverError
from sfe_opt.papers import holmberg

LOMAX = {"distribution": "lomax", "c": 1, "scale": 1}


def equal_firms(firms, capacity, cost, shock, cap=10, min_output=0, **rules):
    units = [unit(f"G{i}", capacity, *cost, min_output=min_output) for i in range(firms)]
    return Market(price_cap=cap, units=units, loads=[{"shock": shock}], **rules)


def balancing(seed):
    rng = np.random.default_rng(seed)
    firms, up, down = int(rng.integers(2, 6)), rng.uniform(10, 40), -rng.uniform(5, 10)
    cost, shock = (rng.uniform(15, 30), rng.uniform(0.2, 1)), uniform(1.1 * firms * down, 1.1 * firms * up)
    return equal_firms(firms, up, cost, shock, rng.uniform(90, 200), down)


def pareto(seed):
    rng = np.random.default_rng(seed)
    shock = {"distribution": "lomax", "c": rng.uniform(0.5, 3), "scale": rng.uniform(1, 3)}
    return equal_firms(int(rng.integers(2, 5)), rng.uniform(1, 2), rng.uniform(0, 2, 2), shock, settlement="pay-as-bid")


def unequal(seed, firms=None, rise=0):
    rng = np.random.default_rng(seed)
    capacities, cost = rng.uniform(20, 100, firms or rng.integers(3, 7)), rng.uniform(5, 30)
    units = [unit(f"G{i}", size, cost, rise * cost / size) for i, size in enumerate(capacities)]
    return Market(price_cap=cost * rng.uniform(4, 8), units=units, loads=[{"shock": uniform(0, 1.1 * sum(capacities))}])


def price_of(offer, quantity):
    return np.interp(quantity, offer.quantity, offer.price)


def assert_solver_agrees(market, offers):
    """Both are certified, and the curves are within 0.5% of a unit's range away from their ends."""
    result = sfe_opt.solve(market)
    assert result.status == "equilibrium"
    assert sfe_opt.verify(market, offers).certificate.worst_regret < 1e-5
    lowest = min(offer.price[0] for offer in offers.values())
    prices = lowest + (market.price_cap - lowest) * np.linspace(0.02, 0.98, 40)
    for each in market.units:
        within = 5e-3 * (each.capacity - each.min_output)
        assert result.offers[each.name].quantity_at(prices) == approx(offers[each.name].quantity_at(prices), abs=within)


@pytest.mark.parametrize("firms", [2, 3, 7])
@pytest.mark.parametrize(("end", "limit"), [(2, 20), (-1, 0)])
def test_symmetric_offers_solve_their_differential_equation(firms, end, limit):
    cost = np.polynomial.Polynomial([3, 1, 0.4])
    offer = holmberg.symmetric_offers(equal_firms(firms, 2, cost.coef, uniform(-9, 20), 20, -1))["G0"]
    quantity = end * np.linspace(1, 0.05, 20)
    exact = solve_ivp(
        lambda q, p: (firms - 1) * (p - cost(q)) / q, quantity[[0, -1]], [limit], t_eval=quantity, rtol=1e-9
    )
    assert price_of(offer, quantity) == approx(exact.y[0], abs=5e-4)


def test_equal_firms_may_own_several_units_with_stepped_costs():
    units = [unit("A1", 1, 1, firm="A"), unit("A2", 2, 3, firm="A"), {"name": "B", "cost_steps": [[1, 1], [2, 3]]}]
    market = Market(price_cap=9, units=units, loads=[{"shock": uniform(0, 7)}])
    offers = holmberg.symmetric_offers(market)
    # The margin is proportional to output on each step: p = 3 + 2 q on the upper, and 1 + 4 q on the lower.
    assert offers["B"].quantity_at([3, 5, 7]) == approx([0.5, 1, 2])
    assert (offers["A1"].quantity_at(7), offers["A2"].quantity_at(7)) == approx((1, 1))
    assert sfe_opt.verify(market, offers).certificate.worst_regret < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_finds_the_symmetric_offers(seed):
    assert_solver_agrees(balancing(seed), holmberg.symmetric_offers(balancing(seed)))


@pytest.mark.parametrize("seed", range(2))
def test_the_solver_finds_the_unequal_capacity_offers(seed):
    assert_solver_agrees(unequal(seed), holmberg.unequal_capacity_offers(unequal(seed)))


@pytest.mark.parametrize(("seed", "firms"), [(0, 2), (1, 3)])
def test_the_solver_finds_the_offers_of_the_shooting_method(seed, firms):
    market = unequal(seed, firms, rise=1)
    assert_solver_agrees(market, holmberg.shoot(market).offers)


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_finds_the_pay_as_bid_offers(seed):
    assert_solver_agrees(pareto(seed), holmberg.pay_as_bid_offers(pareto(seed)))


def test_tied_capacities_give_the_power_law():
    offer = holmberg.unequal_capacity_offers(equal_firms(4, 2, [1], uniform(0, 9)))["G3"]
    share = np.linspace(0.01, 1, 30)
    assert offer.quantity_at(1 + 9 * share) == approx(2 * share ** (1 / 3), abs=5e-4)


def test_statkraft_meets_its_first_order_condition_among_153_firms():
    offers = holmberg.unequal_capacity_offers("norway")
    largest = offers.pop("Statkraft")
    assert len(offers) == 152 and largest.quantity_at(50_000, "left") == approx(offers["E-CO"].quantity[-1])
    # In logs the condition reads: rivals' extra supply = integral of Statkraft's supply over log margin.
    log_margin = np.linspace(np.log(1e-3), np.log(49_900), 20_000)
    prices = 50 + np.exp(log_margin)
    extra = sum(np.ptp(offer.quantity_at(prices)) for offer in offers.values())
    assert extra == approx(np.trapezoid(largest.quantity_at(prices), log_margin), rel=1e-3)


def test_shooting_says_so_when_a_larger_firm_is_full_first():
    market = duopoly(units=[unit("G1", 0.4, 0, 9), unit("G2", 0.5, 0)])
    with pytest.raises(SolverError, match="smaller firms are full first"):
        holmberg.shoot(market)


def test_pay_as_bid_offers_solve_their_differential_equation():
    shock, demand = {"distribution": "weibull_min", "c": 0.8, "loc": -1}, stats.weibull_min(0.8, loc=-1)
    offer = holmberg.pay_as_bid_offers(equal_firms(3, 2, [1, 2], shock, settlement="pay-as-bid"))["G0"]
    quantity = np.linspace(2, 0, 20)

    def slope(q, p):
        return 2 * (p - 1 - 2 * q) * demand.pdf(3 * q) / demand.sf(3 * q)

    assert price_of(offer, quantity) == approx(
        solve_ivp(slope, (2, 0), [10], t_eval=quantity, rtol=1e-9).y[0], abs=2e-4
    )


@pytest.mark.parametrize(
    ("shock", "rise", "verdict", "status"),
    [
        (LOMAX, 1, "exists", "equilibrium"),
        ({"distribution": "expon", "scale": 1}, 0, "exists", "equilibrium"),
        (uniform(0, 4.4), 0, "ruled out", "approximate"),
        (uniform(0, 8), 3, "undecided", "equilibrium"),
    ],
)
def test_the_existence_test_agrees_with_the_certificate(shock, rise, verdict, status):
    market = equal_firms(2, 2, [0, rise], shock, settlement="pay-as-bid")
    assert holmberg.pay_as_bid_existence(market) == verdict
    assert sfe_opt.verify(market, holmberg.pay_as_bid_offers(market)).status == status


@pytest.mark.parametrize(("rise", "verdict"), [(1.64, "ruled out"), (1.69, "undecided")])
def test_the_existence_test_turns_where_theorem_1_says(rise, verdict):
    """For demand uniform on [0, 8], `(p - c) G' + G c'` is least at capacity, where it is `6 * rise - 10`."""
    market = equal_firms(2, 2, [0, rise], uniform(0, 8), settlement="pay-as-bid")
    assert holmberg.pay_as_bid_existence(market) == verdict


@pytest.mark.parametrize("seed", range(3))
def test_pay_as_bid_pays_less_for_the_same_production(seed):
    table = holmberg.compare_revenue(pareto(seed))
    assert table.loc["pay-as-bid", "revenue"] < table.loc["uniform", "revenue"]
    assert table.loc["pay-as-bid", "cost"] == approx(table.loc["uniform", "cost"], rel=1e-6)


PAIR = [unit("G1", 0.5, 0), unit("G2", 0.5, 0)]
BID = {"settlement": "pay-as-bid"}
REFUSALS = [
    ("symmetric_offers", {"units": [PAIR[0], unit("G2", 0.6, 0)]}, 'differs from "G1" in capacity'),
    ("symmetric_offers", {"units": [PAIR[0], unit("G2", 0.5, 0, 1)]}, 'differs from "G1" in cost'),
    ("symmetric_offers", {"units": PAIR[:1]}, "two or more"),
    ("symmetric_offers", {"units": [*PAIR, unit("F", 1, 1, strategic=False)]}, "price takers"),
    ("symmetric_offers", {"units": [each | {"min_output": 0.1} for each in PAIR]}, "can produce zero"),
    ("symmetric_offers", {"units": [unit(name, 1, 0, 5) for name in "AB"]}, "cap above marginal cost"),
    ("symmetric_offers", {"price_floor": 1}, "floor below marginal cost"),
    ("symmetric_offers", {"loads": [{"shock": 1, "slope": 0.1}]}, "ignores the price"),
    ("symmetric_offers", {"contracts": [{"firm": "G1", "quantity": 0.1, "strike": 1}]}, "no contracts"),
    ("symmetric_offers", {"tax_rate": 0.1}, "no tax"),
    ("symmetric_offers", {"solve": {"selection": "least-competitive"}}, "shortage"),
    ("symmetric_offers", BID, 'settlement = "uniform"'),
    ("unequal_capacity_offers", {"units": [PAIR[0], unit("G2", 1, 0, 1)]}, "constant marginal cost"),
    ("unequal_capacity_offers", {"units": [PAIR[0], unit("G2", 1, 1)]}, "one lowest marginal cost"),
    ("unequal_capacity_offers", {"units": [*PAIR, unit("G3", 0, 0)]}, "no output to choose"),
    ("shoot", {"units": [PAIR[0], {"name": "G2", "cost_steps": [[1, 0], [1, 1]]}]}, "has a step"),
    ("shoot", {"units": [PAIR[0], unit("G2", 1, 0, min_output=-1)]}, "min_output"),
    ("pay_as_bid_offers", {}, 'settlement = "pay-as-bid"'),
    ("pay_as_bid_offers", BID, "beyond the total capacity"),
    ("pay_as_bid_existence", BID | {"loads": [{"shock": uniform(0.2, 2)}]}, "every demand from 0"),
    ("pay_as_bid_existence", BID | {"loads": [{"shock": LOMAX}] * 2}, "exactly one load"),
    ("compare_revenue", {"loads": [{"shock": uniform(0, 2)}]}, "rising hazard rate"),
]


@pytest.mark.parametrize(("function", "changes", "words"), REFUSALS)
def test_markets_outside_the_assumptions_are_refused(function, changes, words):
    with pytest.raises(InputError, match=words):
        getattr(holmberg, function)(duopoly(**changes))


def test_lines_matter_only_if_they_can_be_congested():
    with pytest.raises(InputError, match="can be congested"):
        holmberg.symmetric_offers("two-bus")
    offers = holmberg.symmetric_offers(sfe_opt.load("two-bus").replace(lines=[line("west", "east")]))
    assert offers["G1"].quantity_at(1.5) == approx(0.5, abs=1e-5)
