"""Titles and names as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable, Mapping

from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.measures import readings_of

# These match a title once it is in the form of a key.
SUM_LABEL = re.compile(r"(\w+_)?((sub)?totals?|sum|summe|gesamt|totalt|totale|totaal)(_\w+)?")
MEAN_LABEL = re.compile(r"(mean|average|avg)(_\w+)?")
_NOTES = re.compile(r"(notes?|comments?|remarks?)(_\d+)?|description|sources?|read_?me|about")
_WHOLE = re.compile(r"(\d+)[.,]0{1,2}")


def is_note(title: str) -> bool:
    """Whether a column or sheet is marked as being for people only."""
    return title.startswith("_") or bool(_NOTES.fullmatch(as_key(title)))


def without_point(name: str) -> str:
    """The name 1, if a spreadsheet has made it into 1.0."""
    return found[1] if (found := _WHOLE.fullmatch(name)) else name


def key_and_unit(title: str, keys: Mapping[str, str]) -> tuple[str, str]:
    """Which key a title stands for, given a map from spellings to keys, and the unit that it states."""
    return next(((keys[as_key(name)], unit) for name, unit in readings_of(title) if as_key(name) in keys), ("", ""))


def name_finder(known: Iterable[str]) -> Callable[[str], str | None]:
    """Finds the known name that a cell means, if a spreadsheet has made 1 into 1.0 or a person has changed its case."""
    names, alike = set(known), dict[str, str | None]()
    for name in names:
        key = _loosely(name)
        alike[key] = None if key in alike else name
    return lambda cell: cell if cell in names else alike.get(_loosely(cell))


def _loosely(name: str) -> str:
    return without_point(" ".join(name.split())).casefold()
