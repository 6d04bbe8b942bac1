"""CSV tables as people and spreadsheets save them. What could be read in two ways is refused."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sfe_opt.common import InputError
from sfe_opt.io.files import read_text
from sfe_opt.io.tables import unguarded

_DELIMITERS = (",", ";", "\t", "|")
_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # A first line by which Excel learns the delimiter.
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 each have two readings.
_WHOLE = re.compile(r"(\d+)[.,]0{1,2}")


@dataclass(frozen=True)
class TableFile:
    """A header and rows of trimmed text. `lines` has each row's line in the file."""

    path: Path
    delimiter: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def find(self, title: str) -> int | None:
        """The column with this title, in any case."""
        found = [column for column, cell in enumerate(self.header) if cell.casefold() == title]
        if len(found) > 1:
            raise InputError(f'there are {len(found)} columns headed "{title}". Keep one.', str(self.path))
        return found[0] if found else None

    def require(self, *titles: str) -> list[int]:
        columns = [column for title in titles if (column := self.find(title)) is not None]
        if len(columns) < len(titles):
            wanted = f"{', '.join(titles[:-1])} and {titles[-1]}"
            raise InputError(f"the columns are {self.header[:8]}. Give {wanted} in the first row.", str(self.path))
        return columns

    def fault(self, problem: str, row: int, column: int) -> InputError:
        title = f'"{self.header[column]}"' if self.header[column] else column + 1
        return InputError(problem, str(self.path), f"line {self.lines[row]}", f"column {title}")

    def texts(self, column: int) -> list[str]:
        return [unguarded(row[column]) for row in self.rows]

    def numbers(self, columns: Sequence[int]) -> list[list[float]]:
        """The columns as numbers, with one decimal mark among them all."""
        mark = self._decimal_mark(columns)
        return [[self._number(row, column, mark) for row in range(len(self.rows))] for column in columns]

    def _decimal_mark(self, columns: Sequence[int]) -> str | None:
        """The mark in the first number that can be read in only one way. Commas between cells imply a point."""
        if self.delimiter == ",":
            return "."
        for cell in (row[column] for row in self._signed for column in columns):
            if ("," in cell or "." in cell) and _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell):
                return "," if "," in cell else "."
        return None

    @cached_property
    def _signed(self) -> list[list[str]]:
        return [[cell.replace("\N{MINUS SIGN}", "-") for cell in row] for row in self.rows]

    def _number(self, row: int, column: int, mark: str | None) -> float:
        cell = self._signed[row][column]
        if not cell:
            raise self.fault("the cell is empty. Give a number, or remove the row.", row, column)
        if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
            problem = f'"{cell[:30]}" is not a number. Write one like 1234.5, with no unit or thousands separator.'
            raise self.fault(problem, row, column)
        if ("," in cell and mark != ",") or ("." in cell and mark != "."):
            if _GROUPED.fullmatch(cell):
                whole = re.sub("[.,]", "", cell)
                decimal = f"{whole[:-3]}{mark or cell[-4]}{whole[-3:]}0"
                raise self.fault(f'"{cell}" can be read in two ways. Write {whole} or {decimal}.', row, column)
            raise self.fault(f'the decimal mark of this file is "{mark}", but here is "{cell}". Use it.', row, column)
        return value


def as_known(name: str, known: Sequence[str]) -> str:
    """The known name that a cell means, if a spreadsheet has made 1 into 1.0 or a person has changed its case."""
    if name in known:
        return name
    whole = _WHOLE.fullmatch(name)
    plain = whole[1] if whole else name.casefold()
    matches = {other for other in known if other.strip().casefold() == plain}
    return matches.pop() if len(matches) == 1 else name


def read_table(path: Path) -> TableFile:
    text = read_text(path)
    hint = _HINT.match(text)
    # Skipped lines stay as blanks, so that messages count lines as an editor does.
    text = "\n" + text[hint.end() :] if hint else text
    delimiter = hint[1] if hint else _delimiter_of(text, path)
    records = _records(text, delimiter, path)
    if len(records) < 2:
        raise InputError("the table has no rows below its header. Add them.", str(path))
    (_, header), *body = records
    width = max(column for _, cells in records for column, cell in enumerate(cells, 1) if cell)
    named = max(column for column, cell in enumerate(header, 1) if cell)
    for line, cells in body:
        if len(cells) < named or any(cells[named:]):
            fix = "Put the header in the first row, quote text that holds the delimiter, and fill every column."
            problem = f"it has {len(cells)} cells, but the header has {named}. {fix}"
            raise InputError(problem, str(path), f"line {line}")
    titles = [unguarded(cell) for cell in header[:width]]
    return TableFile(path, delimiter, titles, [cells[:width] for _, cells in body], [line for line, _ in body])


def _delimiter_of(text: str, path: Path) -> str:
    """The delimiter in the header. If there are several, it is the one that splits the next row alike."""
    filled = (line for line in io.StringIO(re.sub(r'"[^"]*"', "x", text)) if line.strip(" \n,;\t|"))
    header, row = next(filled, ""), next(filled, "")
    found = [mark for mark in _DELIMITERS if mark in header]
    if len(found) > 1:
        found = [mark for mark in found if header.count(mark) == row.count(mark)]
        padded = [mark for mark in found if mark != "\t" and f"{mark}\t" in header]
        found = padded or found
        if len(found) != 1:
            raise InputError("the header mixes delimiters. Use one, and quote names that hold another.", str(path))
    # With a single column, a comma can only be part of a number.
    return found[0] if found else ";" if "," in text else ","


def _records(text: str, delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    records, line = [], 1
    try:
        for row in reader:
            if any("\n" in cell.strip() for cell in row):
                raise csv.Error("a quotation runs past the end of the line")
            if any(cells := [cell.strip() for cell in row]):
                records.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this is not valid CSV ({error}). Correct it.", str(path), f"line {line}") from None
    return records
