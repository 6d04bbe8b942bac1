"""Run sfe-opt and its rivals side by side, and print the ratios of their CPU times as a Markdown table.

python benchmarks/rivals [COMPARISON ...] [--markets FOLDER]
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

# Each is a module of this folder whose `compare()` gives rows.
COMPARISONS = ("anderson_hu", "shooting", "nash_solver", "clearing", "competitive", "scaling")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="COMPARISON", help=f"{', '.join(COMPARISONS)}; all by default")
    parser.add_argument("--markets", type=Path, metavar="FOLDER", help="holds rts-gmlc/market.toml, for competitive")
    options = parser.parse_intermixed_args()
    names = options.names or COMPARISONS
    if options.markets and not (options.markets / "rts-gmlc" / "market.toml").is_file():
        parser.error(f"{options.markets / 'rts-gmlc'} has no market.toml")
    if unknown := [name for name in names if name not in COMPARISONS]:
        parser.error(f"there is no comparison {unknown[0]!r}. Choose from {', '.join(COMPARISONS)}.")
    sys.path[0] = str(Path(__file__).resolve().parents[1])  # For `rivals` and `random_markets`, as in the tests.
    print(import_module("rivals.measure").HEADER, flush=True)
    for name in names:
        arguments = [options.markets] if name == "competitive" else []
        for row in import_module(f"rivals.{name}").compare(*arguments):
            print(row.markdown(), flush=True)


if __name__ == "__main__":
    main()
