"""The `[periods]` table, and the rows that it puts in each period."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from pydantic import model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.record import Name, Record
from sfe_opt.market.time.times import TIME, Times, are_dates, why_not_dates

# How each period is named, and the share of its neighbour's rows below which one at either end joins it.
CALENDAR = {"day": ("%Y-%m-%d", 0.1), "week": ("%G-W%V", 0.5), "month": ("%Y-%m", 0.1)}
_LONGEST_NAME = 60
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # Windows has no folders of these names.


class Periods(Record):
    """The `[periods]` table: `by` is "week", "day", "month", or the title of a column of the scenarios."""

    by: Name

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        return {"by": given} if isinstance(given, str) else given


def title_in(periods: Any) -> str | None:
    """The `by` of a table that is not yet checked."""
    by = periods.get("by") if isinstance(periods, dict) else getattr(periods, "by", periods)
    return by if isinstance(by, str) else None


def same_title(title: object, by: str | None) -> bool:
    return by is not None and str(title).strip().casefold() == by.strip().casefold()


def check_calendar(by: str, rows: int, times: Times | None) -> None:
    """Refuse periods that have no column of their own, unless the rows' dates give them."""
    if not rows:
        raise InputError("there are no rows to divide. Add [scenarios] with a row for each hour.", "periods")
    if by.casefold() not in CALENDAR:
        fix = f"{suggest(by, CALENDAR)} Or add the column."
        raise InputError(f'[scenarios] has no column "{by}". {fix}', "periods", "by")
    if times is None:
        fix = f'Give [scenarios] a first column "{TIME}", or a column "{by}" that names the period of each row.'
        raise InputError(f"the rows have no dates to divide by. {fix}", "periods", "by")
    if not are_dates(times):
        raise InputError(why_not_dates(times), "periods", "by")


def calendar_rows(by: str, dates: Sequence[datetime]) -> dict[str, list[int]]:
    """The rows of each day, ISO week or month, in time order, on the rows' own clock."""
    pattern, least = CALENDAR[by.casefold()]
    days = [time.date() for time in dates]
    names = {day: day.strftime(pattern) for day in set(days)}
    rows = dict(sorted(_grouped([names[day] for day in days]).items()))
    for end, inner in ((0, 1), (-1, -2)):
        if len(order := list(rows)) > 1:
            stub, neighbour = rows[order[end]], rows[order[inner]]
            span = {days[row] for row in stub}
            touches = any(days[row] + timedelta(end - inner) in span for row in neighbour)
            if touches and len(stub) < least * len(neighbour):
                rows[order[inner]] = sorted(neighbour + rows.pop(order[end]))
    return rows


def labelled_rows(labels: Sequence[str], dates: Sequence[datetime] | None) -> dict[str, list[int]]:
    """The rows of each label, under a name that is safe as a folder's, in the order in which the periods start."""
    groups = list(_grouped(labels).items())
    if dates:
        groups.sort(key=lambda group: min(dates[row].replace(tzinfo=None) for row in group[1]))
    names: dict[str, str] = {}
    taken: set[str] = set()
    for label in sorted(dict(groups), key=lambda label: _safe(label) != label):
        name, copies = _safe(label), 1
        while name.casefold() in taken:
            copies += 1
            name = f"{_safe(label)}-{copies}"
        names[label] = name
        taken.add(name.casefold())
    return {names[label]: rows for label, rows in groups}


def _grouped(keys: Sequence[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, key in enumerate(keys):
        rows.setdefault(key, []).append(row)
    return rows


def _safe(label: str) -> str:
    name = re.sub(r"[^\w .-]+", "-", label)[:_LONGEST_NAME].strip(" .-") or "period"
    return f"period-{name}" if _DEVICES.fullmatch(name.partition(".")[0]) else name
