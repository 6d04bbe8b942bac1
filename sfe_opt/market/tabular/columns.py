"""The flat columns of a table, and the nested entries of a market that they stand for."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.market.tabular.measures import Kind, readings_of

_PLAYER: dict[str, Kind] = {"name": "name", "firm": "name", "bus": "name", "capacity": "quantity", "strategic": "flag"}
_PLAIN: dict[str, dict[str, Kind]] = {
    "units": _PLAYER
    | {"min_output": "quantity", "technology": "name", "availability": "profile", "outage_probability": "share"},
    "loads": {
        "name": "name",
        "bus": "name",
        "shock": "quantity",
        "slope": "demand slope",
        "elasticity": "share",
        "reference_price": "price",
        "reference_quantity": "quantity",
        "stop_at_zero": "flag",
    },
    "buyers": _PLAYER,
    "lines": {
        "name": "name",
        "from": "name",
        "to": "name",
        "reactance": "share",
        "phase_shift": "angle",
        "capacity": "quantity",
        "capacity_before": "quantity",
        "outage_probability": "share",
    },
    "links": {
        "name": "name",
        "from": "name",
        "to": "name",
        "capacity": "quantity",
        "reverse_capacity": "quantity",
        "loss": "share",
        "cost": "price",
        "outage_probability": "share",
    },
    "buses": {"name": "name"},
    "contracts": {"firm": "name", "bus": "name", "quantity": "quantity", "strike": "price"},
}
ENTRY_TABLES = tuple(_PLAIN)
_POLYNOMIAL = {"units": "marginal_cost", "buyers": "marginal_value"}
_UNCERTAIN = {"loads": "shock", "lines": "capacity"}
_PAIRS = {"cost_steps": ("units", "step", ("quantity", "cost")), "curve": ("loads", "curve", ("price", "quantity"))}
_OWN_NAME = {"units": "unit", "loads": "load_name", "buyers": "buyer", "lines": "line", "links": "link", "buses": "bus"}
_SYNONYMS = {"owner": "firm", "node": "bus", "from_bus": "from", "to_bus": "to"}
_IN_QUANTITY = ("low", "high", "mean", "sd", "loc", "scale")
_PTDF = re.compile(r"ptdf[\s_]+(.+)", re.IGNORECASE | re.DOTALL)
_USES = re.compile(r"uses[\s_]+(.+?)\s*([(\[].*[)\]])?", re.IGNORECASE | re.DOTALL)
_SHARES = re.compile(r"shares?[\s_]+(?:of[\s_]+)?(.+)", re.IGNORECASE | re.DOTALL)
BY_NAME = ("ptdf", "uses", "shares")


@dataclass(frozen=True)
class Column:
    """A column that gives an entry's `key`, or the `part` of it that is named by position or parameter."""

    key: str
    kind: Kind
    part: tuple[Any, ...] = ()
    unit: str = ""

    @property
    def title(self) -> str:
        """The standard title."""
        if self.key in _POLYNOMIAL.values():
            return self.key + {0: "", 1: "_slope"}.get(self.part[0], f"_q{self.part[0]}")
        stem = _PAIRS[self.key][1] if self.key in _PAIRS else self.key
        return "_".join(map(str, [stem, *self.part]))


