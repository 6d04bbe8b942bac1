"""What the scripts in this folder share: a table of published figures beside ours, and a saved picture."""

import sys
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    """One figure. `within` is the largest absolute difference that still counts as reproducing it."""

    what: str
    published: float
    ours: float
    within: float


def report(source: str, rows: list[Row], figure: Figure) -> None:
    """Print the rows as a Markdown table, save the picture, and exit with 1 if a figure is not reproduced.

    The picture takes the script's name, and goes to the folder given as the first argument, or to `out`.
    """
    print("| Source | Figure | Published | Ours | Difference |\n|---|---|---:|---:|---:|")
    for row in rows:
        print(f"| {source} | {row.what} | {row.published:.6g} | {row.ours:.6g} | {row.ours - row.published:+.1e} |")
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{Path(sys.argv[0]).stem}.png", dpi=120)
    missed = [row.what for row in rows if not abs(row.ours - row.published) <= row.within]
    if missed:
        sys.exit(f"Not reproduced: {'; '.join(missed)}")
