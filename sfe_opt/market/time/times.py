"""The times of a table's rows: dates where they can be read as such, and otherwise labels."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timezone
from types import NoneType
from typing import Any, TypeAlias

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.market.time.daylight import IMPLIED, identity, on_the_clock, with_folds
from sfe_opt.market.time.stamps import stamp_in

TIME = "time"
WINDOW = ("start", "end")
ISO_ADVICE = "Write times like 2030-01-31 18:00."
REPEAT_ADVICE = "Keep one row for each time; if the clocks went back, add the offset, as in 02:00+01:00."
Time: TypeAlias = datetime | str
Times: TypeAlias = tuple[Time, ...]

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d($|[ T]\d\d:)")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_SPAN_OR_OFFSET = re.compile(r"(?<=[ T]\d\d:\d\d)-\d\d:\d\d$")


def times_of(values: Iterable[Any]) -> Times:
    """All of the values as dates, or else all as labels. 01/02/2030 is a date only if others show the order."""
    given = list(values)
    if set(map(type, given)) == {datetime} and {type(time.tzinfo) for time in given} <= {timezone, NoneType}:
        return tuple(with_folds(given))
    texts = [_as_text(value) for value in given]
    readings = set()
    for day_first in orders_of(texts):
        with suppress(ValueError):
            readings.add(tuple(with_folds(dates_in(texts, day_first))))
    return readings.pop() if len(readings) == 1 else tuple(texts)


def _as_text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def orders_of(texts: Iterable[str]) -> tuple[bool, ...]:
    """The values of `day_first` that are worth trying."""
    return (True,) if all(map(_ISO_DAY.match, texts)) else (True, False)


def dates_in(texts: Sequence[str], day_first: bool) -> list[datetime]:
    """Raises ValueError unless every text is a date."""
    distinct = list(dict.fromkeys(texts))
    # In 02:00-03:00 the second part is an offset from UTC, unless it changes from row to row.
    if len({found[0] for text in distinct[:3] if (found := _SPAN_OR_OFFSET.search(text))}) == 3:
        return [stamp_in(_SPAN_OR_OFFSET.sub("", text), day_first) for text in texts]
    with suppress(ValueError):
        if all(map(_ISO_DAY.match, distinct)):
            return list(map(datetime.fromisoformat, texts))
    dates = {text: stamp_in(text, day_first) for text in distinct}
    return [dates[text] for text in texts]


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
    fix = 'Write times like 2030-01-31 18:00, or give their file the option dates = "day-first" or "month-first".'
    return f'the order of day and month in times such as "{times[-1]}" is in doubt. {fix}'


def _is_written(text: str, day_first: bool) -> bool:
    with suppress(ValueError):
        return bool(stamp_in(text, day_first))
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
    rows = {identity(time): row for row, time in enumerate(times)}
    check_distinct(times, among=wanted)
    missing = [time for time in wanted if identity(time) not in rows]
    if missing:
        more = f" (and {len(missing) - 1} more)" if len(missing) > 1 else ""
        zones = {time.tzinfo is None for time in (times[0], missing[0]) if isinstance(time, datetime)}
        fix = (
            'Give both tables an offset from UTC, or neither. A file takes the option timezone = "Europe/Paris".'
            if len(zones) > 1
            else "Add the row, or narrow the window."
        )
        raise InputError(
            f"there is no row for {time_text(missing[0]) or 'an empty time'}{more}, which {other} has. {fix}"
        )
    return [rows[identity(time)] for time in wanted]


def check_no_gap(times: Times, others: Times, other: str) -> None:
    """The other table may start earlier and end later, but may have no time between these."""
    known = set(map(identity, times))
    extra: list[Any] = [time for time in others if identity(time) not in known]
    if are_dates(times):
        with suppress(TypeError):  # Only some have an offset from UTC.
            first, last = min(times), max(times)
            extra = [time for time in extra if first <= time <= last]
    if extra:
        problem = f"there is no row for {time_text(extra[0]) or 'an empty time'}, which {other} has."
        raise InputError(f"{problem} Give both tables the same times.")


def first_repeat(times: Times, among: Times) -> int | None:
    """The first row that has the time of an earlier one, of those that count."""
    if len(set(times)) < len(times):
        seen, counted = set(), set(among)
        for row, time in enumerate(times):
            if identity(time) in seen and time in counted:
                return row
            seen.add(identity(time))
    return None


def check_distinct(times: Times, among: Times) -> None:
    if (row := first_repeat(times, among)) is not None:
        raise InputError(f"the time {time_text(times[row]) or '(empty)'} is repeated. {REPEAT_ADVICE}")


def comparable(times: Any, others: Any) -> tuple[Times, Times]:
    """Two tables' times. Beside a table with no zone, one that has a zone only from a title is read on its clock."""
    if are_dates(times) and are_dates(others) and {times[0].tzname(), others[0].tzname()} == {IMPLIED, None}:
        return tuple(on_the_clock(times)), tuple(on_the_clock(others))
    return times, others
