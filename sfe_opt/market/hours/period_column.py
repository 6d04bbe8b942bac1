"""The column of the scenarios that names each row's period."""

from collections.abc import Sequence

from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.time_columns import TimeColumn
from sfe_opt.market.tabular.titles import without_point
from sfe_opt.market.time.grouping import CALENDAR, same_title


def period_column(table: Table, by: str | None, times: list[TimeColumn]) -> tuple[list[TimeColumn], int | None]:
    """The columns of time, and that of the periods. One such as "date" or "hour" is both, if the times need it."""
    column = next((column for column in table.used if same_title(table.titles[column], by)), None)
    own = next((time for time in times if time.index == column), None)
    if own is None:
        return times, column
    others = [time for time in times if time is not own]
    has_whole_times = any(time.role == "stamp" and ":" in "".join(time.texts[:2]) for time in others)
    if has_whole_times or not (others or own.role == "stamp"):
        return others, column
    roles = {time.role for time in times}
    has_dates = "stamp" in roles or {"year", "month", "day"} <= roles
    return times, None if has_dates and table.titles[own.index].casefold() in CALENDAR else column


def period_labels(table: Table, column: int | None, rows: Sequence[int]) -> dict[str, list[str]]:
    """The labels of these rows, under their title."""
    if column is None:
        return {}
    texts = table.texts(column)
    if "" in texts:
        raise table.fault("the cell is empty. Name the row's period.", list(texts).index(""), column)
    return {table.titles[column]: [without_point(texts[row]) for row in rows]}
