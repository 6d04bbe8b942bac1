"""The commands that make market files."""

from pathlib import Path
from typing import Annotated

import typer

import sfe_opt
from sfe_opt.cli.base import app, notify, prepare


@app.command("import")
def import_case(
    case: Annotated[
        Path,
        typer.Argument(
            metavar="CASE",
            help="A MATPOWER case (.m), a pandapower net (.json), or a PyPSA network (.nc, or a folder of CSV files).",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write market.toml to.")],
    firms: Annotated[int | None, typer.Option(help="How many firms share the units; 5 at most by default.")] = None,
    owners: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of unit (or bus) and firm.")] = None,
    price_cap: Annotated[float | None, typer.Option(help="By default about 10 times the highest cost.")] = None,
    price_floor: Annotated[float | None, typer.Option(help="By default 0, or below the case's lowest price.")] = None,
    spread: Annotated[float, typer.Option(help="Each load is uniform within this share of its value.")] = 0.3,
    correlation: Annotated[float, typer.Option(help="The correlation between loads, from 0 to 1.")] = 0.5,
    elasticity: Annotated[float, typer.Option(help="Of each uncertain load, at the merit-order price.")] = 0.1,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of loads by bus, in place of the case's.")
    ] = None,
) -> None:
    """Turn another tool's grid into a market file that is ready to edit and solve. The grid is read, never run."""
    from sfe_opt.api.grids import with_scenarios
    from sfe_opt.io.grids.assembly import assemble
    from sfe_opt.io.grids.formats import read_grid
    from sfe_opt.io.grids.imported_file import write_imported

    prepare(out)
    grid, kind = read_grid(case)
    grid = with_scenarios(grid, scenarios)
    imported = assemble(grid, firms, owners, price_cap, price_floor, spread, correlation, elasticity)
    path, market = (
        write_imported(imported, f"{kind} {case.resolve().name}", grid.credit, scenarios, out),
        imported.market,
    )
    notify(imported.notes)
    links = f" Links: {len(market.links)}." if market.links else ""
    print(f"Buses: {len(market.buses)}. Lines: {len(market.lines)}.{links} Units: {len(market.units)}.", end=" ")
    print(f"Price cap: {market.price_cap:g}. Price floor: {market.price_floor:g}.", *imported.assumptions, sep="\n")
    print(f"\nSolve it with: sfe-opt solve {path} --out DIR")


@app.command()
def examples(
    names: Annotated[list[str] | None, typer.Argument(help="The markets to take; all by default.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to copy their files to.")] = None,
) -> None:
    """List the bundled markets, or copy them to a folder."""
    found = sfe_opt.examples(*(names or ()), out=out)
    for name, description in found.items():
        print(f"{name:{max(map(len, found))}}  {description}")
    print(f"\nCopied to {out}" if out else "\nSolve one with: sfe-opt solve NAME --out DIR")
