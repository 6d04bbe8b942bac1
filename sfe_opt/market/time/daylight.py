"""Daylight saving and time zones.

A time with a zone is kept with its fixed offset, so that it compares as an instant and still shows its own clock. A
time with none has `fold=1` in the second of the two hours that share a name when the clocks go back.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from sfe_opt.common import InputError
from sfe_opt.market.time.stamps import offset_in

IMPLIED = "implied"  # The name of an offset that only a column's title gave.
_SUNDAY, _LAST_CHANGE_HOUR = 6, 3
# The month and first day of each week whose Sunday has a change in Europe, North America, Australia or New Zealand.
_WEEKS_BACK = ((10, 25), (11, 1), (4, 1))
_WEEKS_FORWARD = ((3, 25), (3, 8), (10, 1), (9, 24))


def _is_sunday_in(weeks: Sequence[tuple[int, int]], day: date) -> bool:
    return day.weekday() == _SUNDAY and any(day.month == month and 0 <= day.day - first < 7 for month, first in weeks)


def may_go_forward(day: date) -> bool:
    return _is_sunday_in(_WEEKS_FORWARD, day)


def may_be_skipped(time: datetime) -> bool:
    return 0 < time.hour <= _LAST_CHANGE_HOUR and may_go_forward(time)


def with_folds(times: Sequence[datetime], groups: Sequence[Hashable] | None = None) -> list[datetime]:
    """Marks the second pass through an hour that the clocks repeat. Each group of rows has its own two passes."""
    marked = list(times)
    if len(set(times)) == len(times):
        return marked
    rows: dict[tuple[Hashable, datetime], list[int]] = {}
    for row, time in enumerate(times):
        if time.hour <= _LAST_CHANGE_HOUR and time.tzinfo is None and _is_sunday_in(_WEEKS_BACK, time):
            rows.setdefault((groups[row] if groups else None, time), []).append(row)
    twice = {key: pair for key, pair in rows.items() if len(pair) == 2 and not any(times[row].fold for row in pair)}
    hours = Counter(day for day, _ in {(time.date(), time.hour) for _, time in twice})
    for (_, time), (first, second) in twice.items():
        if hours[time.date()] == 1:
            marked[first if times[0] > times[-1] else second] = time.replace(fold=1)
    return marked


def identity(time: Any) -> Hashable:
    """What tells times apart, since Python takes both passes through an hour for equal."""
    return (time, 1) if getattr(time, "fold", 0) else time


def zone_named(name: Any) -> tzinfo:
    try:
        return (
            offset_in(name) if name.upper() in ("UTC", "GMT") or "+" in name or name[-1].isdigit() else ZoneInfo(name)
        )
    except (AttributeError, LookupError, OSError, ValueError):
        raise InputError(f'"{name}" is not a known time zone. Give one such as "Europe/Berlin" or "UTC+10".') from None


def in_zone(times: Sequence[datetime], zone: tzinfo, implied: bool = False) -> list[datetime]:
    """The times, with the zone's offset on each that has none."""
    offsets = [time.utcoffset() if time.tzinfo else zone.utcoffset(time) for time in times]
    if implied and any(is_skipped(time, zone) for time in times if time.tzinfo is None and may_be_skipped(time)):
        offsets = [min(filter(None, offsets), default=timedelta())] * len(times)  # So "CET" meant winter time all year.
    zones = {offset: timezone(offset or timedelta(), *[IMPLIED] * implied) for offset in set(offsets)}
    return [time.replace(tzinfo=zones[offset], fold=0) for time, offset in zip(times, offsets, strict=True)]


def is_skipped(time: datetime, zone: tzinfo) -> bool:
    return time.replace(tzinfo=zone).astimezone(UTC).astimezone(zone).replace(tzinfo=None) != time


def on_the_clock(times: Sequence[datetime]) -> list[datetime]:
    return with_folds([time.replace(tzinfo=None) for time in times])
