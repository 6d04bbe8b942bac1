"""What all commands share: the application, options, progress and messages."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sfe_opt.methods.loop.clock import aged
from sfe_opt.version import __version__

if TYPE_CHECKING:
    from sfe_opt.analysis.answer import Answer
    from sfe_opt.market.market import Market
    from sfe_opt.market.profile import Profile
    from sfe_opt.market.time.offers import TimedOffers
    from sfe_opt.results.result import Result

EXIT_CODES = {"equilibrium": 0, "bad input": 2, "approximate": 3, "failed": 4}
_LOG_SECONDS, _SPINNER_SECONDS = 5.0, 0.1

app = typer.Typer(
    help="Certified supply function equilibria for electricity markets.",
    epilog="Exit codes: 0 equilibrium, 2 bad input, 3 some firm gains more than the tolerance, 4 failed, 130 Ctrl-C.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

MarketArgument = Annotated[str, typer.Argument(metavar="MARKET", help="A market file, or a bundled market's name.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write the results to.")]
Tolerance = Annotated[float | None, typer.Option(help="The largest regret that counts as an equilibrium.")]
Mixed = Annotated[bool | None, typer.Option(help="Let firms randomise, where no pure equilibrium is found.")]
Seed = Annotated[int | None, typer.Option(help="The seed of the scenarios on a network.")]
PeriodName = Annotated[str | None, typer.Option(metavar="NAME", help="One of the market's periods, such as 2019-W03.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler; a local cluster by default.")]
Workers = Annotated[int | None, typer.Option(help="Local workers; one for each core by default.")]
OFFERS = typer.Option(metavar="FILE", help="A result.json, or a table of points (unit, price, quantity) or of blocks.")
At = Annotated[str | None, typer.Option(metavar="TIME", help="Which time's offers to take, if the table has several.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sfe-opt {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@contextmanager
def shown_progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; in a log, a line every few seconds. A thread keeps both going during a long step."""
    from rich.console import Console
    from rich.text import Text

    console, log, start = Console(stderr=True), sys.stderr, time.monotonic()
    status = console.status("Starting") if console.is_terminal else None
    latest, done = ("Starting", start), threading.Event()

    def progress(message: str) -> None:
        nonlocal latest
        latest = message, time.monotonic()

    def show() -> None:
        while not done.wait(_SPINNER_SECONDS if status else _LOG_SECONDS):
            (message, sent), now = latest, time.monotonic()
            message = aged(message, now - sent)
            if status:
                status.update(Text(f"{message} ({now - start:.0f} s)"))
            else:
                print(f"[{now - start:4.0f} s] {message}", file=log, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    with status or nullcontext():
        thread.start()
        try:
            yield progress
        finally:
            done.set()
            thread.join()


def prepare(out: Path | None, names: Sequence[str] = ()) -> None:
    """Refuse a folder that cannot take a result with these files. Call it once the inputs have been read."""
    from sfe_opt.io.files import check_folder
    from sfe_opt.io.results.folders import check_result

    if out is not None:
        check_folder(out)
        if names:
            check_result(out, names)


def prepare_result(out: Path | None) -> None:
    from sfe_opt.results.result import RESULT_FILES

    prepare(out, RESULT_FILES)


def market_at(source: str, **settings: Any) -> "Market":
    from sfe_opt.io.markets.source import as_market

    return as_market(source, **settings)


def period_at(market: "Market", offers: Path | None, period: str | None) -> "tuple[Market, Path | None]":
    """The market and the file of offers, or those of one period if it is named."""
    from sfe_opt.io.results.periods import period_file
    from sfe_opt.market.time.periods import period_named

    if period is None:
        return market, offers
    chosen = period_named(market, period)
    return chosen.market, offers and period_file(offers, chosen.name)


def game_at(source: str, offers: Path | None, period: str | None, **settings: Any) -> "tuple[Market, Path | None]":
    """The same, for a command that takes one game."""
    from sfe_opt.market.time.periods import one_game

    market, offers = period_at(market_at(source, **settings), offers, period)
    return one_game(market), offers


def offers_at(path: Path, market: "Market", optional_firm: str | None = None) -> "Profile":
    from sfe_opt.market.time.offers import untimed

    return untimed(market, offers_in(path, market, optional_firm))


def offers_in(path: Path, market: "Market", optional_firm: str | None = None) -> "Profile | TimedOffers":
    from sfe_opt.io.offers.files import read_offers
    from sfe_opt.io.tables.source import source_at

    return read_offers(source_at(path), market, optional_firm)


def notify(notes: list[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def report(summary: str, out: Path | None, has_page: bool = False) -> None:
    print(summary, end="\n\n")
    page = ": open report.html" if has_page else ""
    print(f"Results are in {out}{page}" if out else "Add --out DIR to save the results.")


def finish(result: "Result | Answer", out: Path | None) -> None:
    if out is not None:
        result.save(out)
    report(result.summary(), out, has_page=True)
    raise typer.Exit(EXIT_CODES[result.status])
