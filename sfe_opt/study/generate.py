"""Synthetic markets and networks of a given size.

Study files rely on a seed giving the same market in every release. So the recipe is fixed, and it draws only on
`random.random`, whose sequence Python guarantees.
"""

from random import Random
from typing import Annotated, Any

from pydantic import BeforeValidator

from sfe_opt.market.options import whole_number
from sfe_opt.market.record import Record


class Size(Record):
    """The `[generate]` table of a study file."""

    firms: Annotated[int, BeforeValidator(whole_number(1, 1000))]
    buses: Annotated[int, BeforeValidator(whole_number(1, 1000))] = 1


def generated_tables(size: Size, seed: str) -> dict[str, Any]:
    """The tables of a market file. With one seed, a market with more firms keeps the costs of the first ones."""
    costs, sites, demand, grid = (Random(f"{seed}/{stream}") for stream in ("costs", "sites", "demand", "grid"))
    units: list[dict[str, Any]] = []
    for number in range(1, size.firms + 1):
        capacity, entry = _between(costs, 100, 400), _between(costs, 10, 30)
        cost = [entry, _between(costs, 0.2, 1) * entry / capacity]
        units.append(
            {"name": f"G{number}", "bus": _bus(sites, size.buses), "capacity": capacity, "marginal_cost": cost}
        )
    total = _total([unit["capacity"] for unit in units])
    level, weights = total * _between(demand, 0.45, 0.7), [_between(demand, 0.5, 1.5) for _ in range(size.buses)]
    per_weight, loads = level / _total(weights), []
    for bus, weight in enumerate(weights, 1):
        mean = weight * per_weight
        shock = {"distribution": "uniform", "low": 0.1 * mean, "high": 1.9 * mean}
        loads.append({"bus": str(bus), "shock": shock, "slope": mean / 400})
    lines = [
        {"from": start, "to": end, "reactance": _between(grid, 0.5, 2), "capacity": total * _between(grid, 0.08, 0.3)}
        for start, end in _corridors(grid, size.buses)
    ]
    return {"market": {"price_cap": 200}, "units": units, "loads": loads, "lines": lines}


def _corridors(random: Random, buses: int) -> list[tuple[str, str]]:
    """A random tree, and one more line for every three buses to close loops."""
    ends = [(_bus(random, bus - 1), str(bus)) for bus in range(2, buses + 1)]
    while len(ends) < buses - 1 + buses // 3:
        start, end = sorted((_bus(random, buses), _bus(random, buses)), key=int)
        if start != end and (start, end) not in ends:
            ends.append((start, end))
    return ends


def _between(random: Random, low: float, high: float) -> float:
    return round(low + (high - low) * random.random(), 3)


def _bus(random: Random, buses: int) -> str:
    return str(1 + int(buses * random.random()))


def _total(values: list[float]) -> float:
    return round(sum(values), 3)  # The last digits of `sum` depend on the version of Python.
