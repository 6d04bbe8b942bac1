"""The time at which each row starts, from the columns that say so between them."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

from sfe_opt.market.hours.periods import HOUR, counted_from, is_british
from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.time_columns import TimeColumn
from sfe_opt.market.time.daylight import in_zone, with_folds, zone_named
from sfe_opt.market.time.stamps import clock_in, offset_in
from sfe_opt.market.time.times import Times, dates_in, first_repeat, orders_of

_WITHIN_DAY = ("clock", "hour", "period", "minute")
_LABEL_ORDER = ("year", "month", "day", "stamp", *_WITHIN_DAY, "label")
_YES = ("y", "yes", "true", "1")
_MOST_OFFSETS = 3


class RowTimes(NamedTuple):
    """`times` are dates or labels. `dates` tell the rows apart even where the order of day and month is in doubt."""

    times: Times | None
    dates: tuple[datetime, ...] | None


def row_times(table: Table, columns: Sequence[TimeColumn], groups: Sequence[Hashable] | None) -> RowTimes:
    """`groups` holds each row's name, in a long table."""
    stamps = _stamps(columns)
    orders = orders_of(text for stamp in stamps for text in stamp.texts) if stamps else ()
    readings = set()
    for day_first in orders if table.day_first is None or not stamps else [table.day_first]:
        with suppress(ValueError, OverflowError):
            readings.add(tuple(_dates(stamps, columns, groups, day_first, table.timezone)))
    dates = min(readings, key=lambda dates: (first_repeat(dates, dates) is not None, dates), default=None)
    is_ensemble = dates and any("scenario" in c.words and c.role == "label" for c in columns)
    if dates and is_ensemble and len(set(zip(dates, groups or dates, strict=True))) < len(dates):
        dates = None
    if len(readings) == 1 and dates:
        return RowTimes(dates, dates)
    if dates and len(columns) > 1 and ":" not in stamps[0].texts[0]:
        days = _filled_down(stamps[0].texts)
        return RowTimes(tuple(f"{day} {time:%H:%M}" for day, time in zip(days, dates, strict=True)), dates)
    parts = [c.texts for role in _LABEL_ORDER for c in columns if c.role == role]
    return RowTimes(tuple(map(" ".join, zip(*parts, strict=True))) or None, dates)


def _stamps(columns: Sequence[TimeColumn]) -> list[TimeColumn]:
    """The best column of dates on a local clock and the best in UTC, or the one of them that the table has."""
    stamps = [column for column in columns if column.role == "stamp"]
    parts = {column.role: column for column in columns}
    if not stamps and {"year", "month", "day"} <= parts.keys():
        days = zip(*(_filled_down(parts[role].texts) for role in ("year", "month", "day")), strict=True)
        return [replace(parts["day"], role="stamp", texts=["-".join(day) for day in days])]
    if len(stamps) < 2:
        return stamps
    within = [column.texts for column in columns if column.role in _WITHIN_DAY]
    timed = [c for c in stamps if c.words and (within or ":" in "".join(c.texts[:2]))] or stamps
    counts = [len(set(zip(column.texts, *within, strict=True))) for column in timed]
    whole = [column for column, count in zip(timed, counts, strict=True) if 2 * count > max(counts)]
    whole.sort(key=lambda column: (column.is_end, not column.words))
    local, utc = ([column for column in whole if _is_utc(column) == wanted][:1] for wanted in (False, True))
    return local + utc


def _is_utc(column: TimeColumn) -> bool:
    return column.zone == "UTC" or column.texts[0].endswith(("Z", "UTC"))


def _filled_down(texts: Sequence[str]) -> list[str]:
    """A day is often written only on its first row."""
    filled = list(texts)
    for row in range(1, len(filled)):
        filled[row] = filled[row] or filled[row - 1]
    return filled


def _dates(
    stamps: Sequence[TimeColumn],
    columns: Sequence[TimeColumn],
    groups: Sequence[Hashable] | None,
    day_first: bool,
    given_zone: str | None,
) -> list[datetime]:
    (times, zone), *others = (_starts(stamp, columns, groups, day_first) for stamp in stamps)
    if others and times[0].tzinfo is None:
        utc = others[0][0]
        offsets = [time.replace(tzinfo=None) - at.replace(tzinfo=None) for time, at in zip(times, utc, strict=True)]
        if len(set(offsets)) <= _MOST_OFFSETS and max(map(abs, offsets)) < 15 * HOUR:
            return [time.replace(tzinfo=timezone(offset), fold=0) for time, offset in zip(times, offsets, strict=True)]
        times, zone = others[0]
    for column in columns:
        if column.role == "zone":
            with suppress(ValueError):
                zones = {text: offset_in(text) for text in set(column.texts)}
                return [
                    time.replace(tzinfo=zones[text], fold=0) for time, text in zip(times, column.texts, strict=True)
                ]
            if len(set(column.texts)) == 1 and "/" in column.texts[0]:
                zone = column.texts[0]
        elif column.role == "flag" and times[0].tzinfo is None:
            flagged = [text.lower() in _YES for text in column.texts]
            # A flag that is set all summer says nothing that the order of the rows does not.
            if len({time.hour for time, flag in zip(times, flagged, strict=True) if flag}) == 1:
                times = [time.replace(fold=int(flag)) for time, flag in zip(times, flagged, strict=True)]
    times = with_folds(times, groups)
    if (name := given_zone or zone) and any(time.tzinfo is None for time in times):
        return in_zone(times, zone_named(name), implied=not given_zone)
    return times


def _starts(
    stamp: TimeColumn, columns: Sequence[TimeColumn], groups: Sequence[Hashable] | None, day_first: bool
) -> tuple[list[datetime], str | None]:
    """The times that one column of dates gives, with any columns that divide its days, and their zone."""
    ranked = sorted(columns, key=lambda column: (column.zone != stamp.zone, column.is_end), reverse=True)
    within = {column.role: column for column in ranked if column.role in _WITHIN_DAY}
    for column in columns:
        if column.role == "label" and "time" in column.words and not within and column.texts[0].isdecimal():
            within["hour"] = column
    times, last = dates_in(_filled_down(stamp.texts) if within else stamp.texts, day_first), stamp
    if within and not any(time.hour or time.minute for time in times):
        if "clock" not in within:
            zone = "Europe/London" if is_british(within) else None
            zones = (column.zone for column in (stamp, *within.values()) if column.zone)
            return counted_from(times, within, groups), next(zones, zone)
        last = within["clock"]
        clocks = {text: clock_in(text) for text in set(last.texts)}
        times = [day + clocks[text] for day, text in zip(times, last.texts, strict=True)]
    if last.is_end or _runs_to_24(last.texts, times):
        steps = [later - earlier for earlier, later in pairwise(sorted(set(times)))]
        step = min([*steps, HOUR] if last.words & {"hour", "he", "hr"} else steps, default=timedelta())
        times = [time - step for time in times]
    return times, last.zone or stamp.zone


def _runs_to_24(texts: Sequence[str], times: Sequence[datetime]) -> bool:
    """Days that run from 01:00 to 24:00 name each interval by its end."""
    midnights = [text for text, time in zip(texts, times, strict=True) if not (time.hour or time.minute)]
    return bool(midnights) and all("24:00" in text.partition(" - ")[0] or "1 day" in text for text in midnights)
