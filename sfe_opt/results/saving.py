"""The files of a clearing, and of several results that are saved as one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sfe_opt.dispatch.expected.outcome import TABLE_INDEX, Outcome
from sfe_opt.dispatch.expected.replayed import Replay
from sfe_opt.io.markets.document import FORMAT, document_of
from sfe_opt.io.offers.files import entries_of, mixture_entry, table_of
from sfe_opt.io.results import document as result_file
from sfe_opt.io.results.folders import nested, write_result
from sfe_opt.io.results.periods import Entries, period_table
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.market.market import Market
from sfe_opt.market.profile import Profile
from sfe_opt.results.result import RESULT_FILES, Result, inputs_of, result_files


def save_numbered(results: Sequence[Result], label: str, folder: str | Path, beside: Mapping[str, bytes]) -> None:
    """Save the results as one, in the sub-folders `label-1`, `label-2` and so on, with the files `beside` them."""
    files: dict[str, bytes] = {}
    for number, result in enumerate(results, 1):
        files |= nested(f"{label}-{number}", result_files(result))
    write_result(folder, {**files, **beside}, inputs_of(*results))


def numbered_files(label: str, count: int) -> list[str]:
    return [f"{label}-{number}/{name}" for number in range(1, count + 1) for name in RESULT_FILES]


def save_clearing(market: Market, offers: Profile | None, outcome: Outcome, folder: Path, periods: Entries) -> None:
    """In place of offers, a replay has its prices by time, and a market with periods has their figures."""
    given: dict[str, Any]
    if isinstance(outcome, Replay):
        name, table = "prices_by_time", outcome.prices_by_time
        given = {name: table.to_dict("index")}
    elif offers is None:
        name, table, given = "periods", period_table(periods), {"periods": periods}
    else:
        name, table = "offers", table_of(offers)
        given = {name: entries_of(offers), **mixture_entry(offers.mixture)}
    document = {
        "format": FORMAT,
        "cost": outcome.cost,
        "prices": outcome.prices.to_dict(),
        "seed": market.solve.seed,
        "versions": result_file.versions(),
        "expected": result_file.outcome_entry(outcome),
        **given,
        "market": document_of(market),
    }
    files = {f"{name}.csv": csv_of(getattr(outcome, name)) for name in TABLE_INDEX}
    write_result(folder, files | {f"{name}.csv": csv_of(table), "result.json": result_file.json_of(document)})
