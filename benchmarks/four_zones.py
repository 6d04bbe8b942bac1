"""Write the bundled market `four-zones` to instances/. Every name and figure is synthetic.

python benchmarks/four_zones.py

A pure equilibrium needs several firms in each zone, room to spare behind each link, and no large flat block in the
fringe near the usual prices.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sfe_opt.common import Array

FOLDER = Path(__file__).parents[1] / "instances"
HOURS = pd.date_range("2030-03-04", periods=28 * 24, freq="h", name="time")
HOUR_OF_DAY = HOURS.hour.to_numpy()
FUEL_PRICES = {"uranium": 2.0, "coal": 6.0, "gas": 28.0, "co2": 25.0}
CO2_PER_FUEL = {"coal": 0.34, "gas": 0.2}
USUAL_PRICE, ELASTICITY, FORECAST_ERROR = 70, 0.15, 0.04


class Technology(NamedTuple):
    size: int
    running_cost: float
    rise: float  # Of marginal cost, from no output to full output.
    outage_probability: float
    fuel: str = ""
    efficiency: tuple[float, float] = (1, 1)


TECHNOLOGIES = {
    "nuclear": Technology(1000, 4, 3, 0.02, "uranium", (0.33, 0.35)),
    "coal": Technology(450, 3, 10, 0.06, "coal", (0.35, 0.45)),
    "gas": Technology(400, 2, 12, 0.04, "gas", (0.47, 0.6)),
    "peaker": Technology(250, 6, 40, 0.03, "gas", (0.3, 0.39)),
    "hydro": Technology(400, 15, 60, 0.01),
}


class Zone(NamedTuple):
    load: int
    firms: tuple[str, ...]
    units: dict[str, int]
    wind: int
    solar: int


ZONES = {
    "Fells": Zone(3000, ("Alder", "Birch", "Elm", "Larch"), {"hydro": 8, "gas": 4, "peaker": 4}, 3000, 300),
    "Moors": Zone(
        6500, ("Alder", "Birch", "Cedar", "Elm", "Hazel"), {"nuclear": 2, "coal": 10, "gas": 5, "peaker": 5}, 2000, 1200
    ),
    "Shore": Zone(
        4500, ("Birch", "Cedar", "Hazel", "Larch"), {"nuclear": 1, "coal": 4, "gas": 8, "peaker": 4}, 3500, 800
    ),
    "Vale": Zone(
        7500, ("Alder", "Cedar", "Elm", "Hazel", "Larch"), {"coal": 3, "gas": 17, "hydro": 2, "peaker": 8}, 800, 4500
    ),
}
LINKS = [
    ("Fells", "Moors", 1200, 0.03),
    ("Fells", "Shore", 700, 0.04),
    ("Moors", "Vale", 2200, 0.02),
    ("Shore", "Vale", 1500, 0.025),
]

HEAD = """\
# Six firms and a fringe in four zones joined by lossy links, over four weeks of hourly wind, sun and load.
# Synthetic: every name and figure is made up, by benchmarks/four_zones.py. MW and EUR/MWh.
format = 1

[market]
name = "Four zones (synthetic)"
quantity_unit = "MW"
price_unit = "EUR/MWh"
price_cap = 3000
correlation = 0.5

[units]
file = "four-zones-units.csv"

[scenarios]
file = "four-zones-load.csv"

[availability]
file = "four-zones-availability.csv"

[fuel_prices]
file = "four-zones-fuel-prices.csv"
"""


def weather(rng: np.random.Generator, memory_hours: float) -> Array:
    """A standard normal series that forgets its past over about that many hours."""
    kept = np.exp(-1 / memory_hours)
    series = lfilter([1], [1, -kept], rng.normal(size=len(HOURS)))
    return (series - series.mean()) / series.std()


def firm_units(rng: np.random.Generator, name: str, zone: Zone) -> list[dict]:
    """The zone's firms take its units in turn. Nuclear units offer at cost."""
    units: list[dict] = []
    for label, count in zone.units.items():
        kind = TECHNOLOGIES[label]
        for number in range(1, count + 1):
            capacity = 10 * round(kind.size * rng.uniform(0.75, 1.25) / 10)
            burnt = 1 / rng.uniform(*kind.efficiency)
            uses = {kind.fuel: burnt, "co2": burnt * CO2_PER_FUEL.get(kind.fuel, 0)} if kind.fuel else {}
            units.append(
                {
                    "name": f"{name} {label} {number}",
                    "firm": zone.firms[len(units) % len(zone.firms)],
                    "bus": name,
                    "technology": label,
                    "capacity": capacity,
                    "marginal_cost": round(kind.running_cost * rng.uniform(0.7, 1.3), 1),
                    "marginal_cost_slope": round(kind.rise / capacity, 4),
                    "strategic": label != "nuclear",
                    "outage_probability": kind.outage_probability,
                }
                | {f"uses_{fuel}": round(amount, 3) for fuel, amount in uses.items() if amount}
            )
    return units


