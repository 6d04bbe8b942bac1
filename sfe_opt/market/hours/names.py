"""The names that a market leads one to expect in its tables of hours, and the titles that stand for them."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.market.network import DEFAULT_BUS
from sfe_opt.market.record import Record, as_name
from sfe_opt.market.tabular.columns import BY_NAME, as_key
from sfe_opt.market.tabular.measures import readings_of
from sfe_opt.market.tabular.titles import name_finder
from sfe_opt.market.time.grouping import title_in
from sfe_opt.market.time.series import WEIGHT

_WEIGHT_TITLES = (WEIGHT, "weights", "probability")
_BUS_PREFIX = re.compile(r"^(bus|node)[\s_]*", re.IGNORECASE)
_DEMAND = re.compile(r"((actual|total|system|integrated|national)_?)*(load|demand|consumption)(_(actual|total))*")


@dataclass(frozen=True)
class Names:
    """The names for the columns of one table.

    For scenarios, `loads` are the names that a load answers to, and `members` the named loads of each bus or area.
    `only_load` is what heads the column of a market's one load. `period` heads any column that names the periods.
    """

    table: str
    known: list[str]
    loads: frozenset[str] = frozenset()
    members: Mapping[str, list[str]] = field(default_factory=dict)
    only_load: str | None = None
    period: str | None = None

    @cached_property
    def _find(self) -> Callable[[str], str | None]:
        return name_finder(self.known)

    def read(self, title: str) -> tuple[str | None, str]:
        """The name that a title stands for, and the unit that it states."""
        has_buses = self.table in ("scenarios", "observed")
        for text, unit in [(title, ""), *readings_of(title)]:
            if name := self._find(text) or (has_buses and self._find(_BUS_PREFIX.sub("", text))):
                return name, unit
            if self.table == "scenarios" and as_key(text) in _WEIGHT_TITLES:
                return WEIGHT, unit
            if self.only_load and is_demand(text):
                return self.only_load, unit
        return None, ""

    @property
    def suggested(self) -> list[str]:
        """A column for the default bus would add to those of named loads, so it is not offered beside them."""
        names = [name for name in self.known if name != DEFAULT_BUS or name in self.loads] or self.known
        return names + [WEIGHT] * (self.table == "scenarios")


def is_demand(title: str) -> bool:
    return bool(_DEMAND.fullmatch(as_key(title)))


def entries_of(document: Mapping[str, Any], table: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """The market's own checks report whatever is malformed, so it is passed over here."""
    entries = document.get(table)
    for row, entry in enumerate(entries if isinstance(entries, list | tuple) else ()):
        if isinstance(entry, Record | dict):
            yield row, dict(entry) if isinstance(entry, Record) else entry


def names_in(entry: Mapping[str, Any], *keys: str) -> Iterator[tuple[str, str]]:
    for key in keys:
        given: Any = entry.get(key)
        for value in dict(given) if key in BY_NAME and _is_by_name(given) else [given] * (given is not None):
            with suppress(InputError):
                yield key, as_name(value)


def _is_by_name(given: Any) -> bool:
    is_pairs = isinstance(given, tuple) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in given)
    return is_pairs or isinstance(given, Mapping)


def bus_keys(table: str) -> tuple[str, ...]:
    return ("name",) if table == "buses" else ("bus", "from", "to", "from_bus", "to_bus", "ptdf")


def _listed(entries: Iterable[Mapping[str, Any]], *keys: str) -> list[str]:
    return list(dict.fromkeys(name for entry in entries for _, name in names_in(entry, *keys)))


def names_for(document: Mapping[str, Any], table: str) -> Names:
    """`document` holds the market's entries, as dicts or records."""

    def entries(name: str) -> list[dict[str, Any]]:
        return [entry for _, entry in entries_of(document, name)]

    if table == "fuel_prices":
        return Names(table, _listed(entries("units"), "uses"))
    if table == "availability":
        units = entries("units")
        profiles = [unit["availability"] for unit in units if isinstance(unit.get("availability"), str)]
        return Names(table, list(dict.fromkeys([*profiles, *_listed(units, "name")])))
    sites = ("loads", "buses", "units", "buyers", "lines", "links")
    buses = list(dict.fromkeys(bus for site in sites for bus in _listed(entries(site), *bus_keys(site))))
    if table == "observed":
        return Names(table, list(dict.fromkeys([*buses, DEFAULT_BUS])))
    loads, own, members = entries("loads"), list[str](), dict[str, list[str]]()
    home = buses[0] if len(buses) == 1 else DEFAULT_BUS
    for load in loads:
        name, bus, areas = (_listed([load], key) for key in ("name", "bus", "shares"))
        own += name or bus or [home]
        for whole in (*(bus or [home]) * len(name), *areas):
            members.setdefault(whole, []).extend(name or bus)
    areas = _listed(loads, "shares")
    only = (areas or own)[0] if 1 in (len(loads), len(areas)) else home if not loads and len(buses) < 2 else None
    known = list(dict.fromkeys([*own, *areas, *buses, DEFAULT_BUS]))
    return Names(table, known, frozenset(own) - set(areas), members, only, title_in(document.get("periods")))
