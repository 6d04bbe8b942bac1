"""A grid as another tool describes it: the physical data, before owners, a cap and uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sfe_opt.common import Array, listed
from sfe_opt.market.link import Link
from sfe_opt.market.network import Line
from sfe_opt.market.time.times import Times
from sfe_opt.market.unit import Unit


@dataclass(frozen=True)
class Generator:
    """A generator as market units: one, or one more for each further cost step below zero output.

    A unit's range must reach zero, so a generator that always consumes leaves its least intake as `fixed_load`.
    """

    name: str
    bus: str
    units: tuple[Unit, ...]
    fixed_cost: float
    fixed_load: float
    is_demand: bool = False  # Its output is load that goes unserved, so no rule deals it to a firm.

    @property
    def capacity(self) -> float:
        return sum(unit.capacity for unit in self.units)

    @property
    def can_withhold(self) -> bool:
        return not self.is_demand and any(unit.capacity > max(unit.min_output, 0) for unit in self.units)

    @property
    def is_idle(self) -> bool:
        return not any(unit.capacity or unit.min_output for unit in self.units)


@dataclass
class Grid:
    """`load` is uncertain in a market, and `fixed_load` is not. `notes` tell what was dropped or changed."""

    buses: list[str] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    load: dict[str, float] = field(default_factory=dict)
    fixed_load: dict[str, float] = field(default_factory=dict)
    scenarios: dict[str, Array] = field(default_factory=dict)
    availability: dict[str, Array] = field(default_factory=dict)  # By unit, with the rows of `scenarios`.
    times: Times | None = None
    fuel_prices: dict[str, float] = field(default_factory=dict)
    link_costs: dict[str, float] = field(default_factory=dict)  # The constant terms, which no flow changes.
    shedding_cost: float | None = None
    switched_off: list[str] = field(default_factory=list)  # Generators that an ownership table may still name.
    unlimited: list[str] = field(default_factory=list)  # Generators with no capacity limit, which no rule deals.
    notes: list[str] = field(default_factory=list)
    credit: list[str] = field(default_factory=list)

    def withdraw(self, bus: str, power: Array | float) -> None:
        """Add demand that is certain: one value, or one for each row of scenarios."""
        if np.ptp(power):
            self.scenarios[bus] = self.scenarios.get(bus, 0.0) + np.asarray(power)
        else:
            self.fixed_load[bus] = self.fixed_load.get(bus, 0.0) + float(np.max(power))

    def note(self, what: str, names: Sequence[object]) -> None:
        """Record that something happened to the named parts, if there are any."""
        if len(names):
            self.notes.append(f"{what}: {listed(names)}.")


def with_limits(link: Link, forward: float, reverse: float) -> Link:
    """Either may be infinite. Only the forward limit can be left out alone, so the link may be turned round."""
    if forward < reverse == np.inf:
        link, forward, reverse = link.replace(from_bus=link.to_bus, to_bus=link.from_bus), reverse, forward
    capacity = None if forward == np.inf else forward
    return link.replace(capacity=capacity, reverse_capacity=None if reverse == forward else reverse)


def tidy(value: float) -> float:
    """The value without the noise of binary arithmetic, so that the file stays readable."""
    return float(f"{value:.14g}")
