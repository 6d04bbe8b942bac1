"""Hours and periods that are numbered within their day, which may be 23 or 25 hours long."""

from collections.abc import Hashable, Mapping, Sequence
from datetime import datetime, timedelta

from sfe_opt.market.hours.time_columns import COUNT, TimeColumn
from sfe_opt.market.time.daylight import may_go_forward

HOUR = timedelta(hours=1)
_PER_HOUR = (1, 2, 4, 12)
_SECOND_PASS = ("b", "x", "*", "dst")


def is_british(columns: Mapping[str, TimeColumn]) -> bool:
    return "hour" not in columns and "period" in columns and bool(columns["period"].words & {"settlement", "sp"})


def counted_from(
    days: Sequence[datetime], columns: Mapping[str, TimeColumn], groups: Sequence[Hashable] | None
) -> list[datetime]:
    """The start of each row, given its day and its columns by role. Raises ValueError if they do not fit a day."""
    main = columns.get("hour") or columns.get("period")
    if main is None:
        raise ValueError("minutes need hours")
    numbers, again = _numbers(main)
    first = _first_number(main, numbers, "minute" in columns)
    counts = [number - first for number in numbers]
    least = 2 if main.role == "period" and main.words & {"settlement", "sp", "trading", "half"} else 1
    sizes = [size for size in (_PER_HOUR if main.role == "period" else (1,)) if least <= size > max(counts) / 25]
    if not sizes:
        raise ValueError("too many for a day")
    per_hour, british = sizes[0], is_british(columns)
    rows_of: dict[Hashable, list[int]] = {}
    for row, day in enumerate(days):
        rows_of.setdefault((day, groups and groups[row]), []).append(row)
    times = list(days)
    for rows in rows_of.values():
        on_clock = _on_the_clock(days[rows[0]], [counts[row] for row in rows], per_hour, british)
        for row, (count, fold) in zip(rows, on_clock, strict=True):
            times[row] = (days[row] + count * HOUR / per_hour).replace(fold=int(fold or again[row]))
    if part := columns.get("minute") or (main.role == "hour" and columns.get("period")):
        parts, step, start = _numbers(part)[0], HOUR / 60, 0
        if part.role == "period":
            start = min(1, *parts)
            step = HOUR / next((size for size in _PER_HOUR if size > max(parts) - start), 1)
        if (max(parts) - start) * step < HOUR:  # Otherwise the periods count through the day, and add nothing to hours.
            return [(t + (n - start) * step).replace(fold=t.fold) for t, n in zip(times, parts, strict=True)]
        return counted_from(days, {"period": part}, groups)
    return times


def _numbers(column: TimeColumn) -> tuple[list[int], list[bool]]:
    """Each row's number, and whether it is marked as the second pass through its hour."""
    read = {}
    for text in set(column.texts):
        if not (found := COUNT.fullmatch(text)) or (found[0].partition(".")[2] + found[0].partition(",")[2]).strip("0"):
            raise ValueError(text)
        read[text] = int(found["number"]), (found["mark"] or "").lower() in _SECOND_PASS
    return [read[text][0] for text in column.texts], [read[text][1] for text in column.texts]


def _first_number(column: TimeColumn, numbers: Sequence[int], has_minutes: bool) -> int:
    """The number of the interval that starts at midnight."""
    if 0 in numbers or column.is_start:
        return 0
    from_one = column.is_end or column.role == "period" or max(numbers) > 23 or (1 in numbers and not has_minutes)
    return int(from_one)


def _on_the_clock(day: datetime, counts: list[int], per_hour: int, british: bool) -> list[tuple[int, bool]]:
    """For each of a day's intervals, how many the clock shows since midnight, and whether it shows so a second time."""
    last, whole = max(counts), 24 * per_hour
    is_european = day.month in (3, 10) and day.day > 24
    if last >= whole or (british and is_european and day.month == 10 and day.weekday() == 6):
        change = per_hour * (2 if british or day.month == 11 else 3)
        if counts[-1] != last and counts[0] != last and last >= whole:  # The extra hour is numbered 25, in its place.
            return [(count - whole + change - per_hour, True) if count >= whole else (count, False) for count in counts]
        return [(count - per_hour * (count >= change), 0 <= count - change < per_hour) for count in counts]
    if may_go_forward(day) and (is_european if british else len(set(counts)) == last + 1 == whole - per_hour):
        change = per_hour * (1 if british else 2)
        return [(count + per_hour * (count >= change), False) for count in counts]
    return [(count, False) for count in counts]
