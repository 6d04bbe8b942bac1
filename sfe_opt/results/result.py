"""What `solve` and `verify` return, and its files."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from sfe_opt.certificate.certificate import Certificate
from sfe_opt.common import InputError, suggest
from sfe_opt.dispatch.expected.outcome import TABLE_INDEX, Outcome
from sfe_opt.io.files import read_bytes
from sfe_opt.io.markets.document import FORMAT, document_of, market_from
from sfe_opt.io.offers.files import (
    BY_PERIOD,
    NOT_A_RESULT,
    entries_of,
    mixture_entry,
    mixture_table,
    offers_for,
    parse_json,
    read_result,
    table_of,
)
from sfe_opt.io.provenance import Identity, read_so_far, reading
from sfe_opt.io.results import document as result_file
from sfe_opt.io.results.folders import nested, write_result
from sfe_opt.io.results.periods import STATUSES, Entries, entries_from, period_table
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.market.market import Market, players_of
from sfe_opt.market.mixture import Mixture
from sfe_opt.market.offer import Offers
from sfe_opt.market.profile import Profile
from sfe_opt.market.record import finite_number
from sfe_opt.methods.loop.solution import Round
from sfe_opt.report.conditions import conditions_of
from sfe_opt.report.earned import earned_lines, earned_shares
from sfe_opt.report.market.page import market_page
from sfe_opt.report.notebook import framed
from sfe_opt.report.period_summary import period_summary
from sfe_opt.report.plots import plot_history, plot_offers, png_of
from sfe_opt.report.summary import outcome_summary, price_lines, verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CLEARING_FILES = (*(f"{name}.csv" for name in TABLE_INDEX), "offers.csv", "result.json")
REPLAY_FILES = ("prices_by_time.csv", *(name for name in CLEARING_FILES if name != "offers.csv"))
RESULT_FILES = ("offers.png", "report.html", *CLEARING_FILES)
RUN_FILES = ("periods.csv", *(name for name in RESULT_FILES if not name.startswith("offers.")))


@dataclass(frozen=True, repr=False)
class Result:
    """Offers with their certificate and outcome. If the status is `failed`, `message` says why.

    `method` and `solver` are None for offers that were given to `verify`; the affine method uses no solver.
    `mixture` holds the sets of offers of each firm that randomises, and `offers` then has the likeliest.
    `price_error` is how far the mean price may be from that of the exact equilibrium selected, or of the offers
    given. `price_note` says so if the choice among equilibria matters more.

    With `periods`, the figures are weighted over them, the status and regrets are the worst, and the offers are
    in each `period(name)`.
    """

    market: Market
    offers: Offers
    certificate: Certificate | None
    expected: Outcome | None
    at_cost: Outcome | None
    message: str
    method: str | None = None
    solver: str | None = None
    notes: tuple[str, ...] = ()
    rounds: tuple[Round, ...] = ()
    versions: Mapping[str, str] = field(default_factory=lambda: MappingProxyType(result_file.versions()))
    mixture: Mixture = field(default_factory=dict, kw_only=True)
    price_error: float | None = field(default=None, kw_only=True)
    price_note: str = field(default="", kw_only=True)
    _periods: Entries = field(default_factory=dict, kw_only=True)
    _parts: Mapping[str, bytes] = field(default_factory=dict, compare=False, kw_only=True)  # Compressed result.json.
    _inputs: frozenset[Identity] = field(default_factory=read_so_far, compare=False, kw_only=True)

    @property
    def status(self) -> str:
        """`equilibrium` only if the certificate holds; otherwise `approximate`, or `failed` with no offers."""
        own = "failed" if self.certificate is None else "equilibrium" if self.certificate.holds else "approximate"
        return max([own, *(entry["status"] for entry in self._periods.values())], key=STATUSES.index)

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's status, regret and prices, in time order. It is empty for a market without periods."""
        return period_table(self._periods)

    def period(self, name: str | int) -> "Result":
        """One period's own result, with its offers."""
        if (name := str(name)) not in self._periods:
            fix = suggest(name, self._periods) if self._periods else "This result is of one game."
            raise InputError(f'there is no period "{name}". {fix}', "period")
        path = Path(self._periods[name]["folder"], "result.json")
        if name not in self._parts:
            raise InputError("this period's folder is not beside the run's result. Solve the period again.", str(path))
        document = parse_json(zlib.decompress(self._parts[name]).decode(errors="replace"), path)
        return replace(result_in(document, path), _inputs=self._inputs)

    def _check_one_game(self) -> None:
        if self._periods:
            raise InputError(f"{BY_PERIOD} Pick one with result.period(name).")

    @property
    def offer_table(self) -> pd.DataFrame:
        """One row for each point of each unit's offer."""
        self._check_one_game()
        return table_of(self.offers)

    @property
    def firms(self) -> pd.DataFrame:
        """Each firm's expected figures, with its regret and the share of its best profit that it `earned`."""
        table = self._table("firms")
        for column in ("regret", "gain", "sampling_error") if self.certificate else ():
            table[column] = pd.Series(dict(getattr(self.certificate, column)), dtype=float)
        if self.certificate:
            table["earned"] = earned_shares(table)
        return table

    @property
    def units(self) -> pd.DataFrame:
        return self._table("units")

    @property
    def buses(self) -> pd.DataFrame:
        return self._table("buses")

    @property
    def lines(self) -> pd.DataFrame:
        return self._table("lines")

    @property
    def links(self) -> pd.DataFrame:
        return self._table("links")

    def _table(self, name: str) -> pd.DataFrame:
        if self.expected is None:
            return pd.DataFrame(index=pd.Index([], name=TABLE_INDEX[name]))
        return getattr(self.expected, name)

    def summary(self) -> str:
        """The verdict and the main figures, beside those of the same market at cost."""
        head = "\n".join([f"Status: {self.status}. {self.message}", *self.notes])
        if self.expected is None:
            return head
        head = "\n".join([head, *price_lines(self.expected, self.price_error, self.price_note, self.mixture)])
        origin = [f"Method: {self.method}."] if self.method else earned_lines(self.firms)
        basis = "\n".join(origin + conditions_of(self.market))
        figures = outcome_summary(self.expected, self.at_cost, self.certificate)
        return "\n\n".join(filter(None, [head, basis, period_summary(self.periods) if self._periods else "", figures]))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Offers against marginal costs, with any better offer that the certificate found."""
        self._check_one_game()
        title, better = "No offers were found", {}
        if self.certificate is not None:
            title = "Equilibrium offers" if self.certificate.holds else "Offers that are not an equilibrium"
            title += f" (worst regret {self.certificate.worst_regret:.1e})"
            better = dict(self.certificate.better_offers.get(self.certificate.worst_firm or "", {}))
        return plot_offers(self.market, self.offers, better, self.expected, title, ax)

    def plot_history(self, ax: "Axes | None" = None) -> "Figure":
        """The residual of each of the `rounds`, and the regret where it was measured, on a log scale."""
        self._check_one_game()
        return plot_history(self.rounds, self.market.solve.tolerance, ax)

    def save(self, folder: str | Path) -> None:
        """Write `result.json`, `report.html`, the CSV tables and `offers.png`, in place of any earlier result.

        Periods add `periods.csv`, and a folder for each with its `result.json` and tables.
        """
        write_result(folder, result_files(self), self._inputs)

    def _page(self) -> str:
        details = {key: getattr(self, key) for key in ("status", "message", "notes", "method", "solver", "versions")}
        details |= {"price_error": self.price_error, "price_note": self.price_note, "mixture": self.mixture}
        details |= {"periods": self.periods} if self._periods else {}
        return market_page(self.market, self.offers, self.certificate, self.expected, self.at_cost, **details)

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, message={self.message!r})"

    def _repr_html_(self) -> str:
        return framed(self._page())

    def __reduce__(self) -> tuple[Any, ...]:
        return _result_from, (result_file.plain(result_document(self)), dict(self._parts))


def certified(market: Market, offers: Profile, certificate: Certificate, **details: Any) -> Result:
    ordered = MappingProxyType({unit.name: offers[unit.name] for unit in players_of(market)})
    return Result(market, ordered, certificate, message=verdict(certificate), mixture=offers.mixture, **details)


def inputs_of(*results: Result) -> frozenset[Identity]:
    """The files that were read to make the results, which saving must never replace."""
    return frozenset().union(*(result._inputs for result in results))


def result_files(result: Result) -> dict[str, bytes]:
    """Everything that `save` writes, by name."""
    files = {} if result._periods else {"offers.png": png_of(result.plot())}
    for name, part in result._parts.items():
        own = table_files(result.period(name)) | {"result.json": zlib.decompress(part)}
        files |= nested(result._periods[name]["folder"], own)
    return files | run_files(result)


def run_files(result: Result) -> dict[str, bytes]:
    """The same, less the picture and the periods' folders."""
    page, document = result._page().encode(), result_file.json_of(result_document(result))
    return table_files(result) | {"report.html": page, "result.json": document}