def fringe_units(name: str, zone: Zone) -> list[dict]:
    small = zone.load // 10
    rows = [("wind", zone.wind, 0, 0), ("solar", zone.solar, 0, 0), ("biomass", small, 20, round(100 / small, 4))]
    return [
        {"name": f"{name} {label}", "firm": "Fringe", "bus": name, "technology": label, "capacity": capacity}
        | {"marginal_cost": cost, "marginal_cost_slope": slope, "strategic": False}
        for label, capacity, cost, slope in rows
    ]


def loads(rng: np.random.Generator) -> pd.DataFrame:
    def peak(hour: float, width: float) -> Array:
        return np.exp(-(((HOUR_OF_DAY - hour) / width) ** 2))

    shape = (1 + 0.25 * peak(9, 3) + 0.15 * peak(14, 4) + 0.35 * peak(19, 3)) * np.where(HOURS.dayofweek < 5, 1, 0.88)
    shape *= 1 + 0.03 * weather(rng, 72)
    by_zone = {name: zone.load * shape / shape.mean() * (1 + 0.015 * weather(rng, 12)) for name, zone in ZONES.items()}
    return pd.DataFrame(by_zone, HOURS).round().astype(int)


def availability(rng: np.random.Generator) -> pd.DataFrame:
    daylight = np.maximum(np.cos((HOUR_OF_DAY - 12) * np.pi / 12), 0) ** 1.3
    wind, cloud, shares = weather(rng, 30), weather(rng, 24), {}
    for name in ZONES:
        shares[f"{name} wind"] = 0.95 / (1 + np.exp(0.7 - wind - 0.7 * weather(rng, 12)))
        shares[f"{name} solar"] = 0.85 * daylight / (1 + np.exp(0.8 * cloud + 0.5 * weather(rng, 8) - 1))
    return pd.DataFrame(shares, HOURS).round(3)


def fuel_prices(rng: np.random.Generator) -> pd.DataFrame:
    """Each price holds for a day."""
    daily = {fuel: price * (1 + 0.03 * weather(rng, 200)[::24]) for fuel, price in FUEL_PRICES.items()}
    return pd.DataFrame({fuel: prices.repeat(24) for fuel, prices in daily.items()}, HOURS).round(2)


def market_text() -> str:
    text = HEAD + f"\n# Each shock is a forecast error. Its mean puts back what the slope takes at {USUAL_PRICE}.\n"
    for name, zone in ZONES.items():
        slope = round(ELASTICITY * zone.load / USUAL_PRICE, 1)
        shock = f'distribution = "norm", loc = {slope * USUAL_PRICE:g}, scale = {FORECAST_ERROR * zone.load:g}'
        text += f'[[loads]]\nbus = "{name}"\nshock = {{ {shock} }}\nslope = {slope}\n\n'
    for start, end, capacity, loss in LINKS:
        text += f'[[links]]\nfrom = "{start}"\nto = "{end}"\ncapacity = {capacity}\nloss = {loss}\n\n'
    return text.removesuffix("\n")


def main() -> None:
    rng = np.random.default_rng(0)
    series = {"load": loads(rng), "availability": availability(rng), "fuel-prices": fuel_prices(rng)}
    for name, table in series.items():
        table.to_csv(FOLDER / f"four-zones-{name}.csv", date_format="%Y-%m-%d %H:%M", float_format="%g")
    units = [unit for name, zone in ZONES.items() for unit in firm_units(rng, name, zone) + fringe_units(name, zone)]
    pd.DataFrame(units).to_csv(FOLDER / "four-zones-units.csv", index=False, float_format="%g")
    (FOLDER / "four-zones.toml").write_text(market_text())


if __name__ == "__main__":
    main()
