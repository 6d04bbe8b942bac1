"""What a cell may hold, and how its text is read as a name, a number or a yes or no."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from sfe_opt.common import InputError
from sfe_opt.io.tables.source import Source
from sfe_opt.market.tabular.titles import without_point


class Percent(float):
    """A number that Excel shows as a percentage: 0.05 for 5%."""


@dataclass(frozen=True)
class Unreadable:
    """A cell that is a fault only if it is used. One that continues a merged name still has that `name`.

    A date has its `time`, for the columns that take one.
    """

    problem: str
    name: str = ""
    time: str = ""


Cell: TypeAlias = str | float | bool | Unreadable  # An empty cell is "".


class Row(NamedTuple):
    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `delimiter` is None in a workbook."""

    source: Source
    place: tuple[str, ...]
    rows: list[Row]
    delimiter: str | None = None


_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_AS_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # Full-width forms.
_AS_ASCII |= dict.fromkeys((0xA0, 0x2009, 0x202F), ord(" ")) | {0x2212: ord("-"), 0x2019: ord("'")}
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}((?P=gap)\d{{3}})*([{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_LONGEST_NUMBER = 64
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_PLACEHOLDER = re.compile(r"[-\u2013\u2014?.\"'\u201d\u3003]+|n/a|ditto|```.*", re.IGNORECASE)
_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def trimmed(text: str) -> str:
    text = text.strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text.strip(_INVISIBLE).strip())


def shown(cell: Cell) -> str:
    """A cell as text, whatever it holds."""
    if isinstance(cell, Unreadable):
        return cell.name
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    """The start of a cell, fit for a message of one line."""
    return '"' + "".join(letter if letter.isprintable() else " " for letter in shown(cell)[:40]) + '"'


def as_text(cell: Cell) -> str:
    if isinstance(cell, Unreadable) and not cell.name:
        raise InputError(cell.problem)
    text = shown(cell)
    if text in _ERRORS:
        raise InputError(f"the cell holds the error {text}. Correct its formula, or type the value.")
    if _CONTROL.search(text):
        raise InputError(f"{quoted(text)} holds a control character. Type it again.")
    return text if text.isprintable() else " ".join(text.split())


def as_given_name(cell: Cell) -> str:
    """A name that a table brings in, and so cannot be checked against the known ones."""
    text = as_text(cell)
    if _PLACEHOLDER.fullmatch(text):
        raise InputError(f"{quoted(text)} looks like a stand-in for a name. Give the name, or empty the cell.")
    return without_point(text)


def as_flag(cell: Cell) -> bool:
    word = without_point(as_text(cell)).casefold()
    if word not in _FLAGS:
        raise InputError(f"{quoted(cell)} is neither true nor false. Write true, false, yes, no, 1 or 0.")
    return _FLAGS[word]


class Reading(NamedTuple):
    value: float
    grouped: bool


def number_in(text: str, mark: str) -> Reading | None:
    """The number that the text is with this decimal mark, if it is one."""
    text = text if text.isascii() else text.translate(_AS_ASCII)
    if len(text) > _LONGEST_NUMBER or not (found := _FORMS[mark].fullmatch(text)):
        return None
    gap = found["gap"]
    return Reading(float((text.replace(gap, "") if gap else text).replace(mark, ".")), bool(gap))


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and any(number_in(cell, mark) for mark in _FORMS))
