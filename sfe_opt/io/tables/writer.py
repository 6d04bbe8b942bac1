"""Tables as CSV, with users' names kept as text."""

import csv
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*([\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")  # Excel takes full-width signs too.


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, marked as text by a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_of(table: "pd.DataFrame") -> bytes:
    table = table.reset_index(drop=table.index.name is None)
    for key in table.select_dtypes(exclude="number"):
        table[key] = table[key].map(guarded)
    table = table.rename(columns=guarded)
    text = table.to_csv(index=False, lineterminator="\n")
    if re.search("[;\t\r]", text):  # A spreadsheet may start a new cell at one of these.
        text = table.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to show accents.
