"""Tables as CSV, with users' names kept as text."""

from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def guarded(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula, marked as text by a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def csv_of(table: pd.DataFrame) -> bytes:
    table = table.reset_index(drop=table.index.name is None)
    return table.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n").encode()
