"""One date or time, as operators, portals and spreadsheets write it."""

import re
from datetime import datetime, timedelta, timezone
from functools import lru_cache

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_HOURS_AHEAD = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_HOURS_AHEAD |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8}
_HOURS_AHEAD |= {"pdt": -7, "jst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_DAY = (
    r"\d{1,4}(?P<gap>[-/.])\d\d?(?P=gap)\d{1,4}"
    rf"|\d\d?\.?[ /-]?{_MONTH}[ /-]?\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}[ /-]{_MONTH}[ /-]\d\d?"
)
_CLOCK = r"(?P<hour>\d\d?)(?=:| ?[ap]m)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)? ?(?P<half>[ap]m)?"
_ZONE = rf"(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?|(?P<name>{'|'.join(_HOURS_AHEAD)})"
_UNTIL = r"(?: (?:-|to|bis) | ?\u2013 ?|/)\d.*"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
STAMP = re.compile(
    rf"(?:{_WEEKDAY})?(?P<day>{_DAY})(?:[ t,_]+{_CLOCK})?(?: ?\(?(?:{_ZONE})\)?)??(?: dst|\*)?(?:{_UNTIL})?",
    re.IGNORECASE,
)
CLOCK = re.compile(rf"(?P<next>1 day, )?{_CLOCK}(?: ?[-\u2013] ?\d.*| dst|\*)?", re.IGNORECASE)
_ZONE_ALONE = re.compile(_ZONE, re.IGNORECASE)


def stamp_in(text: str, day_first: bool) -> datetime:
    """The time that the text gives, or the start of its interval. 24:00 is the next midnight."""
    if not (found := STAMP.fullmatch(text)):
        raise ValueError(text)
    time = _day_in(found["day"].lower(), day_first) + _since_midnight(found)
    return time.replace(tzinfo=_offset(found)) if found["sign"] or found["name"] else time


def clock_in(text: str) -> timedelta:
    """A time of day. A spreadsheet holds 24:00 as one day."""
    if not (found := CLOCK.fullmatch(text)):
        raise ValueError(text)
    return _since_midnight(found) + timedelta(days=bool(found["next"]))


def offset_in(text: str) -> timezone:
    """The offset from UTC in text such as EDT or UTC+01:00."""
    if not (found := _ZONE_ALONE.fullmatch(text)):
        raise ValueError(text)
    return _offset(found)


@lru_cache(maxsize=1024)
def _day_in(text: str, day_first: bool) -> datetime:
    parts = re.findall(r"\d+|[a-z]+", text)
    if month := next((part for part in parts if part.isalpha()), None):
        day, year = sorted((part for part in parts if part != month), key=len)
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return datetime(century + int(year), _MONTHS.index(month[:3]) + 1, int(day))
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        return datetime(first, second, third)
    if len(parts[2]) != 4:
        raise ValueError(text)  # The year could be at either end.
    return datetime(third, second, first) if day_first or "." in text else datetime(third, first, second)


def _since_midnight(found: re.Match[str]) -> timedelta:
    hour, minute, second = int(found["hour"] or 0), int(found["minute"] or 0), float(found["second"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(found[0])
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _offset(found: re.Match[str]) -> timezone:
    if found["name"]:
        return timezone(timedelta(hours=_HOURS_AHEAD[found["name"].lower()]))
    offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return timezone(-offset if found["sign"] == "-" else offset)
