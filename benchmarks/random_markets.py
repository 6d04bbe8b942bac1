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
            "marginal_cost": [entry[i], 0, rise[i] / capacity[i] ** 2] if curved[i] else [entry[i], rise[i] / capacity[i]],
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
