"""The `periods` of a whole run's `result.json`, and the folders that they name."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from sfe_opt.common import InputError
from sfe_opt.io.files import read_text
from sfe_opt.io.offers.files import NOT_A_RESULT, parse_json
from sfe_opt.io.tables.source import source_at

if TYPE_CHECKING:
    import pandas as pd

Entries: TypeAlias = Mapping[str, Mapping[str, Any]]
STATUSES = ("equilibrium", "approximate", "failed")
_FIGURES = ("regret", "mean_price", "price_error", "at_cost_price", "observed_price", "weight")
_COLUMNS = ("status", *_FIGURES, "first", "last", "folder", "message")
_FOLDER = re.compile(r"\w[\w .-]*")


def period_table(entries: Entries) -> "pd.DataFrame":
    """A row for each period, with the columns that the entries have."""
    import pandas as pd

    columns = [key for key in _COLUMNS if all(key in entry for entry in entries.values())]
    table = pd.DataFrame(list(entries.values()), pd.Index(list(entries), dtype="string", name="period"), columns)
    return table.astype({key: float if key in _FIGURES else object for key in columns})


def entries_from(document: Mapping[str, Any]) -> Entries:
    """Raises TypeError, ValueError or LookupError for what we would not have written."""
    entries = {}
    for name, saved in dict(document.get("periods", {})).items():
        if saved["status"] not in STATUSES or not _FOLDER.fullmatch(saved["folder"]):
            raise ValueError(f"the period {name!r:.40} has a bad status or folder")
        figures = {key: math.nan if saved[key] is None else float(saved[key]) for key in _FIGURES}
        entries[name] = {key: saved[key] for key in _COLUMNS} | {k: v for k, v in figures.items() if not math.isnan(v)}
    return entries


def period_results(given: Path) -> dict[str, Path] | None:
    """The file of each period that has offers, if this is a whole run's result or its folder."""
    path = source_at(given).path
    path = path / "result.json" if os.path.isdir(path) else path  # noqa: PTH112  # It never raises.
    if path.suffix.lower() != ".json" or not {"periods", "market"} <= set(
        document := parse_json(read_text(path), path)
    ):
        return None
    try:
        entries = entries_from(document)
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(NOT_A_RESULT.format(repr(error)), str(path)) from None
    return {name: path.parent / e["folder"] / "result.json" for name, e in entries.items() if e["status"] != "failed"}


def no_offers_for(name: str) -> InputError:
    problem = f'the run has none for the period "{name}", which it lacks or did not solve. Solve that period.'
    return InputError(problem, "offers")


def period_file(given: Path, name: str) -> Path:
    """The file with a period's offers: its own in a whole run, and otherwise the one given."""
    files = period_results(given)
    if files is not None and name not in files:
        raise no_offers_for(name).within(str(given))
    return given if files is None else files[name]
