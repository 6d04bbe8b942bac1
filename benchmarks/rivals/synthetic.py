"""Seeded markets of any size, in which one dimension can grow while the others stay."""

import numpy as np

from sfe_opt import Distribution, Market

_CAPACITY = 1000.0


def pool(firms: int, seed: int) -> Market:
    """Unequal firms with rising costs at one bus, where peak demand passes their capacity."""
    units = _units(np.random.default_rng(seed), firms, firms)
    load = {"shock": Distribution("uniform", low=0.2 * _CAPACITY, high=1.2 * _CAPACITY), "slope": 1.0}
    return Market(price_cap=150, units=units, loads=[load])


def grid(buses: int, seed: int, samples: int | None = None) -> Market:
    """Two meshed regions with a random load at every bus, four firms, and three tight lines between them.

    The lines within a region are limited too, but are overloaded less often.
    """
    rng, half = np.random.default_rng(seed), buses // 2
    sites = [0, 1, half, half + 1, 2, half + 2]
    units = [unit | {"bus": bus} for unit, bus in zip(_units(rng, len(sites), 4), sites, strict=True)]
    ends = [(first + int(rng.integers(bus)), first + bus) for first in (0, half) for bus in range(1, half)]
    ends += [tuple(first + rng.choice(half, 2, replace=False)) for first in (0, half) for _ in range(half // 2)]
    limits = [0.2 * _CAPACITY] * len(ends) + [0.03 * _CAPACITY] * 3
    ends += [(3 + tie, half + 3 + tie) for tie in range(3)]
    lines = [
        {"from": int(start), "to": int(end), "capacity": limit, "reactance": rng.uniform(0.5, 1.5)}
        for (start, end), limit in zip(ends, limits, strict=True)
    ]
    shares = np.repeat([0.8, 1.2], half) * _CAPACITY / buses
    loads = [
        {"bus": bus, "shock": Distribution("uniform", low=0.3 * share, high=1.2 * share), "slope": 3 / buses}
        for bus, share in enumerate(shares.tolist())
    ]
    settings = {"samples": samples} if samples else {}
    return Market(price_cap=150, correlation=0.5, units=units, loads=loads, lines=lines, solve=settings)


def _units(rng: np.random.Generator, count: int, firms: int) -> list[dict]:
    capacities = rng.uniform(0.7, 1.3, count)
    capacities *= _CAPACITY / capacities.sum()
    return [
        {
            "name": f"G{index}",
            "firm": f"F{index % firms}",
            "capacity": capacity,
            "marginal_cost": [rng.uniform(10, 20), rng.uniform(20, 40) / capacity],
        }
        for index, capacity in enumerate(capacities.tolist())
    ]
