"""How error falls and time grows with the grid, and the bundled one-bus markets at a tolerance of 1e-6."""

import time

import numpy as np

import sfe_opt
from sfe_opt.papers import holmberg

CELLS = (15, 30, 60, 120, 240, 480)


def by_grid() -> None:
    """One solve of the equilibrium model on a grid that is adapted to the default answer."""
    market = sfe_opt.load("three-capacities")
    earlier, exact = sfe_opt.solve(market), holmberg.unequal_capacity_offers(market)
    cost, capacity = market.units[0].marginal_cost[0], sum(unit.capacity for unit in market.units)
    prices = np.linspace(cost, market.price_cap, 2002)[1:-1]
    print("| Cells | Mean error | Largest error | Regret | CPU seconds |\n|---:|---:|---:|---:|---:|")
    for cells in CELLS:
        start = time.process_time()
        sfe_opt.solve_model(model := sfe_opt.equilibrium_model(market, earlier, cells=cells))
        offers, seconds = sfe_opt.model_offers(market, model), time.process_time() - start
        errors = np.abs([offers[name].quantity_at(prices) - exact[name].quantity_at(prices) for name in exact])
        regret = sfe_opt.verify(market, offers).certificate.worst_regret
        errors /= capacity
        print(f"| {cells} | {errors.mean():.1e} | {errors.max():.1e} | {regret:.1e} | {seconds:.2f} |")


def tight() -> None:
    print("\n| Market | Status | Regret | Upper bound | Cells | CPU seconds |\n|---|---|---:|---:|---:|---:|")
    for name in sfe_opt.examples():
        if not ((market := sfe_opt.load(name)).lines or market.links):
            start = time.process_time()
            result = sfe_opt.solve(market, tolerance=1e-6)
            regret, bound = result.certificate.worst_regret, max(result.certificate.upper_bound.values())
            cells = max(step.cells for step in result.rounds)
            figures = f"{regret:.1e} | {bound:.1e} | {cells} | {time.process_time() - start:.1f}"
            print(f"| {name} | {result.status} | {figures} |", flush=True)


if __name__ == "__main__":
    by_grid()
    tight()
