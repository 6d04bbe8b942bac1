"""Columns of cells as numbers, with one decimal mark among them all. What has two readings is refused."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.tables.cells import Cell, Percent, Sheet, Unreadable, number_in, quoted
from sfe_opt.market.record import finite_number
from sfe_opt.market.tabular.measures import Kind, is_percent

_PLAIN = re.compile(r"[0-9.eE+-]*")


def _digits(text: str) -> str:
    return text.removesuffix("%").rstrip()


def _are_whole(cells: Any) -> bool:
    with suppress(TypeError):
        return "".join(cells).replace("-", "").isdigit()
    return False


def decimal_mark(sheet: Sheet, columns: Iterable[Sequence[Cell]]) -> str | None:
    """The mark that the options give, or else that of the first number that can be read in only one way."""
    if sheet.source.options.decimal:
        return sheet.source.options.decimal
    for cell in (cell for cells in columns if not _are_whole(cells) for cell in cells):
        if isinstance(cell, str) and not cell.isdigit():
            marks = [mark for mark in ".," if number_in(_digits(cell), mark)]
            if len(marks) == 1:
                return marks[0]
    return None


class NumberColumn:
    """Reads the cells of one column. `mark` is None if nothing shows it."""

    def __init__(self, sheet: Sheet, cells: Sequence[Cell], mark: str | None, kind: Kind, unit: str) -> None:
        self._sheet, self._cells, self._mark = sheet, cells, mark
        self._is_share, self._in_percent = kind in ("share", "profile"), is_percent(unit)

    def read_plain(self) -> list[float] | None:
        """The whole column at once, if it holds only numbers such as -12.5 that can be read in no other way."""
        cells: Any = self._cells
        if not self._in_percent and self._sheet.delimiter is None and set(map(type, cells)) == {float}:
            return list(cells) if max(map(abs, cells)) < 1e15 else None
        if self._in_percent or not (self._mark == "." or (self._mark is None and self._sheet.delimiter == ",")):
            return None
        try:
            values = list(map(float, cells)) if _PLAIN.fullmatch("".join(cells)) else None
        except (TypeError, ValueError):
            return None
        return values if values and min(values) > -1e15 and max(values) < 1e15 else None

    def read(self, cell: Cell) -> float:
        if isinstance(cell, Unreadable):
            raise InputError(cell.problem)
        if cell == "":
            raise InputError("the cell is empty. Give a number, or remove the row.")
        if isinstance(cell, bool):
            raise InputError(f"{quoted(cell)} is not a number. Write one like 1234.5.")
        signed = cell.endswith("%") if isinstance(cell, str) else isinstance(cell, Percent)
        if signed and not self._is_share:
            raise InputError("the cell is a percentage, but this is an amount. Give it as a plain number.")
        value = self._of_text(_digits(cell) if signed else cell) if isinstance(cell, str) else float(cell)
        if (signed or self._in_percent) and not isinstance(cell, Percent):
            value /= 100
        return value if abs(value) < 1e15 else finite_number(value)

    def _of_text(self, text: str) -> float:
        source, mark = self._sheet.source, self._mark or "."
        reading = number_in(text, mark)
        if reading and not reading.grouped and (self._mark or self._sheet.delimiter == ","):
            return reading.value
        other = number_in(text, "," if mark == "." else ".")
        if reading is None and other is None:
            raise InputError(f"{quoted(text)} is not a number. Write one like 1234.5, with no unit or other text.")
        if reading is None:
            fix = "Use one mark throughout." if source.options.decimal is None else "Correct the cell or the option."
            raise InputError(f'the decimal mark of this table is "{mark}", but here is {quoted(text)}. {fix}')
        settled = source.options.decimal or (self._mark and not self._has_ungrouped_thousands)
        if other and other.value != reading.value and not settled:
            both = " or ".join(f"{value:g}" for value in sorted([reading.value, other.value]))
            advice = source.advice("decimal", ".", ",")
            raise InputError(f"{quoted(text)} can be read in two ways: {both}. To give the decimal mark, {advice}.")
        return reading.value

    @cached_property
    def _has_ungrouped_thousands(self) -> bool:
        """If so, a cell such as 1,200 is as likely to have a stray decimal mark as a thousands separator."""
        readings = (number_in(cell, self._mark or ".") for cell in self._cells if isinstance(cell, str))
        return any(reading and not reading.grouped and abs(reading.value) >= 1000 for reading in readings)
