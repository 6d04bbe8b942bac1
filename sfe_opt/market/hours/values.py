"""What the numbers in each table of hours measure, and which are allowed."""

from collections.abc import Mapping
from typing import Any

from sfe_opt.market.hours.table import Table
from sfe_opt.market.tabular.measures import Kind
from sfe_opt.market.time.series import first_outside_shares, share_problem

COLUMN_FOR = {"scenarios": "bus or named load", "availability": "unit", "fuel_prices": "fuel", "observed": "bus"}
UNKNOWN = {
    "scenarios": "no load or bus has this name",
    "availability": "no unit has this name, or names it as its availability",
    "observed": "no bus has this name",
}
_KIND: dict[str, Kind] = {"scenarios": "quantity", "availability": "share", "fuel_prices": "fuel price"}


def values_in(table: Table, name: str, columns: Mapping[int, tuple[bool, str]]) -> dict[int, list[Any]]:
    """Columns as numbers, given whether each holds weights and its unit."""
    kind = _KIND.get(name, "price")
    kinds: dict[int, tuple[Kind, str]] = {c: ("share" if w else kind, unit) for c, (w, unit) in columns.items()}
    numbers = table.numbers(kinds, gaps=name == "observed")
    for column, values in numbers.items():
        if name == "availability" and (row := first_outside_shares(values)) is not None:
            raise table.fault(share_problem(values[row]), row, column)
        if columns[column][0] and min(values) < 0:
            row = next(row for row, weight in enumerate(values) if weight < 0)
            raise table.fault("a weight cannot be negative. Give a probability or hours.", row, column)
        if columns[column][0] and not any(values):
            raise table.fault("the weights are all zero. Give probabilities or hours.", column=column)
    return numbers
