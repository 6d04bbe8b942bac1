"""Seeded synthetic zonal markets, in which the units, firms, hours, links or zones can grow while the others stay."""

import numpy as np

from sfe_opt import Market

_CAPACITY = 20_000.0


def zonal(seed: int, units: int = 120, firms: int = 6, hours: int = 672, links: int = 4, zones: int = 4) -> Market:
    """A ring of zones with hourly load and wind. Further links go round it again, with losses of their own.

    Total load, and the capacity of the units and of each border, are the same at every size.
    """
    rng, names = np.random.default_rng([8, seed]), [f"Z{number}" for number in range(zones)]
    sizes = rng.uniform(0.5, 1.5, units)
    plants = [
        {
            "name": f"G{index}",
            "firm": f"F{rng.integers(firms) if index >= firms else index}",
            "bus": names[index % zones],
            "capacity": capacity,
            "marginal_cost": [rng.uniform(10, 90), rng.uniform(2, 20) / capacity],
        }
        for index, capacity in enumerate((sizes * _CAPACITY / sizes.sum()).tolist())
    ]
    share = _CAPACITY / zones
    wind = {"capacity": 0.2 * share, "marginal_cost": [0], "strategic": False, "availability": "wind"}
    daily = 0.62 + 0.15 * np.sin(np.arange(hours) * np.pi / 12)
    return Market(
        price_cap=1000,
        units=plants + [{"name": f"Wind {zone}", "firm": "Fringe", "bus": zone, **wind} for zone in names],
        loads=[{"bus": zone, "slope": 0.06 * share / 50} for zone in names],
        links=[
            {"from": names[k % zones], "to": names[(k + 1) % zones], "capacity": 0.3 * _CAPACITY / links, "loss": loss}
            for k, loss in enumerate(np.linspace(0.01, 0.03, links).tolist())
        ],
        scenarios={zone: share * (daily + rng.normal(0, 0.05, hours)) for zone in names},
        availability={"wind": rng.beta(2, 3, hours)},
    )
