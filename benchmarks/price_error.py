"""Whether `price_error` is honest: the true error over the stated one, on seeded synthetic markets.

python benchmarks/price_error.py
"""

from collections.abc import Iterator

import numpy as np
import random_markets
from random_markets import uniform

import sfe_opt
from sfe_opt import Market, Offer

FINE_CELLS = 360


def power_offers(market: Market, exponent: float) -> dict[str, Offer]:
    share = np.linspace(0, 1, 2001)
    return {
        unit.name: Offer(cost + (market.price_cap - cost) * share**exponent, unit.capacity * share)
        for unit in market.units
        for cost in unit.marginal_cost
    }


def equal_firms(seed: int) -> tuple[Market, dict[str, Offer]]:
    """Holmberg's closed form, with demand that may stop short of capacity."""
    rng = np.random.default_rng([8, seed])
    firms, cost = int(rng.integers(2, 7)), rng.uniform(10, 50)
    units = [{"name": f"G{i}", "capacity": 100, "marginal_cost": [cost]} for i in range(firms)]
    shock = uniform(rng.uniform(0, 40) * firms, rng.uniform(80, 115) * firms)
    market = Market(price_cap=cost * rng.uniform(2, 10), units=units, loads=[{"shock": shock}])
    return market, power_offers(market, firms - 1)


def two_buses(seed: int) -> tuple[Market, dict[str, Offer]]:
    """The closed form of Holmberg and Philpott, for equal firms on either side of one line."""
    rng = np.random.default_rng([9, seed])
    firms, rating = int(rng.integers(2, 4)), rng.uniform(0.2, 0.6)
    units = [
        {"name": f"{bus}{i}", "bus": bus, "capacity": 1, "marginal_cost": [1]} for bus in "ab" for i in range(firms)
    ]
    loads = [{"bus": bus, "shock": uniform(-rating, firms + rating)} for bus in "ab"]
    line = {"from": "a", "to": "b", "reactance": 1, "capacity": rating}
    market = Market(price_cap=rng.uniform(3, 8), price_floor=1, units=units, loads=loads, lines=[line])
    return market, power_offers(market, firms * (1 + 2 * rating / (firms + 2 * rating)) - 1)


def unequal_firms(seed: int) -> tuple[Market, dict[str, Offer]]:
    """No closed form: the stacked model on a grid three times as fine as the default."""
    market = random_markets.smaller(seed, 10)[0]
    sfe_opt.solve_model(model := sfe_opt.equilibrium_model(market, sfe_opt.solve(market), cells=FINE_CELLS))
    return market, sfe_opt.model_offers(market, model)


def trials() -> Iterator[tuple[str, str, float, float]]:
    """Each market's kind and method, and its stated and true errors as shares of the price."""
    for kind, count in ((equal_firms, 18), (two_buses, 10), (unequal_firms, 24)):
        for seed in range(count):
            (market, exact), method = kind(seed), ("complementarity", "gradient")[seed % 2]
            result = sfe_opt.solve(market, method=method, seed=seed)
            truth = sfe_opt.clear(market.replace(solve={"samples": 2**17}), exact).totals["mean_price"]
            error = abs(result.expected.totals["mean_price"] - truth)
            row = kind.__name__, method, result.price_error / truth, error / truth
            print(f"{row[0]} {seed} {method} {result.status}: stated {row[2]:.1e}, true {row[3]:.1e}", flush=True)
            yield row


def main() -> None:
    rows = list(trials())
    print("\n| Markets | Method | Within twice the error | Median error stated | Median true error |")
    print("|---|---|---:|---:|---:|")
    for group in [*dict.fromkeys(row[:2] for row in rows), ("all", "both")]:
        stated, true = np.transpose([row[2:] for row in rows if group in (row[:2], ("all", "both"))])
        within = f"{np.count_nonzero(true <= 2 * stated)} of {len(true)}"
        print(f"| {group[0]} | {group[1]} | {within} | {np.median(stated):.3%} | {np.median(true):.3%} |")


if __name__ == "__main__":
    main()
