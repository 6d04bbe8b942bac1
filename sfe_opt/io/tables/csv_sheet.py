"""The cells of a CSV file, whichever delimiter it has."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from sfe_opt.common import InputError
from sfe_opt.io.files import decoded
from sfe_opt.io.tables.cells import Cell, Row, Sheet, trimmed
from sfe_opt.io.tables.header import SEARCHED_ROWS, Knows, extent, header_index, known_titles, most_rows
from sfe_opt.io.tables.source import Source
from sfe_opt.io.tables.writer import unguarded
from sfe_opt.market.limits import check_count, too_many

_DELIMITERS = (",", ";", "\t", "|")
_HINT = re.compile(r'"?sep=([^"\n ])"?[,;]*\n', re.IGNORECASE)  # A first line by which Excel learns the delimiter.
_AS_TEXT = re.compile(r'="([^"]*)"')  # How exports keep Excel from making 7 of 007.
_SEARCHED_CHARACTERS = 2**22


def csv_sheet(source: Source, raw: bytes, table: str, knows: Knows) -> Sheet:
    place = str(source.path)
    if source.options.sheet is not None:
        raise InputError("this is a text file, so it has no sheets. Remove the option sheet.", place)
    text = decoded(raw, source.path, source.options.encoding, source.advice_on_encoding)
    hint = _HINT.match(text)
    # The hint's line stays as a blank, so that messages count rows as an editor does.
    text = "\n" + text[hint.end() :] if hint else text
    delimiter = hint[1] if hint else _delimiter_of(text[:_SEARCHED_CHARACTERS], knows)
    check_count("cells", text.count(delimiter) + text.count("\n"), place)
    if _is_longer(text, delimiter, most_rows(table)):
        raise too_many(table, place)
    try:
        return Sheet(source, (place,), list(_rows(text, delimiter)), delimiter)
    except InputError as error:
        raise error.within(place) from None


def _is_longer(text: str, delimiter: str, rows: int) -> bool:
    """Whether more rows than these are filled, found without making their cells."""
    if text.count("\n") >= rows:
        with suppress(csv.Error):
            filled = filter(str.strip, map("".join, csv.reader(io.StringIO(text), delimiter=delimiter)))
            return any(islice(filled, rows, None))
    return False


def _delimiter_of(text: str, knows: Knows) -> str:
    """The delimiter that gives the best header. A single column takes one that is not in the text."""

    def merit(delimiter: str) -> tuple[int, int, int, bool]:
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(_rows(text, delimiter), SEARCHED_ROWS))
        if not rows:
            return 0, 0, 0, False
        header = rows[header_index(rows, knows)]
        return known_titles(header, knows), extent(header), len(header.cells), delimiter not in text

    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    if not present:
        return ","
    absent = [delimiter for delimiter in _DELIMITERS if delimiter not in text]
    best = max(present + absent[:1], key=merit)
    return "," if best in absent and "," in absent else best


def _cell(text: str) -> str:
    return found[1] if text.startswith("=") and (found := _AS_TEXT.fullmatch(text)) else unguarded(text)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader, number = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    is_plain = text.isascii() and "=" not in text and "'" not in text
    try:
        for texts in reader:
            # A cell may hold a line break, but one that holds a whole row comes of a stray quotation mark.
            if reader.line_num > number and any(
                line.count(delimiter) >= len(texts) - 1 for cell in texts for line in cell.strip().split("\n")[1:]
            ):
                raise csv.Error("a quotation runs past the end of the line")
            cells: list[Cell] = list(map(str.strip, texts) if is_plain else map(_cell, map(trimmed, texts)))
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this is not valid CSV ({error}). Correct it.", f"row {number}") from None