def table_files(result: Result) -> dict[str, bytes]:
    tables = {name: result._table(name) for name in TABLE_INDEX} | {"firms": result.firms}
    tables |= {"periods": result.periods} if result._periods else {"offers": result.offer_table}
    tables |= {"mixture": mixture_table(result.market, result.offers, result.mixture)} if result.mixture else {}
    return {f"{name}.csv": csv_of(table) for name, table in tables.items()}


def result_document(result: Result) -> dict[str, Any]:
    """What `result.json` holds."""
    return {
        "format": FORMAT,
        "status": result.status,
        "message": result.message,
        "notes": result.notes,
        "price_error": result.price_error,
        "price_note": result.price_note,
        "method": result.method,
        "solver": result.solver,
        "selection": result.solver and result.market.solve.selection,
        "seed": result.market.solve.seed,
        "versions": result.versions,
        **({"periods": result._periods} if result._periods else {}),
        "certificate": result_file.certificate_entry(result.certificate) if result.certificate else {"regret": {}},
        "expected": result_file.outcome_entry(result.expected) if result.expected else {},
        "at_cost": result_file.outcome_entry(result.at_cost) if result.at_cost else {},
        "offers": entries_of(result.offers),
        **mixture_entry(result.mixture),
        "rounds": [asdict(step) for step in result.rounds],
        "market": document_of(result.market),
    }


