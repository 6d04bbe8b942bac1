"""What the titles of a table of offers mean."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.time_columns import is_time_title
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.measures import Kind, readings_of

AMOUNTS = ("size", "total", "quantity")  # Of one block, of it and all before it, and either.
_KINDS: dict[str, Kind] = {"price": "price", "probability": "share"}
_BAND = "(?:band|block|segment|step|tranche)"
# These match a title in lower case with no gaps, and with a band's number taken out.
_PATTERNS = {
    "price": rf"(?:offer|bid)?{_BAND}?price{_BAND}?",
    "size": rf"bandavail|{_BAND}?size{_BAND}?",
    "total": rf"{_BAND}?(?:cumulative|cum|runningtotal)(?:quantity|volume|mw)?",
    "quantity": rf"(?:offer|bid)?{_BAND}?(?:quantity|qty|volume|mw){_BAND}?",
    "unit": "unit|unitid|unitname|duid",
    "band": rf"{_BAND}(?:id|no|number)?",
    "availability": "availability",
    "cap": "maxavail|maxavailability|maxquantity|maxoutput",
    "side": "direction|side|dispatchtype",
    "product": "bidtype",
    "firm": "firm",
    "set": "set",
    "probability": "probability",
}


class Title(NamedTuple):
    key: str
    band: int | None = None
    unit: str = ""


@lru_cache(maxsize=1024)
def title_of(title: str) -> Title | None:
    # "Segment 1 MW" is first read with MW as its unit, and then with MW as its name.
    for name, unit in readings_of(title):
        words = as_key(name).split("_")
        numbers, stem = [word for word in words if word.isdecimal()], "".join(w for w in words if not w.isdecimal())
        key = next((key for key, pattern in _PATTERNS.items() if re.fullmatch(pattern, stem)), None)
        if key and len(numbers) <= (key in ("price", *AMOUNTS)) and len("".join(numbers)) < 5:
            return Title(key, int(numbers[0]) if numbers else None, unit)
    return None


def knows_offers(title: str) -> object:
    return (found[:2] if (found := title_of(title)) else None) or (is_time_title(title) and title)


class Columns:
    """The columns of a table by their meaning. Any others are passed over."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.titles = {column: title for column in table.used if (title := title_of(table.titles[column]))}

    def all(self, key: str, band: int | None = None) -> list[int]:
        return [column for column, title in self.titles.items() if title[:2] == (key, band)]

    def find(self, key: str, band: int | None = None) -> int | None:
        found = self.all(key, band)
        if len(found) > 1:  # The plain title stands out among others such as "Offer price".
            found = [column for column in found if as_key(self.table.titles[column]).startswith(key)] or found
        if len(found) > 1:
            raise self.table.fault(f"an earlier column also gives the {key}. Keep one.", column=found[1])
        return found[0] if found else None

    def require(self, *keys: str) -> list[int]:
        columns = [column for key in keys if (column := self.find(key)) is not None]
        if len(columns) < len(keys):
            titles = ", ".join(f'"{title[:40]}"' for title in self.table.titles[:8] if title)
            blocks = " For blocks, give unit, price1, size1, price2, size2 and so on." * ("set" not in keys)
            fix = f"Give the columns {', '.join(keys[:-1])} and {keys[-1]}.{blocks}"
            raise self.table.fault(f"the header has {titles}. {fix}")
        return columns

    def numbers(self, columns: Sequence[int], gaps: bool = False) -> list[list[Any]]:
        titles = {column: self.titles[column] for column in columns}
        stated = {column: (_KINDS.get(title.key, "quantity"), title.unit) for column, title in titles.items()}
        return list(self.table.numbers(stated, gaps).values())
