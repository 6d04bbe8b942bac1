"""Small markets and closed forms that several tests share."""

from functools import cache

import numpy as np

import sfe_opt
from sfe_opt import Market, Offer

PJM_COST, PJM_PRICES = 17479.897, [10, 16.977, 26.384, 30, 39.943]  # MATPOWER's DC optimal power flow of case5.


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def unit(name, capacity, *marginal_cost, **more):
    return {"name": name, "capacity": capacity, "marginal_cost": list(marginal_cost), **more}


def line(start, end, capacity=None, reactance=1, **more):
    return {"from": start, "to": end, "reactance": reactance, "capacity": capacity, **more}


def duopoly(**changes):
    """Each firm offers p / 8 in equilibrium and earns 2/3 (Downward, Philpott and Ruddell, section 3.2)."""
    return sfe_opt.load("symmetric-duopoly").replace(**changes)


DUOPOLY_OFFER = Offer([0, 4], [0, 0.5])


def quick(market, **settings):
    """The market with a small sample."""
    return market.replace(solve=market.solve.replace(**{"samples": 4096, **settings}))


@cache
def solved(name):
    return sfe_opt.solve(name)


def two_bus_offer(exponent):
    """The two-bus closed form for a capacity of 1, a cost of 1 and a cap of 5."""
    quantity = np.linspace(0, 1, 200)
    return Offer(1 + 4 * quantity ** (1 / exponent), quantity)


def random_grid(seed, blocks=False):
    """A small meshed market with tight lines, and offers that bend or, with `blocks`, are stepped."""
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(2, 9))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [tuple(map(int, rng.choice(buses, 2, replace=False))) for _ in range(buses)]
    units, offers = [], {}
    for index in range(int(rng.integers(2, 8))):
        capacity, cost = rng.uniform(50, 200), rng.uniform(5, 40)
        rise = 0 if blocks else rng.uniform(0.02, 0.2)
        units.append(unit(f"G{index}", capacity, cost, rise, bus=int(rng.integers(buses))))
        price, quantity = np.sort(rng.uniform(cost, 120, 4)), np.sort([0, *rng.uniform(0, capacity, 3), capacity])
        offers[f"G{index}"] = (
            Offer(np.repeat(price, 2), np.repeat(quantity, 2)[1:-1]) if blocks else Offer([cost, *price], quantity)
        )
    share = sum(u["capacity"] for u in units) / buses
    loads = [
        {"bus": b, "shock": uniform(-0.3 * share, 1.5 * share), "slope": rng.choice([0, 0.1])} for b in range(buses)
    ]
    lines = [line(a, b, rng.uniform(0.1, 0.7) * share, rng.uniform(0.2, 2)) for a, b in ends]
    shocks = rng.uniform(-0.3 * share, 1.5 * share, (500, buses))
    return Market(price_cap=100, units=units, loads=loads, lines=lines), offers, shocks