def _result_from(document: Mapping[str, Any], parts: Mapping[str, bytes] | None = None) -> Result:
    has_offers = document["status"] != "failed" or bool(document.get("periods") and document["expected"])
    market, error = market_from(document["market"]), document.get("price_error")
    return Result(
        market=market,
        mixture=offers_for(market, document, None).mixture if "mixture" in document else {},
        price_error=None if error is None else finite_number(error),
        price_note=result_file.text_from(document.get("price_note", "")),
        offers=result_file.offers_from(document["offers"]),
        certificate=result_file.certificate_from(document["certificate"]) if has_offers else None,
        expected=result_file.outcome_from(document["expected"]) if document["expected"] else None,
        at_cost=result_file.outcome_from(document["at_cost"]) if document["at_cost"] else None,
        message=result_file.text_from(document["message"]),
        notes=tuple(map(result_file.text_from, document["notes"])),
        method=document["method"],
        solver=document["solver"],
        rounds=tuple(map(result_file.round_from, document["rounds"])),
        versions=MappingProxyType(dict(document["versions"])),
        _periods=entries_from(document),
        _parts=parts or {},
    )


@reading()
def load_result(path: str | Path) -> Result:
    """Read a result that `solve` or `verify` saved, from its folder or its `result.json`."""
    path, document = read_result(Path(path))
    return result_in(document, path)


def result_in(document: Mapping[str, Any], path: Path) -> Result:
    try:
        result = _result_from(document)
        if result.status != document["status"]:
            raise InputError("it does not agree with the certificate. Run verify on the offers.", "status")
        if result._periods:
            files = {name: path.parent / entry["folder"] / "result.json" for name, entry in result._periods.items()}
            parts = {name: zlib.compress(read_bytes(file), 1) for name, file in files.items() if file.is_file()}
            return replace(result, _parts=parts, _inputs=read_so_far())
        if result.certificate and set(result.offers) != {unit.name for unit in players_of(result.market)}:
            raise InputError("they are not those of the market's units. Run solve or verify again.", "offers")
        return result
    except InputError as error:
        raise error.within(str(path)) from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(NOT_A_RESULT.format(repr(error)), str(path)) from None
