"""Diagonalisation against complementarity on the bundled markets, at the prices that occur."""

import sys
import time

import numpy as np

import sfe_opt

NO_BETTER_THAN = {"triangle": 3e-3, "pjm-five-bus": 5e-3}  # Neither method certifies these at the default.

if __name__ == "__main__":
    print("| Market | Status | Regret | Rounds | CPU seconds | Largest gap |\n|---|---|---:|---:|---:|---:|")
    for name in sys.argv[1:] or [name for name in sfe_opt.examples() if name not in ("norway", "four-zones")]:
        settings = {"mixed": False, "tolerance": NO_BETTER_THAN.get(name)}
        stacked, start = sfe_opt.solve(name, method="complementarity", **settings), time.process_time()
        played = sfe_opt.solve(name, method="diagonalisation", **settings)
        seconds, units = time.process_time() - start, stacked.market.units
        reached = stacked.expected.price_percentiles
        prices = np.linspace(reached[1].min(), reached[99].max(), 202)[1:-1]
        gaps = [stacked.offers[u.name].quantity_at(prices) - played.offers[u.name].quantity_at(prices) for u in units]
        gap, regret = np.abs(gaps).max() / sum(unit.capacity for unit in units), played.certificate.worst_regret
        print(
            f"| {name} | {played.status} | {regret:.1e} | {len(played.rounds)} | {seconds:.0f} | {gap:.2%} |",
            flush=True,
        )