def as_key(title: str) -> str:
    """A title in any case and spacing, as in "Min output" or "MinOutput", in the form of a key: min_output."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title))
    return "_".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def column_of(table: str, title: str) -> Column | None:
    if table == "lines" and (found := _PTDF.fullmatch(title)):
        return Column("ptdf", "share", (found[1],))
    if table == "units" and (found := _USES.fullmatch(title)):
        return Column("uses", "number", (found[1],))
    if table == "loads" and (found := _SHARES.fullmatch(title)):
        return Column("shares", "share", (found[1],))
    for name, unit in readings_of(title):
        if column := _column_named(table, as_key(name)):
            return replace(column, unit=unit)
    return None


def _column_named(table: str, name: str) -> Column | None:
    name = re.sub("^demand(?=_|$)", "shock", _SYNONYMS.get(name, name))
    name = "name" if name == _OWN_NAME.get(table) else name
    if name in _PLAIN[table]:
        return Column(name, _PLAIN[table][name])
    if (key := _POLYNOMIAL.get(table)) and (found := re.fullmatch(rf"{key}(_slope|_q_([2-9]|[1-9]\d))?", name)):
        return Column(key, "cost slope" if found[1] else "price", (int(found[2] or bool(found[1])),))
    for key, (owner, stem, sides) in _PAIRS.items():
        if table == owner and (found := re.fullmatch(rf"{stem}_([1-9]\d{{0,4}})_({'|'.join(sides)})", name)):
            return Column(key, "quantity" if found[2] == "quantity" else "price", (int(found[1]), found[2]))
    if table == "loads" and (found := re.fullmatch(r"correlation_([1-9]\d{0,4})", name)):
        return Column("correlation", "share", (int(found[1]),))
    if key := _UNCERTAIN.get(table):
        if found := re.fullmatch(rf"{key}_value_([1-9]\d{{0,4}})", name):
            return Column(key, "quantity", ("value", int(found[1])))
        if name == f"{key}_distribution":
            return Column(key, "name", ("distribution",))
        if found := re.fullmatch(rf"{key}_([a-z]{{1,5}})", name):
            return Column(key, "quantity" if found[1] in _IN_QUANTITY else "number", (found[1],))
    return None


def usual_titles(table: str) -> list[str]:
    """The titles to suggest in place of an unknown one."""
    titles = list(_PLAIN[table]) + ["uses_gas"] * (table == "units") + ["shares_west"] * (table == "loads")
    if key := _POLYNOMIAL.get(table):
        titles += [key, f"{key}_slope", f"{key}_q2"]
    if key := _UNCERTAIN.get(table):
        titles += [f"{key}_{part}" for part in ("low", "high", "mean", "sd", "distribution", "value_1")]
    return titles + [f"{stem}_1_{side}" for owner, stem, sides in _PAIRS.values() if owner == table for side in sides]


def nested(cells: Mapping[Column, Any]) -> dict[str, Any]:
    """The entry that a row's filled cells give. A fault's place is the standard title of a column."""
    parts: dict[str, dict[tuple[Any, ...], Any]] = {}
    for column, cell in cells.items():
        parts.setdefault(column.key, {})[column.part] = cell
    return {key: given[()] if list(given) == [()] else _joined(key, given) for key, given in parts.items()}


def _joined(key: str, given: dict[tuple[Any, ...], Any]) -> Any:
    def needed(*part: Any) -> Any:
        if part not in given:
            problem = "the cell is empty, but others in the row need it. Give a number."
            raise InputError(problem, Column(key, "number", part).title)
        return given[part]

    if () in given:
        raise InputError("it is given both whole and in parts. Keep one of the two.", key)
    if key in BY_NAME:
        return {name: factor for (name,), factor in given.items()}
    count = max((index for part in given for index in part if isinstance(index, int)), default=0)
    if key in _POLYNOMIAL.values():
        if not count and isinstance(needed(0), list | tuple):
            return needed(0)
        return [needed(0), *(given.get((power,), 0.0) for power in range(1, count + 1))]
    if key in _PAIRS:
        return [[needed(index + 1, side) for side in _PAIRS[key][2]] for index in range(count)]
    if key == "correlation":
        return [needed(index + 1) for index in range(count)]
    parameters = {part[0]: cell for part, cell in given.items() if len(part) == 1}
    if count:
        parameters["values"] = [needed("value", index + 1) for index in range(count)]
    if "mean" in parameters or "sd" in parameters:
        normal = str(parameters.get("distribution", "norm")).casefold() in ("norm", "normal")
        if not normal or set(parameters) - {"distribution", "mean", "sd"}:
            raise InputError("mean and sd give a normal distribution. Leave its other cells empty.", f"{key}_mean")
        return {"distribution": "norm", "loc": needed("mean"), "scale": needed("sd")}
    implied = "duration-curve" if count else "uniform" if {"low", "high"} & set(parameters) else None
    name = parameters.pop("distribution", implied)
    if name is None:
        problem = f"this is taken for a distribution's parameter. Add a column {key}_distribution, or correct it."
        raise InputError(problem, f"{key}_{next(iter(parameters))}")
    name = str(name).casefold().replace(" ", "-")
    if name == "exponnorm" and "k" in parameters:  # The one parameter in scipy.stats that is a capital.
        parameters["K"] = parameters.pop("k")
    return {"distribution": name, **parameters}


def flat(entry: Mapping[str, Any]) -> Iterator[tuple[Column, Any]]:
    """The cells that `nested` turns back into the entry. Their columns have a title, but no true kind."""
    for key, value in entry.items():
        if key in _POLYNOMIAL.values():
            parts: dict[tuple[Any, ...], Any] = {(power,): term for power, term in enumerate(value)}
        elif key in _PAIRS:
            sides = _PAIRS[key][2]
            parts = {(n, side): pair[at] for n, pair in enumerate(value, 1) for at, side in enumerate(sides)}
        elif key == "correlation":
            parts = {(number,): cell for number, cell in enumerate(value, 1)}
        elif key in BY_NAME:
            parts = {(name,): factor for name, factor in value.items()}
        elif isinstance(value, Mapping):
            order = ("distribution", "low", "high") if value["distribution"] == "uniform" else value
            parts = {(name,): value[name] for name in order if name != "values"}
            parts |= {("value", number): cell for number, cell in enumerate(value.get("values", ()), 1)}
        else:
            parts = {(): value}
        yield from ((Column(key, "number", part), cell) for part, cell in parts.items())
