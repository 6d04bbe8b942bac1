"""Paths such as `units.G1.capacity` into the tables of a market file, and changes at their ends."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from sfe_opt.common import InputError, suggest
from sfe_opt.market.link import Link
from sfe_opt.market.network import Line, line_names

_PART = r'"([^"]+)"|([^."]+)'
_PATH = re.compile(rf"(?:{_PART})(?:\.(?:{_PART}))*")
_POSITION = re.compile(r"#([0-9]{1,9})")
# The key that stands for the name of an entry that has none.
_KNOWN_BY = {"loads": "bus", "contracts": "firm", "divestitures": "unit", "upgrades": "line"}


class Part(NamedTuple):
    """One step of a path. In quotes, `*` and `#1` are plain names."""

    text: str
    quoted: bool = False


FieldPath = tuple[Part, ...]


def parse_path(text: Any) -> FieldPath:
    if not isinstance(text, str) or not _PATH.fullmatch(text):
        raise InputError(f'{text!r} is not a field. Write one such as "market.price_cap" or "units.G1.capacity".')
    return tuple(Part(quoted or bare, bool(quoted)) for quoted, bare in re.findall(_PART, text))


def path_text(path: FieldPath) -> str:
    return ".".join(f'"{part.text}"' if part.quoted or "." in part.text else part.text for part in path)


def assignments(table: Mapping[str, Any], above: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    """The fields and values of a `set` table, in which TOML has made a nested table of each dotted key."""
    for key, value in table.items():
        path = (*above, Part(str(key))) if above else parse_path(key)
        if isinstance(value, Mapping) and "distribution" not in value:
            yield from assignments(value, path)
        else:
            yield path, value


def with_value(tables: Mapping[str, Any], path: FieldPath, value: Any, scale: bool = False) -> dict[str, Any]:
    """A copy of the tables with the field set to the value, or multiplied by it."""
    is_limit = path[0].text in ("lines", "links") and path[-1].text in ("capacity", "reverse_capacity")

    def change(old: Any) -> Any:
        if not scale:
            return value
        return None if old is None and is_limit else scaled(old, value)

    try:
        return _changed(tables, path, change, "")
    except InputError as error:
        raise error.within(path_text(path)) from None


def _changed(node: Any, path: FieldPath, change: Callable[[Any], Any], key_above: str) -> Any:
    if not path:
        return change(node)
    part, rest = path[0], path[1:]
    if isinstance(node, Mapping):
        if rest and part.text not in node and part.text in ("uses", "contract_cover"):
            node = {**node, part.text: {}}
        if rest and part.text not in node:
            raise InputError(f'there is no "{part.text}". {suggest(part.text, node)}')
        if "cost_steps" in node and "capacity" not in node:
            node = _with_steps_in_line(dict(node), "cost_steps")
        changed = {**node, part.text: _changed(node.get(part.text), rest, change, part.text)}
        return _with_steps_in_line(changed, part.text) if "cost_steps" in node else changed
    if not isinstance(node, list | tuple):
        raise InputError(f'"{key_above}" is a single value, with no "{part.text}" in it. End the field there.')
    chosen = set(entries_named(node, part, key_above))
    return [_changed(entry, rest, change, part.text) if at in chosen else entry for at, entry in enumerate(node)]


def _with_steps_in_line(unit: dict[str, Any], changed_key: str) -> dict[str, Any]:
    """Cost steps stretch with their unit's capacity, and the capacity follows a change in the steps."""
    # Whatever is malformed is left for the market's own checks to explain.
    with suppress(TypeError, ValueError, ArithmeticError):
        total = sum(size for size, _ in unit["cost_steps"])
        if changed_key == "cost_steps":
            return unit | {"capacity": total}
        if changed_key == "capacity" and unit["capacity"] == 0:
            return unit | {"cost_steps": None, "marginal_cost": [unit["cost_steps"][0][1]]}
        if changed_key == "capacity" and unit["capacity"] > 0:
            stretch = unit["capacity"] / total
            return unit | {"cost_steps": [[size * stretch, cost] for size, cost in unit["cost_steps"]]}
    return unit


def entries_named(entries: Sequence[Any], part: Part, table: str) -> Sequence[int]:
    """Where a name, a position such as `#1`, or `*` points in a list."""
    if not entries:
        raise InputError(f'"{table}" has no entries. Add one, or name another field.')
    if part == Part("*"):
        return range(len(entries))
    if not part.quoted and (position := _POSITION.fullmatch(part.text)):
        if not 1 <= int(position[1]) <= len(entries):
            raise InputError(f'"{table}" has no entry {part.text}. Give #1 to #{len(entries)}.')
        return [int(position[1]) - 1]
    names = _names(entries, table)
    if part.text not in names:
        fix = suggest(part.text, [*dict.fromkeys(filter(None, names)), "#1", "*"])
        raise InputError(f'"{table}" has no entry named "{part.text}". {fix}')
    return [at for at, name in enumerate(names) if name == part.text]


def _names(entries: Sequence[Any], table: str) -> Sequence[str]:
    if not all(isinstance(entry, Mapping) for entry in entries):
        return []
    if table in ("lines", "links"):
        return line_names([Line(**entry) if table == "lines" else Link(**entry) for entry in entries])
    return [str(entry.get("name") or entry.get(_KNOWN_BY.get(table), "")) for entry in entries]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def scaled(value: Any, factor: float) -> Any:
    """A number, a list of numbers or a distribution, times the factor."""
    if is_number(value):
        return value * factor
    if isinstance(value, list | tuple) and all(map(is_number, value)):
        return [number * factor for number in value]
    if isinstance(value, Mapping) and "distribution" in value:
        given = value if value["distribution"] in ("uniform", "duration-curve") else {"scale": 1.0, **value}
        sized = ("low", "high", "values", "loc", "scale")
        return {key: scaled(item, factor) if key in sized else item for key, item in given.items()}
    problem = "it has no value in some entry" if value is None else "it is not a number"
    raise InputError(f"{problem}, so it cannot be scaled. Name numbers, lists of numbers or distributions.")
