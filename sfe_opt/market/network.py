"""Lines, buses and the topology they form."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

import networkx as nx
from pydantic import Field, model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.distribution import Uncertain, lowest
from sfe_opt.market.load import Load
from sfe_opt.market.record import Name, NonNegative, Number, Record, entry_label
from sfe_opt.market.unit import Unit

DEFAULT_BUS = "system"


class Line(Record):
    """A line of a DC network. Flow from `from_bus` to `to_bus` is positive; no `capacity` means no limit."""

    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    reactance: Number
    capacity: Uncertain | None = None
    capacity_before: NonNegative | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reactance == 0:
            raise InputError(
                "zero reactance leaves the flow undefined. Give a nonzero value, or merge the two buses.", "reactance"
            )
        if self.from_bus == self.to_bus:
            raise InputError(f'both ends are "{self.to_bus}". Connect two different buses.')
        least = float("inf") if self.capacity is None else lowest(self.capacity)
        if least < 0:
            raise InputError(f"it can be negative ({least:g}). Give zero or more.", "capacity")
        if self.capacity_before is not None and self.capacity_before > least:
            raise InputError("it is above the capacity. An expansion cannot shrink a line.", "capacity_before")
        return self


class Bus(Record):
    """A bus declared by name. Declaring is optional, and makes the list of buses final."""

    name: Name


def line_names(lines: Sequence[Line]) -> list[str]:
    """Each line's own name, or `from-to` with a number on parallel lines."""
    taken = {line.name for line in lines}
    names = []
    for line in lines:
        name, copy = line.name or f"{line.from_bus}-{line.to_bus}", 1
        while not line.name and name in taken:
            copy += 1
            name = f"{line.from_bus}-{line.to_bus} #{copy}"
        taken.add(name)
        names.append(name)
    return names


def components(buses: Sequence[str], lines: Sequence[Line]) -> list[set[str]]:
    graph = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from((line.from_bus, line.to_bus) for line in lines)
    return list(nx.connected_components(graph))


def resolve_buses(
    declared: Sequence[Bus], lines: Sequence[Line], units: Sequence[Unit], loads: Sequence[Load]
) -> list[str]:
    """The market's buses, in order of first mention. A name that nothing confirms is taken for a slip."""
    ends = [
        (bus, entry_label("lines", index, line.name), key)
        for index, line in enumerate(lines)
        for key, bus in (("from", line.from_bus), ("to", line.to_bus))
    ]
    sites = [(unit.bus, entry_label("units", index, unit.name), "bus") for index, unit in enumerate(units)]
    sites += [(load.bus, entry_label("loads", index), "bus") for index, load in enumerate(loads)]
    mentioned = list(dict.fromkeys(bus for bus, *_ in [*sites, *ends] if bus is not None))
    if declared:
        known = [bus.name for bus in declared]
    elif len(mentioned) <= 1:
        known = mentioned or [DEFAULT_BUS]
    else:
        confirmed = {end[0] for end in ends} | ({unit.bus for unit in units} & {load.bus for load in loads})
        if len(components(mentioned, lines)) > 1:
            # An empty dead end in a network that has fallen apart is probably a misspelt line end.
            count = Counter(bus for bus, *_ in [*sites, *ends])
            if all(bus in confirmed for bus, *_ in sites):
                confirmed -= {bus for bus, *_ in ends if count[bus] == 1}
        known = [bus for bus in mentioned if bus in confirmed]
    known_set = set(known)
    for bus, *place in [*sites, *ends]:
        if bus is not None and bus not in known_set:
            fix = f"{suggest(bus, known)} If it is meant, list" if known else "Join it by a line, or list"
            raise InputError(f'unknown bus "{bus}". {fix} every bus under [[buses]].', *place)
    for bus, *place in sites:
        if bus is None and len(known) > 1:
            raise InputError(f"a market with several buses needs one here. {suggest('', known)}", *place)
    return known
