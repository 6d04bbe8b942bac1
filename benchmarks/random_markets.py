"""Seeded synthetic markets for the benchmarks and the property tests."""

import numpy as np

from sfe_opt import Market


def uniform(low: float, high: float) -> dict:
    return {"distribution": "uniform", "low": low, "high": high}


def one_bus(seed: int) -> Market:
    """2 to 12 firms, unequal entry prices, flat and rising costs, and caps of 2 to 300 times cost."""
    rng = np.random.default_rng([1, seed])
    firms = int(rng.integers(2, 13))
    capacity = 10 ** rng.uniform(2, 3.3, firms)
    entry = rng.uniform(10, 50, firms)
    is_rising = rng.random(firms) < rng.choice([0, 0.5, 1])
    rise = is_rising * rng.uniform(0.1, 1.5, firms) * entry
    curved = rng.random(firms) < 0.2
    units = [
        {
            "name": f"G{i + 1}",
            "capacity": capacity[i],
            "marginal_cost": [entry[i], 0, rise[i] / capacity[i] ** 2]
            if curved[i]
            else [entry[i], rise[i] / capacity[i]],
        }
        for i in range(firms)
    ]
    cap = entry.mean() * np.exp(rng.uniform(np.log(2), np.log(300)))
    total = capacity.sum()
    if rng.random() < 0.5:
        middle = rng.uniform(0.2, 0.95) * total
        low, high = middle * (1 + np.array([-1, 1]) * rng.uniform(0.02, 0.15))
    else:
        low, high = rng.uniform(0, 0.3) * total, rng.uniform(0.7, 1.2) * total
    slope = (rng.random() < 0.5) * total / entry.mean() * 10 ** rng.uniform(-3, -1)
    shock = [
        uniform(low, high),
        {"distribution": "duration-curve", "values": [high, *sorted(rng.uniform(low, high, 4))[::-1], low]},
        {"distribution": "norm", "loc": (low + high) / 2, "scale": (high - low) / 5},
    ][rng.choice(3, p=[0.6, 0.2, 0.2])]
    return Market(price_cap=cap, units=units, loads=[{"shock": shock, "slope": slope}])


def network(seed: int) -> Market:
    """3 to 14 buses on a random tree with extra loops, 3 to 8 firms, and independent noise at each bus."""
    rng = np.random.default_rng([2, seed])
    buses, firms = int(rng.integers(3, 15)), int(rng.integers(3, 9))
    capacity = rng.uniform(100, 400, firms)
    entry = rng.uniform(10, 30, firms)
    units = [
        {
            "name": f"G{i + 1}",
            "bus": int(rng.integers(buses)),
            "capacity": capacity[i],
            "marginal_cost": [entry[i], rng.uniform(0.2, 1) * entry[i] / capacity[i]],
        }
        for i in range(firms)
    ]
    total = capacity.sum()
    means = rng.dirichlet(np.full(buses, 3.0)) * total * rng.uniform(0.45, 0.7)
    loads = [
        {"bus": bus, "shock": uniform(0.1 * mean, 1.9 * mean), "slope": mean / 400} for bus, mean in enumerate(means)
    ]
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [tuple(map(int, rng.choice(buses, 2, replace=False))) for _ in range(1 + buses // 3)]
    lines = [
        {"from": a, "to": b, "reactance": rng.uniform(0.5, 2), "capacity": total * rng.uniform(0.08, 0.3)}
        for a, b in ends
    ]
    return Market(price_cap=rng.uniform(100, 300), units=units, loads=loads, lines=lines)


def smaller(seed: int, kind: int) -> tuple[Market, np.random.Generator]:
    """A market of at most six firms, drawn as in `one_bus`, and a generator for its extra feature."""
    rng = np.random.default_rng([kind, seed])
    while len((market := one_bus(int(rng.integers(10**6)))).units) > 6:
        pass
    return market, rng


def stepped_costs(seed: int) -> Market:
    """Each firm has a stack of two to four steps."""
    market, rng = smaller(seed, 3)
    units = []
    for unit in market.units:
        steps = int(rng.integers(2, 5))
        costs = unit.marginal_cost[0] * np.sort([1, *rng.uniform(1, 3, steps - 1)])
        sizes = unit.capacity * rng.dirichlet(np.full(steps, 3.0))
        units.append({"name": unit.name, "cost_steps": np.column_stack([sizes, costs]).tolist()})
    return market.replace(units=units)


def fringe(seed: int) -> Market:
    """One to three price takers with capacity limits, some with flat costs, hold up to 45% as much again."""
    market, rng = smaller(seed, 4)
    total, takers = sum(unit.capacity for unit in market.units), []
    for index in range(int(rng.integers(1, 4))):
        capacity, entry = total * rng.uniform(0.03, 0.15), rng.uniform(0, 50)
        rise = (rng.random() < 0.75) * rng.uniform(3, 40) / capacity
        takers.append(
            {"name": f"F{index + 1}", "capacity": capacity, "marginal_cost": [entry, rise], "strategic": False}
        )
    return market.replace(units=[*market.units, *takers])


def unequal_contracts(seed: int) -> Market:
    """Each firm has sold up to 60% of its capacity forward."""
    market, rng = smaller(seed, 5)
    contracts = [{"firm": u.name, "quantity": u.capacity * rng.uniform(0, 0.6), "strike": 40} for u in market.units]
    return market.replace(contracts=contracts)


def many_units(seed: int) -> Market:
    """2,000 units of 10 unequal firms at one bus. Half have flat costs."""
    rng = np.random.default_rng([6, seed])
    owners = rng.choice(10, 2000, p=rng.dirichlet(np.full(10, 8.0)))
    return _crowded(rng, owners, capacity=rng.uniform(10, 90, 2000), is_rising=rng.random(2000) < 0.5)


def many_firms(seed: int) -> Market:
    """1,000 firms at one bus, each with one unit of rising cost. The largest are 100 times the smallest."""
    rng = np.random.default_rng([7, seed])
    return _crowded(rng, np.arange(1000), capacity=10 ** rng.uniform(1, 3, 1000), is_rising=np.full(1000, True))


def _crowded(rng: np.random.Generator, owners: np.ndarray, capacity: np.ndarray, is_rising: np.ndarray) -> Market:
    """Demand runs from 30% to 95% of capacity at a price of 50, where its elasticity is about 0.1."""
    entry, rise = rng.uniform(10, 90, len(owners)), is_rising * rng.uniform(2, 20, len(owners))
    units = [
        {
            "name": f"G{i + 1}",
            "firm": f"F{owner + 1}",
            "capacity": capacity[i],
            "marginal_cost": [entry[i], rise[i] / capacity[i]],
        }
        for i, owner in enumerate(owners)
    ]
    total = capacity.sum()
    load = {"shock": uniform(0.36 * total, 1.01 * total), "slope": 0.06 * total / 50}
    return Market(price_cap=1000, units=units, loads=[load])
