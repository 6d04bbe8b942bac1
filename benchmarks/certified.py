"""How many seeded random markets the default settings certify.

python benchmarks/certified.py [KIND ...] [--jobs N] [--mixed]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from statistics import median

import random_markets

import sfe_opt
from sfe_opt.methods.gradient import CONCEDED

COUNTS = {"one_bus": 200, "stepped_costs": 50, "fringe": 50, "unequal_contracts": 50, "network": 50}


def run(kind: str, seed: int, mixed: bool) -> dict:
    start = time.process_time()
    result = sfe_opt.solve(getattr(random_markets, kind)(seed), mixed=mixed)
    if result.status != "equilibrium":
        print(f"{kind} {seed}: {result.message}", flush=True)
    return {
        "certified": result.status == "equilibrium",
        "conceded": result.status == "equilibrium" and CONCEDED in result.notes,
        "mixed": result.status == "equilibrium" and bool(result.mixture),
        "regret": result.certificate.worst_regret if result.certificate else float("inf"),
        "congested": result.expected.totals["congestion_probability"] if result.expected else 0,
        "seconds": time.process_time() - start,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(COUNTS), metavar="KIND", help=", ".join(COUNTS))
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--mixed", action="store_true")
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        for kind in options.kinds:
            runs = list(pool.map(run, [kind] * COUNTS[kind], range(COUNTS[kind]), repeat(options.mixed)))
            column = {key: [each[key] for each in runs] for key in runs[0]}
            print(
                f"{kind}: {sum(column['certified'])} of {len(runs)} certified ({sum(column['conceded'])} with "
                f"a concession, {sum(column['mixed'])} mixed); "
                f"median regret {median(column['regret']):.0e}; median CPU time "
                f"{median(column['seconds']):.1f} s, longest {max(column['seconds']):.0f} s; "
                f"mean chance of congestion {sum(column['congested']) / len(runs):.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
