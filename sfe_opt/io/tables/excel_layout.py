"""What openpyxl leaves out when it streams a sheet: formulas, merged cells, and hidden rows and columns."""

from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from sfe_opt.io.tables.header import most_rows
from sfe_opt.market.limits import check_count, too_many

LAST_ROW, LAST_COLUMN = 2**20, 2**14


@dataclass
class Layout:
    """Rows and columns count from one. A merged range is its left, top, right and bottom."""

    formulas: set[tuple[int, int]] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


def layout_of(xml: IO[bytes], table: str | None) -> Layout:
    """The layout of a sheet. This is the first pass over it, so it stops at the limits of the table."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    layout, row, cells = Layout(), 0, 0
    named, since = None, 0  # The row's last cell that states its address, and the cells after that.
    filled, may_be_blank = set[int](), False

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal row, cells, named, since, may_be_blank
        tag = name.rpartition(":")[2]
        if tag == "c":
            named, since = (attributes["r"], 0) if "r" in attributes else (named, since + 1)
            cells, may_be_blank = cells + 1, attributes.get("t") == "str"  # A formula's text is often empty.
        elif tag in ("v", "is") and table and not may_be_blank:
            filled.add(row)
            if len(filled) > most_rows(table):
                raise too_many(table)
        elif tag == "row":
            row, named, since = int(attributes.get("r", row + 1)), None, 0
            check_count("cells", cells)
            if row > LAST_ROW:
                raise ValueError(f"row {row} is beyond the end of a sheet")
            if attributes.get("hidden") in ("1", "true"):
                layout.hidden_rows.add(row)
        elif tag == "f" and name != "xm:f":  # The latter belongs to a rule of formatting or validation.
            layout.formulas.add((row, (coordinate_to_tuple(named)[1] if named else 0) + since))
        elif tag == "mergeCell":
            layout.merged.append(range_boundaries(attributes["ref"]))
        elif tag == "col" and attributes.get("hidden") in ("1", "true"):
            layout.hidden_columns.update(range(int(attributes["min"]), min(int(attributes["max"]), LAST_COLUMN) + 1))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(xml)
    return layout
