"""Which columns of a table say when each row is, by their titles and by what they hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.time.stamps import CLOCK, STAMP

# Words that make a title one of time, with the role that each gives a column that holds neither dates nor clock times.
_ROLES = {
    "flag": "dst repeated",
    "zone": "timezone tz offset",
    "minute": "minute minutes",
    "hour": "hour hours hr he hb stunde heure hora ora uur",
    "period": "period interval sp isp ptu periodo quarter",
    "label": "time date datetime timestamp stamp snapshot scenario mtu timestep datum zeit uhrzeit zeitstempel fecha",
    "day": "day tag",
    "month": "month monat",
    "year": "year jahr",
    "index": "index unnamed",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_ENDS = {"end", "ending", "ende", "he", "to", "bis", "until"}
_STARTS = {"start", "starting", "begin", "beginning", "hb", "from", "von", "anfang"}
_EUROPE, _EASTERN = "Europe/Berlin", "America/New_York"
_ZONES = {"utc": "UTC", "gmt": "UTC", "cet": _EUROPE, "cest": _EUROPE, "mez": _EUROPE, "mesz": _EUROPE}
_ZONES |= {"eet": "Europe/Athens", "eest": "Europe/Athens", "wet": "Europe/Lisbon", "bst": "Europe/London"}
_ZONES |= {"ept": _EASTERN, "edt": _EASTERN, "cpt": "America/Chicago", "ppt": "America/Los_Angeles"}
_ZONES |= {"est": "UTC-5", "aest": "UTC+10"}
_QUALIFIERS = {"settlement", "trading", "trade", "delivery", "oper", "opr", "operating", "market", "local", "half"}
_QUALIFIERS |= {"of", "id", "no", "number", "flag", "zone", "west", "is", "0"}
_WORDS = {*_ROLE_OF, *_ENDS, *_STARTS, *_ZONES, *_QUALIFIERS}
_JOINED = re.compile("|".join(sorted((w for w in _WORDS if len(w) > 2 or w == "id"), key=len, reverse=True)))
_OFFSET = re.compile(r"(?:utc|gmt) ?([+-]\d\d?(?::?\d\d)?)", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T: ]?([0-2]\d)(\d\d)?(\d\d)?(Z)?)?")
# An hour's number may be marked as the repeated one, as in 02X, or be a span, as in 00 - 01.
COUNT = re.compile(r"(?:he?|sp)? ?(?P<number>\d+)(?:[.,]\d+|\s*-\s*\d\d?)? ?(?P<mark>[abx*]|dst)?", re.IGNORECASE)
_SAMPLE = 24


@dataclass(frozen=True)
class TimeColumn:
    """`role` is "stamp" for dates, "clock" for times of day, or else what the title's `words` say."""

    index: int
    role: str
    texts: Sequence[str]
    words: frozenset[str]
    zone: str | None

    @property
    def is_end(self) -> bool:
        return bool(self.words & _ENDS) and not self.is_start

    @property
    def is_start(self) -> bool:
        return bool(self.words & _STARTS)


@lru_cache(maxsize=256)
def _words(title: str) -> frozenset[str]:
    """The words of a title such as "Hour Ending" or SETTLEMENTDATE. There are none unless all are words of time."""
    plain = _OFFSET.sub("utc", title)
    for text in (plain, re.sub(r"[(\[].*", "", plain)):
        words = [part for word in as_key(text).split("_") for part in _parts(word)]
        if _WORDS.issuperset(words) and not _ROLE_OF.keys().isdisjoint(words):
            return frozenset(words)
    return frozenset()


def _parts(word: str) -> list[str]:
    parts = _JOINED.findall(word)
    return parts if word not in _WORDS and "".join(parts) == word != "" else [word]


def is_time_title(title: str) -> bool:
    return bool(_words(title))


def kind_of(text: str) -> str:
    if STAMP.fullmatch(text):
        return "stamp"
    return "clock" if CLOCK.fullmatch(text) else "count" if COUNT.fullmatch(text) else "other"


def usual_kind(texts: Sequence[str]) -> str:
    """What a column holds, apart from any summary rows."""
    filled = [text for text in texts if text]
    kinds = Counter(map(kind_of, filled[:: len(filled) // _SAMPLE + 1]))
    sampled = kinds.total()
    del kinds["other"]
    kind, count = kinds.most_common(1)[0] if kinds else ("other", 0)
    return kind if 2 * count >= sampled or (count > 1 and 4 * count >= sampled) else "other"


def time_column(index: int, title: str, texts: Sequence[str]) -> TimeColumn | None:
    words = _words(title)
    if words and sum(bool(_COMPACT.fullmatch(text)) for text in texts[:3]) * 2 > len(texts[:3]):
        texts = [_spelt_out(text) for text in texts]
    role = usual_kind(texts)
    if role not in ("stamp", "clock"):
        if not words:
            return None
        roles = {_ROLE_OF.get(word) for word in words} | ({"zone"} if {"time", "zone"} <= words else set())
        role = "period" if {"half", "hour"} <= words else next(role for role in _ROLES if role in roles)
    said = as_key(title).split("_")
    zones = [_ZONES[word] for word in (*said, *sorted(words)) if word in _ZONES]
    local = next((zone for zone in zones if "/" in zone), None)  # As in GMT/BST.
    zone = f"UTC{offset[1]}" if (offset := _OFFSET.search(title)) else local or next(iter(zones), None)
    return TimeColumn(index, role, texts, words or frozenset(said) & (_ENDS | _STARTS), zone)


def _spelt_out(text: str) -> str:
    if not (found := _COMPACT.fullmatch(text)):
        return text
    clock = f" {found[4]}:{found[5] or '00'}:{found[6] or '00'}{found[7] or ''}" if found[4] else ""
    return f"{found[1]}-{found[2]}-{found[3]}{clock}"
