"""The `sfe-opt` command: arguments, progress and messages."""

import io
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sfe_opt

if TYPE_CHECKING:
    from sfe_opt.results import Result

EXIT_CODES = {"equilibrium": 0, "bad input": 2, "approximate": 3, "failed": 4}
_QUIET_SECONDS = 5.0

app = typer.Typer(
    help="Certified supply function equilibria for electricity markets.",
    epilog="Exit codes: 0 equilibrium, 2 bad input, 3 some firm gains more than the tolerance, 4 failed.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

MarketArgument = Annotated[str, typer.Argument(metavar="MARKET", help="A market file, or a bundled market's name.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write the results to.")]
Tolerance = Annotated[float | None, typer.Option(help="The largest regret that counts as an equilibrium.")]
Seed = Annotated[int | None, typer.Option(help="The seed of the scenarios on a network.")]
_OFFERS = typer.Option(metavar="FILE", help="A result.json, or a table with unit, price and quantity.")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sfe-opt {sfe_opt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; in a log, a line every few seconds."""
    from rich.console import Console
    from rich.text import Text

    console, start = Console(stderr=True), time.monotonic()
    if console.is_terminal:
        with console.status("Starting") as status:
            yield lambda message: status.update(Text(f"{message} ({time.monotonic() - start:.0f} s)"))
        return
    last = start

    def log(message: str) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            print(f"[{last - start:4.0f} s] {message}", file=sys.stderr, flush=True)

    yield log


def _prepare(out: Path | None) -> None:
    from sfe_opt.io.files import check_folder

    if out is not None:
        check_folder(out)


def _notify(notes: list[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def _report(summary: str, out: Path | None) -> None:
    print(summary, end="\n\n")
    print(f"Results are in {out}" if out else "Add --out DIR to save the results.")


def _finish(result: "Result", out: Path | None) -> None:
    if out is not None:
        result.save(out)
    _report(result.summary(), out)
    raise typer.Exit(EXIT_CODES[result.status])


@app.command()
def solve(
    market: MarketArgument,
    out: Out = None,
    method: Annotated[str | None, typer.Option(help="The algorithm; complementarity by default.")] = None,
    solver: Annotated[str | None, typer.Option(help="cyipopt (the default where installed) or casadi.")] = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
) -> None:
    """Compute equilibrium offers and certify them."""
    _prepare(out)
    with _progress() as progress:
        result = sfe_opt.solve(market, method=method, solver=solver, tolerance=tolerance, seed=seed, progress=progress)
    _finish(result, out)


@app.command()
def verify(
    market: MarketArgument,
    offers: Annotated[Path, _OFFERS],
    out: Out = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
) -> None:
    """Find how much each firm could gain by leaving the given offers."""
    _prepare(out)
    with _progress() as progress:
        result = sfe_opt.verify(market, offers, tolerance=tolerance, seed=seed, progress=progress)
    _finish(result, out)


@app.command()
def clear(market: MarketArgument, offers: Annotated[Path | None, _OFFERS] = None, out: Out = None) -> None:
    """Compute the expected dispatch and nodal prices, at cost unless offers are given.

    MARKET may also be a MATPOWER case (.m), which gives its plain DC optimal power flow.
    """
    from sfe_opt.api.optimal_flow import optimal_flow
    from sfe_opt.inputs import as_offers
    from sfe_opt.io.grids.matpower import is_case
    from sfe_opt.report.summary import outcome_summary
    from sfe_opt.results import save_clearing

    _prepare(out)
    if is_case(market):
        loaded, outcome, notes = optimal_flow(Path(market), offers)
        checked = as_offers(loaded, None)
        _notify(notes)
    else:
        loaded = sfe_opt.load(market)
        checked = as_offers(loaded, offers)
        outcome = sfe_opt.clear(loaded, checked)
    if out is not None:
        save_clearing(loaded, checked, outcome, out)
    _report(outcome_summary(outcome), out)


@app.command()
def respond(
    market: MarketArgument,
    firm: Annotated[str, typer.Option(help="The firm whose best offer to find.")],
    offers: Annotated[Path, _OFFERS],
    out: Out = None,
    seed: Seed = None,
) -> None:
    """Find one firm's best offer against the given offers."""
    _prepare(out)
    with _progress() as progress:
        progress(f"Searching the offers of {firm}")
        response = sfe_opt.best_response(market, firm, offers, seed=seed)
    if out is not None:
        response.save(out)
    table = "" if out else f"\n\n{response.offer_table.to_string(index=False)}"
    _report(response.summary() + table, out)


@app.command()
def family(
    market: MarketArgument,
    members: Annotated[int, typer.Option(min=0, max=1000, help="How many peak prices to try.")] = 5,
    out: Out = None,
) -> None:
    """Trace the family of equilibria, to show how much prices depend on the selection."""
    _prepare(out)
    with _progress() as progress:
        traced = sfe_opt.trace_family(market, members=members, progress=progress)
    if out is not None:
        traced.save(out)
    _report(traced.summary(), out)
    raise typer.Exit(min(EXIT_CODES[result.status] for result in traced.results))


@app.command("import")
def import_case(
    case: Annotated[Path, typer.Argument(metavar="CASE.m", help="A MATPOWER case file. It is read, never run.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write market.toml to.")],
    firms: Annotated[int | None, typer.Option(help="How many firms share the units; 5 at most by default.")] = None,
    owners: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of unit (or bus) and firm.")] = None,
    price_cap: Annotated[float | None, typer.Option(help="By default about 10 times the highest cost.")] = None,
    spread: Annotated[float, typer.Option(help="Each load is uniform within this share of its value.")] = 0.3,
    correlation: Annotated[float, typer.Option(help="The correlation between loads, from 0 to 1.")] = 0.5,
    elasticity: Annotated[float, typer.Option(help="Of each uncertain load, at the merit-order price.")] = 0.1,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of loads by bus, in place of the case's.")
    ] = None,
) -> None:
    """Turn a MATPOWER case into a market file that is ready to edit and solve."""
    from sfe_opt.api.grids import case_grid
    from sfe_opt.io.grids.assembly import assemble
    from sfe_opt.io.grids.imported_file import write_imported

    _prepare(out)
    grid = case_grid(case, scenarios)
    imported = assemble(grid, firms, owners, price_cap, spread, correlation, elasticity)
    path, market = write_imported(imported, case, grid.credit, scenarios, out), imported.market
    _notify(imported.notes)
    print(f"Buses: {len(market.buses)}. Lines: {len(market.lines)}. Units: {len(market.units)}.", end=" ")
    print(f"Price cap: {market.price_cap:g}.", *imported.assumptions, sep="\n")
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


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A name that the console cannot show must not stop the run.
    try:
        app(prog_name="sfe-opt")
    except (sfe_opt.InputError, sfe_opt.SolverError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(EXIT_CODES["bad input" if isinstance(error, sfe_opt.InputError) else "failed"])
