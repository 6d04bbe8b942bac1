"""Finding a table's header among the rows at the top of a sheet."""

from collections.abc import Callable, Sequence

from sfe_opt.io.tables.cells import Row, is_number, shown
from sfe_opt.market.limits import MOST, counted_as

Knows = Callable[[str], object]  # What a title means in this kind of table: something false if nothing.
SEARCHED_ROWS = 30


def most_rows(table: str) -> int:
    """The filled rows that a table of this kind can take up, with its title, header and units."""
    return MOST[counted_as(table)] + SEARCHED_ROWS + 1


def extent(row: Row) -> int:
    """The number of cells up to the last one that is filled."""
    if row.cells and row.cells[-1] != "":
        return len(row.cells)
    return next((column for column in range(len(row.cells), 0, -1) if row.cells[column - 1] != ""), 0)


def known_titles(row: Row, knows: Knows) -> int:
    return len({meaning for title in set(map(shown, row.cells)) if title and (meaning := knows(title))})


def header_index(rows: Sequence[Row], knows: Knows) -> int:
    """The row with the most known titles, unless that would pass over one that may belong to the table."""
    scores = [known_titles(row, knows) for row in rows[:SEARCHED_ROWS]]
    if not any(scores):
        extents = [extent(row) for row in rows[:SEARCHED_ROWS]]
        return extents.index(max(extents))
    best = scores.index(max(scores))
    width, filled = extent(rows[best]), [cell for cell in rows[best].cells if cell != ""]
    # Buses may be numbers, so a row of data can look like a header.
    may_be_data, only_numbers = any(map(is_number, filled)), all(map(is_number, filled))
    for index, row in enumerate(rows[:best]):
        holds_data = width > 2 and any(map(is_number, row.cells))
        heads_rows = scores[index] > 1 and index < best - 1
        if (extent(row) >= width and (may_be_data or holds_data)) or (only_numbers and scores[index]) or heads_rows:
            return index
    return best
