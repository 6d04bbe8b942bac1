"""A market cut into its islands, in the indexed form that the numerical code works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.cost import Cost, MeritOrder
from sfe_opt.market.joint import correlation_among, with_table
from sfe_opt.market.load import Load, response_of
from sfe_opt.market.market import Market, buses_of, floor_of, players_of
from sfe_opt.market.network import Line, components, line_names
from sfe_opt.market.offer import Offer
from sfe_opt.market.restriction import Restriction
from sfe_opt.market.unit import Contract, Unit, cost_of


@dataclass(frozen=True, eq=False)
class Plant:
    """A firm's strategic units that always see one price, and so make one offer between them."""

    firm: str
    bus: int
    units: tuple[int, ...]
    cost: MeritOrder
    restriction: Restriction | None = None


@dataclass(frozen=True, eq=False)
class ShockTable:
    """Joint scenarios: their probabilities, and what each adds to each load's shock."""

    weight: Array
    shock: Array


@dataclass(frozen=True, eq=False)
class Island:
    """A connected part of a market. Islands share no power, so each is a game of its own."""

    market: Market
    floor: float
    cap: float
    buses: tuple[str, ...]
    units: tuple[Unit, ...]
    loads: tuple[Load, ...]
    lines: tuple[Line, ...]
    line_names: tuple[str, ...]
    contracts: tuple[Contract, ...]
    table: ShockTable | None
    correlation: Array | None  # Among the random loads.
    load_columns: tuple[int, ...]  # Where its loads stand among the market's.
    is_before_expansion: bool = False
    restrictions: Mapping[str, Restriction] = field(default_factory=dict)  # By a plant's first unit.

    @cached_property
    def bus_index(self) -> dict[str | None, int]:
        return {None: 0} | {bus: index for index, bus in enumerate(self.buses)}

    @cached_property
    def unit_bus(self) -> Array:
        return np.array([self.bus_index[unit.bus] for unit in self.units], dtype=int)

    @cached_property
    def load_bus(self) -> Array:
        return np.array([self.bus_index[load.bus] for load in self.loads], dtype=int)

    @cached_property
    def costs(self) -> list[Cost]:
        return [cost_of(unit) for unit in self.units]

    @cached_property
    def responses(self) -> list[Offer]:
        return [response_of(load, self.floor, self.cap) for load in self.loads]

    @cached_property
    def firms(self) -> list[str]:
        return list(dict.fromkeys([unit.firm for unit in self.units] + [contract.firm for contract in self.contracts]))

    @cached_property
    def contracted(self) -> dict[str, Array]:
        """Each firm's contract quantity at each bus."""
        positions = {firm: np.zeros(len(self.buses)) for firm in self.firms}
        for contract in self.contracts:
            positions[contract.firm][self.bus_index[contract.bus]] += contract.quantity
        return positions

    @cached_property
    def has_one_price(self) -> bool:
        return all(
            line.capacity is None and line.capacity_before is None and not line.outage_probability
            for line in self.lines
        )

    @cached_property
    def is_pool(self) -> bool:
        """Whether the outcome depends on the total shock alone, so that quadrature can replace sampling."""
        return self.has_one_price and not any(load.stop_at_zero for load in self.loads)

    @cached_property
    def plants(self) -> list[Plant]:
        groups: dict[tuple[str, int], list[int]] = {}
        for index, unit in enumerate(self.units):
            if unit.strategic:
                bus = 0 if self.has_one_price else int(self.unit_bus[index])
                groups.setdefault((unit.firm, bus), []).append(index)
        return [
            Plant(
                firm,
                bus,
                tuple(units),
                MeritOrder([self.costs[index] for index in units]),
                self.restrictions.get(self.units[units[0]].name),
            )
            for (firm, bus), units in groups.items()
        ]

    @cached_property
    def size(self) -> float:
        """A typical total quantity, by which quantities are scaled."""
        return sum(max(unit.capacity, 0) - min(unit.min_output, 0) for unit in self.units) or 1.0

    @property
    def is_large(self) -> bool:
        """Whether it is a network with so many plants that the methods economise."""
        return not self.is_pool and len(self.plants) > 12

    @property
    def is_very_large(self) -> bool:
        return self.is_large and len(self.plants) > 30

    @property
    def samples(self) -> int:
        """The number of scenarios in a sample. By default a larger network, which is slower, takes fewer."""
        effort = len(self.buses) * len(self.plants)
        return self.market.solve.samples or (16384 if effort <= 200 else 8192 if effort <= 1000 else 4096)

    @property
    def surplus_share(self) -> float:
        """The share that a unit gives up of the surplus above its own offer."""
        return 1.0 if self.market.settlement == "pay-as-bid" else self.market.tax_rate

    @cached_property
    def before_expansion(self) -> "Island | None":
        """The smaller network whose surplus is exempt from tax, if the market has one."""
        if not self.market.tax_rate or all(line.capacity_before is None for line in self.market.lines):
            return None
        return replace(self, is_before_expansion=True)

    @cached_property
    def limit_ceiling(self) -> Array:
        """What each line's limit is cut down to in this version of the network."""
        before = [line.capacity_before if self.is_before_expansion else None for line in self.lines]
        return np.array([np.inf if capacity is None else capacity for capacity in before])

    def at_cost(self) -> list[Offer]:
        return [cost.curve for cost in self.costs]

    def with_plant(self, offers: Sequence[Offer], plant: Plant, price: Array, quantity: Array) -> list[Offer]:
        """The offers, with the plant's units following the given points between them, as far as allowed."""
        if plant.restriction:
            price, quantity = plant.restriction.held(price, quantity, self.floor, self.cap)
        changed = dict(zip(plant.units, plant.cost.split(price, quantity, self.cap), strict=True))
        return [changed.get(index, offer) for index, offer in enumerate(offers)]


def islands_of(market: Market) -> list[Island]:
    buses, players = buses_of(market), players_of(market)
    loads, owners = with_table(market.loads, buses, market.scenarios)
    table = _shock_table(market, len(loads), owners)
    home = {unit.firm: unit.bus for unit in players}
    contracts = [c if c.bus else c.replace(bus=home[c.firm]) for c in market.contracts]
    names = line_names(market.lines)
    islands = []
    for members in components(buses, market.lines):
        here = {*members, None}
        lines = [index for index, line in enumerate(market.lines) if line.from_bus in here]
        columns = [index for index, load in enumerate(loads) if load.bus in here]
        islands.append(
            Island(
                market=market,
                floor=floor_of(market),
                cap=market.price_cap,
                buses=tuple(bus for bus in buses if bus in here),
                units=tuple(unit for unit in players if unit.bus in here),
                loads=tuple(loads[index] for index in columns),
                lines=tuple(market.lines[index] for index in lines),
                line_names=tuple(names[index] for index in lines),
                contracts=tuple(contract for contract in contracts if contract.bus in here),
                table=replace(table, shock=table.shock[:, columns]) if table and set(owners) & set(columns) else None,
                correlation=correlation_among(market.correlation, loads, columns),
                load_columns=tuple(columns),
            )
        )
    return islands


def _shock_table(market: Market, loads: int, owners: list[int]) -> ShockTable | None:
    if market.scenarios is None:
        return None
    columns = np.array([column for _, column in market.scenarios.columns])
    weight = np.array(market.scenarios.weights or np.ones(columns.shape[1]))
    shock = np.zeros((loads, len(weight)))
    np.add.at(shock, owners, columns)
    return ShockTable(weight[weight > 0] / weight.sum(), shock.T[weight > 0])
