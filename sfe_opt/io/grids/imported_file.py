"""The market file that `sfe-opt import` writes, headed by its source and assumptions."""

import hashlib
import os
from pathlib import Path
from typing import Any

from sfe_opt.io.files import write_files
from sfe_opt.io.grids.assembly import Imported
from sfe_opt.io.market_text import commented, market_text
from sfe_opt.io.sheets.source import Source, source_at

FILE_NAME = "market.toml"
_SEAL = "# A new import replaces this file only while it matches this checksum: "


def write_imported(imported: Imported, case: Path, credit: list[str], scenarios: Path | None, folder: Path) -> Path:
    paragraphs = [f"Imported from the MATPOWER case {case.name}.", "", "Assumed, and not part of the case:"]
    paragraphs += [f"- {assumption}" for assumption in imported.assumptions]
    paragraphs += ["- Flows are DC: no losses, voltages or reactive power. Power is in MW and reactance per unit."]
    if imported.notes:
        paragraphs += ["", "Dropped or changed:", *(f"- {note}" for note in imported.notes)]
    if credit:
        paragraphs += ["", "The case's own header:", *(f"  {line}" for line in credit)]
    body = market_text(imported.market, _reference(folder, source_at(scenarios)) if scenarios else None)
    write_files(folder, {FILE_NAME: _sealed("".join(map(commented, paragraphs)) + body + "\n").encode()}, _is_untouched)
    return folder / FILE_NAME


def _reference(folder: Path, source: Source) -> dict[str, Any]:
    return {"file": _as_seen_from(folder, source.path), **source.options.model_dump(exclude_unset=True)}


def _as_seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # They are on different drives.
        return path.resolve().as_posix()


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{hashlib.sha256(text.encode()).hexdigest()[:16]}\n"


def _is_untouched(path: Path) -> bool:
    try:
        text = path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError):
        return False
    return text == _sealed(text.rpartition(_SEAL)[0])
