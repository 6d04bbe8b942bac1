"""Divestitures, mergers and line upgrades, each as a change to the tables of a market file."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.cover import cover_giving, coverable, unit_covers
from sfe_opt.market.record import Name, NonNegative, Number, Record
from sfe_opt.study.fields import Part, entries_named

Tables = dict[str, Any]


class Divestiture(Record):
    """The sale of a unit, or of a slice of it that has the same range of marginal costs."""

    unit: Name
    to: Name
    share: NonNegative | None = None
    capacity: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.share is not None and self.capacity is not None:
            raise InputError("the size is given twice. Give either share or capacity.")
        if (self.share or 0) > 1:
            raise InputError(f"{self.share:g} is above 1. Give a share, such as 0.25 for 25%.", "share")
        return self

    def applied_to(self, tables: Tables) -> Tables:
        units = list(tables["units"])
        (at,) = entries_named(units, Part(self.unit, quoted=True), "units")
        unit, share = units[at], 1.0 if self.share is None else self.share
        if self.capacity is not None:
            if self.capacity > unit["capacity"]:
                raise InputError(f"the unit has only {unit['capacity']:g}. Sell at most that.", "capacity")
            share = self.capacity and self.capacity / unit["capacity"]
        if share == 0:
            return tables
        if share == 1:
            units[at] = sold = unit | {"firm": self.to}
        else:
            sold = _slice(unit, share) | {"name": f"{self.unit} ({self.to})", "firm": self.to}
            if "availability" not in unit and self.unit in tables.get("availability", ()):
                sold["availability"] = self.unit
            units[at : at + 1] = [_slice(unit, 1 - share), sold]
        return _with_cover_kept(tables, _with_contracts_placed(tables) | {"units": units}, {sold["name"]: self.unit})


def _slice(unit: Tables, share: float) -> Tables:
    part = unit | {key: unit[key] * share for key in ("capacity", "min_output")}
    if "cost_steps" in unit:
        return part | {"cost_steps": [[size * share, cost] for size, cost in unit["cost_steps"]]}
    return part | {"marginal_cost": [term / share**power for power, term in enumerate(unit["marginal_cost"])]}


class Merger(Record):
    """Firms that become one, with all their units, purchases and contracts."""

    firms: tuple[Name, ...]
    name: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.firms)) < 2:
            raise InputError('a merger needs two or more firms. List them, as in ["A", "B"].', "firms")
        return self

    def applied_to(self, tables: Tables) -> Tables:
        known = dict.fromkeys(map(_firm, _players(tables)))
        name = self.name or " + ".join(self.firms)
        for firm in self.firms:
            if firm not in known:
                raise InputError(f'unknown firm "{firm}". {suggest(firm, known)}', "firms")
        if name in known and name not in self.firms:
            raise InputError(f'"{name}" is a firm outside the merger. Choose another name.', "name")
        tables = _with_contracts_placed(tables)
        merged = {
            table: [entry | {"firm": name} if _firm(entry) in self.firms else entry for entry in tables.get(table, ())]
            for table in ("units", "buyers", "contracts")
        }
        return _with_cover_kept(tables, tables | merged, {})


def _players(tables: Tables) -> list[Tables]:
    return [*tables["units"], *tables.get("buyers", ())]


def _firm(entry: Tables) -> str:
    return entry.get("firm") or entry["name"]


def _with_contracts_placed(tables: Tables) -> Tables:
    """A contract that settles at its firm's only bus stays there when the firm's sites change."""
    site = {_firm(player): player["bus"] for player in _players(tables) if "bus" in player}
    if len({player["bus"] for player in _players(tables) if "bus" in player}) < 2:
        return tables
    return tables | {"contracts": [{"bus": site.get(entry["firm"])} | entry for entry in tables.get("contracts", ())]}


def _with_cover_kept(old: Tables, new: Tables, origins: Mapping[str, str]) -> Tables:
    """Each unit's output stays as covered as it was. `origins` names the unit that each new one was cut from."""
    if not (cover := old["market"].get("contract_cover")):
        return new
    before, after = (
        coverable((unit["name"], _firm(unit), unit.get("strategic", True)) for unit in tables["units"])
        for tables in (old, new)
    )
    shares = unit_covers(cover, before)
    shares |= {part: shares.get(unit, 0.0) for part, unit in origins.items()}
    return new | {"market": new["market"] | {"contract_cover": cover_giving(shares, after)}}


class Upgrade(Record):
    """More capacity on a line, and optionally its new reactance."""

    line: Name
    add: NonNegative
    reactance: Number | None = None

    def applied_to(self, tables: Tables) -> Tables:
        lines = list(tables.get("lines", ()))
        (at,) = entries_named(lines, Part(self.line, quoted=True), "lines")
        if "capacity" not in lines[at]:
            raise InputError(f'"{self.line}" has no limit to raise. Give it a capacity, or name another.', "line")
        lines[at] = lines[at] | {"capacity": _raised(lines[at]["capacity"], self.add)}
        if self.reactance is not None:
            lines[at]["reactance"] = self.reactance
        return tables | {"lines": lines}


def _raised(rating: Any, amount: float) -> Any:
    if not isinstance(rating, Mapping):
        return rating + amount
    if rating["distribution"] == "duration-curve":
        return {**rating, "values": [value + amount for value in rating["values"]]}
    moved = ("low", "high") if rating["distribution"] == "uniform" else ("loc",)
    return {**rating, **{key: rating.get(key, 0.0) + amount for key in moved}}


# In the order in which they apply.
CHANGES: dict[str, type[Divestiture | Merger | Upgrade]] = {
    "divestitures": Divestiture,
    "mergers": Merger,
    "upgrades": Upgrade,
}
