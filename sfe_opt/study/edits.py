"""A run's changes of fields, with the care that a market's series need."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.market.time.matching import is_bound
from sfe_opt.market.time.series import SERIES
from sfe_opt.market.time.times import TIME, WINDOW, time_text, times_of
from sfe_opt.study.changes import Tables
from sfe_opt.study.fields import FieldPath, Part, path_text, with_value

Edit = tuple[FieldPath, Any, bool]  # A field, a value, and whether the value multiplies it.


def edited(tables: Tables, edits: Sequence[Edit]) -> Tables:
    base = tables
    for path, value, scale in edits:
        if path[0].text in SERIES:
            tables = {path[0].text: {}} | tables
        elif scale and (path[0].text, path[-1].text) == ("units", "availability"):
            tables = _with_shares_stated(tables)
        for each in _expanded(path, tables):
            tables = with_value(tables, each, value, scale)
    for path, *_ in edits:
        _check_fuel(path, base, tables)
    _check_window(tables.get("scenarios"))
    return _without_profiles(tables, _titles_used(base) - _titles_used(tables))


def _expanded(path: FieldPath, tables: Tables) -> list[FieldPath]:
    """In a series, `*` is every column."""
    if path[0].text not in SERIES or path[1:2] != (Part("*"),):
        return [path]
    if not isinstance(columns := tables[path[0].text], Mapping) or not columns:
        raise InputError(f'"{path[0].text}" has no columns. Add one, or name another field.', path_text(path))
    return [(path[0], Part(name, quoted=True), *path[2:]) for name in columns if name != TIME]


def _units(tables: Tables) -> Iterator[Mapping[str, Any]]:
    """The market's own checks explain whatever is malformed."""
    units = tables.get("units")
    return (unit for unit in (units if isinstance(units, list) else ()) if isinstance(unit, Mapping))


def _with_shares_stated(tables: Tables) -> Tables:
    """A unit that is always available has a share of 1 to scale."""
    profiles = tables.get("availability", ())
    units = [unit if unit.get("name") in profiles else {"availability": 1.0, **unit} for unit in _units(tables)]
    return tables | {"units": units}


def _titles_used(tables: Tables) -> set[str]:
    return {unit["availability"] for unit in _units(tables) if isinstance(unit.get("availability"), str)}


def _without_profiles(tables: Tables, titles: set[str]) -> Tables:
    """A profile that no unit follows any longer would be taken for a slip."""
    if not titles or not isinstance(columns := tables.get("availability"), Mapping):
        return tables
    titles = titles - {str(unit.get("name")) for unit in _units(tables)}
    return tables | {"availability": {title: shares for title, shares in columns.items() if title not in titles}}


def _check_fuel(path: FieldPath, base: Tables, tables: Tables) -> None:
    """A market may price fuels that it does not use, so a misspelt one would change nothing."""
    if path[0].text != "fuel_prices" or len(path) < 2 or path[1] == Part("*"):
        return
    used = [fuel for unit in _units(tables) if isinstance(unit.get("uses"), Mapping) for fuel in unit["uses"]]
    known = dict.fromkeys([*used, *(fuel for fuel in base.get("fuel_prices", ()) if fuel != TIME)])
    if path[1].text not in known:
        fix = suggest(path[1].text, known) if known else "Add it to the uses of one."
        raise InputError(f'no unit uses the fuel "{path[1].text}". {fix}', path_text(path))


def _check_window(scenarios: Any) -> None:
    """The base market holds only the rows of its own window, so a study can narrow that but not widen it."""
    if not isinstance(scenarios, Mapping) or not isinstance(scenarios.get(TIME), list):
        return
    bounds = {key: scenarios[key] for key in WINDOW if key in scenarios and is_bound(key, scenarios[key])}
    times = sorted(_on_the_clock(scenarios[TIME])) if bounds else []
    for key, given in bounds.items() if len(times) > 1 else ():
        if any(not times[0] <= bound <= times[-1] + (times[-1] - times[-2]) for bound in _on_the_clock([given])):
            problem = f"the base market's times run only from {time_text(times[0])} to {time_text(times[-1])}."
            raise InputError(f"{problem} Stay within those, or widen the base's window.", f"scenarios.{key}")


def _on_the_clock(values: Sequence[Any]) -> list[datetime]:
    return [time.replace(tzinfo=None) for time in times_of(values) if isinstance(time, datetime)]
