from pytest import approx

from sfe_opt import Market
from sfe_opt.market.concentration import hhi, shares_by_bus, shares_of

MARKET = Market(
    price_cap=100,
    units=[
        {"name": "a1", "firm": "A", "bus": "n", "capacity": 100, "marginal_cost": 1, "outage_probability": 0.5},
        {"name": "a2", "firm": "A", "bus": "s", "capacity": 40, "marginal_cost": 1, "availability": 0.25},
        {"name": "wind", "bus": "s", "capacity": 100, "marginal_cost": 0, "strategic": False},
    ],
    links=[{"from": "n", "to": "s"}],
    scenarios={"s": [10, 20], "weight": [3, 1]},
    availability={"wind": [0.2, 1.0]},
)


def test_shares_are_of_mean_available_capacity():
    assert shares_of(MARKET) == approx({"A": 0.6, "wind": 0.4})
    assert hhi(shares_of(MARKET)) == approx(5200)


def test_shares_within_buses():
    assert shares_of(MARKET, ["s"]) == approx({"A": 0.2, "wind": 0.8})
    assert shares_by_bus(MARKET) == {"n": {"A": 1}, "s": approx({"A": 0.2, "wind": 0.8})}
