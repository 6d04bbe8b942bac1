"""Lines, buses and the topology they form."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.link import Link
from sfe_opt.market.record import (
    Name,
    NameLike,
    NonNegative,
    Number,
    Probability,
    Record,
    as_name,
    entry_label,
    finite_number,
)
from sfe_opt.market.shocks.distribution import Uncertain, UncertainLike, lowest

if TYPE_CHECKING:
    from pandas import Series

DEFAULT_BUS = "system"


def _factors(value: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(value, tuple) and not hasattr(value, "items"):
        raise InputError("this must map buses to factors, such as { north = 0.67, south = -0.33 }.")
    return tuple((as_name(bus), finite_number(factor)) for bus, factor in dict(value).items())


class Line(Record):
    """A line of a DC network. Flow from `from_bus` to `to_bus` is positive; no `capacity` means no limit.

    The flow is `(angle difference - phase_shift) / reactance`, and a line of zero reactance ties its ends' angles
    together. In place of its ends and reactance, a line may give its row of a PTDF matrix as `ptdf`, a mapping
    from bus to factor.
    """

    from_bus: Name | None = Field(None, alias="from")
    to_bus: Name | None = Field(None, alias="to")
    reactance: Number | None = None
    phase_shift: Number = 0.0
    ptdf: (
        Annotated[
            tuple[tuple[str, float], ...], PlainValidator(_factors), PlainSerializer(lambda factors: dict(factors))
        ]
        | None
    ) = None
    capacity: Uncertain | None = None
    capacity_before: NonNegative | None = None
    outage_probability: Probability = 0.0
    name: Name | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            from_bus: NameLike | None = ...,
            to_bus: NameLike | None = ...,
            reactance: float | None = ...,
            phase_shift: float = ...,
            ptdf: Mapping[Any, float] | Series | None = ...,
            capacity: UncertainLike | None = ...,
            capacity_before: float | None = ...,
            outage_probability: float = ...,
            name: NameLike | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        physical = {"from": self.from_bus, "to": self.to_bus, "reactance": self.reactance}
        if self.ptdf is not None:
            if any(physical.values()) or self.phase_shift or self.outage_probability:
                raise InputError("a PTDF row has no ends, reactance, phase shift or outage. Remove those.", "ptdf")
        elif None in physical.values():
            raise InputError("a required value is missing. Add it.", next(k for k, v in physical.items() if v is None))
        elif self.from_bus == self.to_bus:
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


def line_names(lines: Sequence[Line | Link]) -> list[str]:
    """Each line's or link's own name, or `from-to` with a number on parallel ones."""
    taken = {line.name for line in lines}
    names = []
    for number, line in enumerate(lines, 1):
        stem = f"line {number}" if line.from_bus is None else f"{line.from_bus}-{line.to_bus}"
        name, copy = line.name or stem, 1
        while not line.name and name in taken:
            copy += 1
            name = f"{stem} #{copy}"
        taken.add(name)
        names.append(name)
    return names


def components(buses: Sequence[str], lines: Sequence[Line | Link]) -> list[set[str]]:
    """The sets of buses that are joined, in order of their first bus. Rows of a PTDF matrix join all buses."""
    neighbours: dict[str, list[str]] = {bus: [] for bus in buses}
    for line in lines:
        if line.from_bus is None or line.to_bus is None:
            return [set(buses)]
        neighbours.setdefault(line.from_bus, []).append(line.to_bus)
        neighbours.setdefault(line.to_bus, []).append(line.from_bus)
    parts = []
    for bus in list(neighbours):
        reached = [bus] if bus in neighbours else []
        for member in reached:
            reached += neighbours.pop(member, ())
        if reached:
            parts.append(set(reached))
    return parts


Mention = tuple[str | None, str, str]  # A bus, and the entry and key that name it.


def resolve_buses(
    declared: Sequence[Bus],
    lines: Sequence[Line],
    links: Sequence[Link],
    sellers: Sequence[Mention],
    buyers: Sequence[Mention],
) -> list[str]:
    """The market's buses, in order of first mention. A name that nothing confirms is taken for a slip."""
    ends: list[Mention] = []
    for index, line in enumerate(lines):
        label = entry_label("lines", index, line.name)
        if (line.ptdf is None) != (lines[0].ptdf is None):
            raise InputError("lines are given in two ways. Give all of them a ptdf, or none.", label)
        if line.ptdf is None:
            ends += [(line.from_bus, label, "from"), (line.to_bus, label, "to")]
        else:
            ends += [(bus, label, "ptdf") for bus, _ in line.ptdf]
    link_ends: list[Mention] = [
        (bus, entry_label("links", index, link.name), key)
        for index, link in enumerate(links)
        for bus, key in ((link.from_bus, "from"), (link.to_bus, "to"))
    ]
    sites, ends = [*sellers, *buyers], ends + link_ends
    count = Counter(bus for bus, *_ in [*sites, *ends])
    mentioned = list(dict.fromkeys(bus for bus, *_ in [*sites, *ends] if bus is not None))
    if declared:
        known = [bus.name for bus in declared]
    elif len(mentioned) <= 1 and not ends:
        known = mentioned or [DEFAULT_BUS]
    else:
        confirmed = {end[0] for end in ends} | ({site[0] for site in sellers} & {site[0] for site in buyers})
        for bus, *place in link_ends:
            if count[bus] == 1 and None not in count:
                fix = f"{suggest(bus, [other for other in mentioned if other != bus])} If it is meant, list"
                raise InputError(f'nothing else is at the bus "{bus}". {fix} every bus under [[buses]].', *place)
        if len(components(mentioned, [*lines, *links])) > 1 and all(bus in confirmed for bus, *_ in sites):
            # An empty dead end in a network that has fallen apart is probably a misspelt line end.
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
