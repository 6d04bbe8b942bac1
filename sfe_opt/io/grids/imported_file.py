"""The folder that `sfe-opt import` writes: a market file headed by its source and assumptions, and its series."""

import hashlib
import os
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.files import check_target, write_files
from sfe_opt.io.grids.assembly import Imported
from sfe_opt.io.markets.reader import read_market
from sfe_opt.io.markets.text import commented, market_text
from sfe_opt.io.staging import commit
from sfe_opt.io.tables.source import Source, source_at
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.market.market import Market
from sfe_opt.market.time.times import TIME

FILE_NAME = "market.toml"
_TABLES = {"scenarios": "demand.csv", "availability": "availability.csv"}  # PyPSA has a scenarios.csv of its own.
_SEAL = "# A new import replaces this file only while it matches this checksum: "


def write_imported(imported: Imported, origin: str, credit: list[str], scenarios: Path | None, folder: Path) -> Path:
    paragraphs = [f"Imported from the {origin}.", "", "Assumed, and not part of the case:"]
    paragraphs += [f"- {assumption}" for assumption in imported.assumptions]
    paragraphs += ["- Flows are DC: no losses, voltages or reactive power. Power is in MW and reactance per unit."]
    if imported.notes:
        paragraphs += ["", "Dropped or changed:", *(f"- {note}" for note in imported.notes)]
    if credit:
        paragraphs += ["", "The case's own header:", *(f"  {line}" for line in credit)]
    given = source_at(scenarios) if scenarios else None
    body, tables = (market_text(imported.market, _reference(folder, given)), {}) if given else _split(imported.market)
    seals = "".join(_table_seal(name, content) for name, content in tables.items())
    text = _sealed("".join(map(commented, paragraphs)) + body + "\n" + seals)
    contents = {folder / name: content for name, content in (tables | {FILE_NAME: text.encode()}).items()}
    for path in contents:
        check_target(path, _is_untouched)
    unused = [path for name in _TABLES.values() if (path := folder / name) not in contents and _is_untouched(path)]
    commit(contents, [path for path in unused if not (given and path.samefile(given.path))])
    return folder / FILE_NAME


def _split(market: Market) -> tuple[str, dict[str, bytes]]:
    """The market's text, and its series as tables.

    Series stay in the text if a table would be taken for something else, as when a bus is called "total".
    """
    import pandas as pd

    if not market.scenarios:
        return market_text(market), {}
    columns = market.model_dump(include=set(_TABLES), exclude_none=True)
    times = {TIME: columns["scenarios"][TIME]} if market.scenarios.times else {}
    tables = {_TABLES[name]: csv_of(pd.DataFrame(times | table)) for name, table in columns.items()}
    text = market_text(market.replace(availability=None), {"file": _TABLES["scenarios"]})
    text += f'\n[availability]\nfile = "{_TABLES["availability"]}"\n' if market.availability else ""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="error", category=UserWarning):
        write_files(Path(scratch), tables | {FILE_NAME: text.encode()})
        with suppress(InputError, UserWarning):
            if read_market(source_at(Path(scratch, FILE_NAME))) == market:
                return text, tables
    return market_text(market), {}


def _reference(folder: Path, source: Source) -> dict[str, Any]:
    return {"file": _as_seen_from(folder, source.path), **source.options.model_dump(exclude_unset=True)}


def _as_seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return path.resolve().as_posix()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{_checksum(text.encode())}\n"


def _table_seal(name: str, content: bytes) -> str:
    return f"# The checksum of {name} as imported: {_checksum(content)}\n"


def _is_untouched(path: Path) -> bool:
    """Whether the market file, or a table beside it, is as an import left it."""
    try:
        text = path.with_name(FILE_NAME).read_text(encoding="utf-8")
        if path.name != FILE_NAME:
            return _table_seal(path.name, path.read_bytes()) in text
    except (OSError, UnicodeDecodeError):
        return False
    return text == _sealed(text.rpartition(_SEAL)[0])
