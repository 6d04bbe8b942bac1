"""The times of a table's rows: dates where they can be read as such, and otherwise labels."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any, TypeAlias

import numpy as np

from sfe_opt.common import InputError

TIME = "time"
WINDOW = ("start", "end")
ISO_ADVICE = "Write times like 2030-01-31 18:00."
Time: TypeAlias = datetime | str
Times: TypeAlias = tuple[Time, ...]

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d($|[ T]\d\d:)")
_WRITTEN = re.compile(
    r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?:[ T,]+(\d\d?):(\d\d)(?::(\d\d))? ?([AP]M)?)?( ?UTC)?", re.IGNORECASE
)
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"^(\d\d?)[ -]({'|'.join(_MONTHS)})[a-z]*[ -](\d{{4}})", re.IGNORECASE)


def times_of(values: Iterable[Any]) -> Times:
    """All of the values as dates, or else all as labels. 01/02/2030 is a date only if others show the order."""
    texts = [_as_text(value) for value in values]
    with suppress(ValueError):
        if all(map(_ISO_DAY.match, texts)):
            return tuple(map(datetime.fromisoformat, texts))
    readings = set()
    for day_first in (True, False):
        with suppress(ValueError):
            readings.add(tuple(_written(text, day_first) for text in texts))
    return readings.pop() if len(readings) == 1 else tuple(texts)


def _as_text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def _written(text: str, day_first: bool) -> datetime:
    text = _NAMED_MONTH.sub(lambda named: f"{named[3]}-{_MONTHS.index(named[2].lower()) + 1}-{named[1]}", text)
    if not (found := _WRITTEN.fullmatch(text)) or 4 not in (len(found[1]), len(found[4])):
        raise ValueError(text)
    first, second, third, hour, minute, seconds = (int(found[group] or 0) for group in (1, 3, 4, 5, 6, 7))
    if found[8]:
        hour = hour % 12 + 12 * (found[8].upper() == "PM")
    if len(found[1]) == 4:
        day = date(first, second, third)
    else:
        day = date(third, second, first) if day_first or found[2] == "." else date(third, first, second)
    return datetime.fromisoformat(f"{day} {hour:02}:{minute:02}:{seconds:02}{'Z' if found[9] else ''}")


def are_dates(times: Times | None) -> bool:
    return times is not None and isinstance(times[0], datetime)


def are_counts(times: Times) -> bool:
    """Whether the labels only number the rows."""
    return all(isinstance(time, str) and time.isdecimal() for time in times)


def time_text(time: Time) -> str:
    if isinstance(time, str):
        return time
    return time.isoformat(" ", "auto" if time.second or time.microsecond else "minutes")


def why_not_dates(times: Times) -> str:
    """The cause and the fix, for labels that are needed as dates."""
    for text in map(time_text, times):
        if _SERIAL.fullmatch(text):
            return f'the time "{text}" may be a spreadsheet\'s count of days. Format the cells as dates.'
        if not are_dates(times_of([text])) and not any(_is_written(text, first) for first in (True, False)):
            return f'the time "{text}" is not a date. {ISO_ADVICE}' if text else f"a time is empty. {ISO_ADVICE}"
    return f'the order of day and month in times such as "{times[-1]}" is in doubt. {ISO_ADVICE}'


def _is_written(text: str, day_first: bool) -> bool:
    with suppress(ValueError):
        return bool(_written(text, day_first))
    return False


def rows_within(times: Times | None, start: Any, end: Any) -> list[int]:
    """The rows from `start` up to, but not including, `end`. A bound with no offset is on the rows' own clock."""
    key = "end" if start is None else "start"
    if times is None:
        raise InputError(f'the table has no times to choose by. Add a first column "{TIME}", or remove this.', key)
    if not are_dates(times):
        raise InputError(why_not_dates(times), key)
    dates = [time for time in times if isinstance(time, datetime)]
    kept = np.ones(len(dates), dtype=bool)
    if start is not None:
        kept &= _reached(dates, start, "start")
    if end is not None:
        kept &= ~_reached(dates, end, "end")
    if not kept.any():
        span = f"The times run from {time_text(times[0])} to {time_text(times[-1])}"
        raise InputError(f"the window holds no rows. {span}: put start before end, which is left out.", key)
    return np.flatnonzero(kept).tolist()


def _reached(dates: Sequence[datetime], given: Any, key: str) -> np.ndarray:
    (bound,) = times_of([given])
    if isinstance(bound, str):
        raise InputError(why_not_dates((bound,)), key)
    if bound.tzinfo is None:
        return np.array([(time.replace(tzinfo=None) if time.tzinfo else time) >= bound for time in dates])
    if any(time.tzinfo is None for time in dates):
        raise InputError("it has an offset from UTC, but the table's times have none. Remove the offset.", key)
    return np.array([time >= bound for time in dates])


def rows_at(times: Times, wanted: Times, other: str) -> list[int]:
    """The row of each wanted time, which is one of the `other` table's."""
    if are_dates(wanted) and not are_dates(times):
        raise InputError(why_not_dates(times))
    rows = {time: row for row, time in enumerate(times)}
    check_distinct(times, among=wanted)
    missing = [time for time in wanted if time not in rows]
    if missing:
        more = f" (and {len(missing) - 1} more)" if len(missing) > 1 else ""
        zones = {time.tzinfo is None for time in (times[0], missing[0]) if isinstance(time, datetime)}
        fix = (
            "Give both tables an offset from UTC, or neither."
            if len(zones) > 1
            else "Add the row, or narrow the window."
        )
        raise InputError(
            f"there is no row for {time_text(missing[0]) or 'an empty time'}{more}, which {other} has. {fix}"
        )
    return [rows[time] for time in wanted]


def check_no_gap(times: Times, others: Times, other: str) -> None:
    """The other table may start earlier and end later, but may have no time between these."""
    known = set(times)
    extra: list[Any] = [time for time in others if time not in known]
    if are_dates(times):
        with suppress(TypeError):  # Only some have an offset from UTC.
            first, last = min(times), max(times)
            extra = [time for time in extra if first < time < last]
    if extra:
        problem = f"there is no row for {time_text(extra[0]) or 'an empty time'}, which {other} has."
        raise InputError(f"{problem} Give both tables the same times.")


def check_distinct(times: Times, among: Times) -> None:
    seen, counted = set(), set(among)
    for time in times:
        if time in seen and time in counted:
            fix = "Keep one row for each time; if the clocks went back, add the offset, as in 02:00+01:00."
            raise InputError(f"the time {time_text(time) or '(empty)'} is repeated. {fix}")
        seen.add(time)
