"""One island of a market, in the indexed form that the numerical code works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.cost import Cost, MeritOrder
from sfe_opt.market.link import Link
from sfe_opt.market.load import Load, response_of
from sfe_opt.market.market import Market
from sfe_opt.market.network import Line, components
from sfe_opt.market.offer import Offer, Offers, points, up_to
from sfe_opt.market.restriction import Restriction
from sfe_opt.market.shocks.distribution import Distribution, quartiles
from sfe_opt.market.unit import Contract, Unit, cost_of


@dataclass(frozen=True, eq=False)
class Plant:
    """A firm's strategic units that always see one price, and so make one offer between them."""

    firm: str
    bus: int
    units: tuple[int, ...]
    cost: MeritOrder
    restriction: Restriction | None = None
    set: int = -1  # Which of its firm's sets of offers it makes, if the firm mixes.

    def offers_along(self, price: Array, quantity: Array, floor: float, cap: float) -> list[Offer]:
        """The offers by which its units follow the given points between them, as far as allowed."""
        if self.restriction:
            price, quantity = self.restriction.held(price, quantity, floor, cap)
        return self.cost.split(price, quantity, cap)


@dataclass(frozen=True, eq=False)
class ShockTable:
    """Joint scenarios: their probabilities, what each adds to each load's shock, and each profile's share."""

    weight: Array
    shock: Array
    availability: Array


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
    links: tuple[Link, ...]
    link_names: tuple[str, ...]
    unit_share: Array  # Each unit's highest availability, to which `units` are cut down.
    unit_profile: Array  # Each unit's column of `table.availability`, or -1 if its share does not vary.
    contracts: tuple[Contract, ...]
    table: ShockTable | None
    correlation: Array | float | None  # Among the random loads.
    load_columns: tuple[int, ...]  # Where its loads stand among the market's.
    is_before_expansion: bool = False
    restrictions: Mapping[str, Restriction] = field(default_factory=dict)  # By a plant's first unit.
    given_costs: tuple[Cost, ...] = ()  # In place of the units' own, where each stands for several.
    chances: Mapping[str, Array] = field(default_factory=dict)  # Of each set of offers, by the firms that mix.
    twins: tuple[tuple[int, int], ...] = ()  # If any do: each unit's original, and its set or -1.

    @cached_property
    def original(self) -> Array:
        """The unit that each one is a twin of, or itself."""
        return np.array([unit for unit, _ in self.twins] or range(len(self.units)), dtype=int)

    @cached_property
    def unit_set(self) -> Array:
        return np.array([number for _, number in self.twins] or [-1] * len(self.units), dtype=int)

    @cached_property
    def drawn(self) -> Array:
        """The units that run only when their firm draws their set."""
        return np.flatnonzero(self.unit_set >= 0)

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
    def link_ends(self) -> Array:
        index = self.bus_index
        return np.array([(index[link.from_bus], index[link.to_bus]) for link in self.links], int).reshape(-1, 2)

    @cached_property
    def link_capacity(self) -> Array:
        """The most that each link can send, forward and in reverse."""
        forward = [np.inf if link.capacity is None else link.capacity for link in self.links]
        reverse = [
            most if link.reverse_capacity is None else link.reverse_capacity
            for link, most in zip(self.links, forward, strict=True)
        ]
        return np.column_stack([forward, reverse])

    @cached_property
    def area(self) -> Array:
        """The number of each bus's AC part, which lines alone join, in order of first bus."""
        number = {bus: index for index, part in enumerate(components(self.buses, self.lines)) for bus in part}
        return np.array([number[bus] for bus in self.buses], dtype=int)

    @cached_property
    def costs(self) -> list[Cost]:
        return list(self.given_costs) or [cost_of(unit) for unit in self.units]

    @cached_property
    def varying(self) -> Array:
        """The units whose availability differs between scenarios."""
        return np.flatnonzero((self.unit_profile >= 0) | np.array([u.outage_probability > 0 for u in self.units], bool))

    @cached_property
    def rated_lines(self) -> Array:
        return np.flatnonzero([isinstance(line.capacity, Distribution) for line in self.lines])

    @cached_property
    def fallible_lines(self) -> Array:
        return np.flatnonzero([line.outage_probability for line in self.lines])

    @cached_property
    def fallible_links(self) -> Array:
        return np.flatnonzero([link.outage_probability for link in self.links])

    @cached_property
    def output_costs(self) -> list[Cost]:
        """Each unit's cost of any output that can occur. Low availability takes it below its minimum."""
        costs = list(self.costs)
        for index in self.varying:
            if self.units[index].min_output > 0:
                costs[index] = cost_of(self.units[index].model_copy(update={"min_output": 0.0}))
        return [costs[u] if number < 0 else costs[u].from_zero() for u, number in self.twins] or costs

    @cached_property
    def typical_price(self) -> float:
        """The size of ordinary prices: the median marginal cost of capacity that costs something."""
        price, quantity = np.concatenate([np.zeros((2, 1)), *(points(cost.curve) for cost in self.costs)], axis=1)
        is_piece = np.ones(len(price), dtype=bool)
        is_piece[np.cumsum([1, *(len(cost.curve.price) for cost in self.costs)]) - 1] = False
        sizes, span = np.abs(price[1:] + price[:-1]) / 2, self.cap - self.floor
        weights = np.diff(quantity).clip(0, self.load_sizes.sum() or np.inf) * is_piece[:-1] * (sizes > 0)
        if not weights.any():
            return span / 10
        return float(np.clip(np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf"), 1e-9 * span, span))

    @cached_property
    def load_sizes(self) -> Array:
        """The usual size of each load's shock, whatever its sign."""
        shocks = [load.shock or 0.0 for load in self.loads]
        middles = np.reshape([quartiles(shock) for shock in shocks], (-1, 2))
        tabled = self.table.weight @ np.abs(self.table.shock) if self.table else 0
        return np.asarray(np.abs(middles).mean(axis=1) + tabled)

    @cached_property
    def is_linear(self) -> Array:
        """Whether each load's response is one straight line from the floor to the cap."""
        ends = zip(self.loads, self.responses, strict=True)
        return np.array([curve.price == (self.floor, self.cap) and not load.stop_at_zero for load, curve in ends], bool)

    @cached_property
    def linear_demand(self) -> tuple[Array, Array]:
        """The level at a price of zero and the slope of each such response, and zeros for the other loads."""
        low, high = np.reshape([(r.quantity[0], r.quantity[-1]) for r in self.responses], (-1, 2)).T * self.is_linear
        slope = (high - low) / (self.cap - self.floor)
        return low - slope * self.floor, slope

    @cached_property
    def responses(self) -> list[Offer]:
        return [response_of(load, self.floor, self.cap) for load in self.loads]

    @cached_property
    def firms(self) -> list[str]:
        return list(dict.fromkeys([unit.firm for unit in self.units] + [contract.firm for contract in self.contracts]))

    @cached_property
    def owned(self) -> dict[str, list[int]]:
        """Each firm's units."""
        owned: dict[str, list[int]] = {firm: [] for firm in self.firms}
        for index, unit in enumerate(self.units):
            owned[unit.firm].append(index)
        return owned

    @cached_property
    def strike_income(self) -> dict[str, float]:
        """What each firm's contracts pay it before the price is taken off."""
        income = dict.fromkeys(self.firms, 0.0)
        for contract in self.contracts:
            income[contract.firm] += contract.quantity * contract.strike
        return income

    @cached_property
    def contracted(self) -> dict[str, Array]:
        """Each firm's contract quantity at each bus."""
        positions = {firm: np.zeros(len(self.buses)) for firm in self.firms}
        for contract in self.contracts:
            positions[contract.firm][self.bus_index[contract.bus]] += contract.quantity
        return positions

    @cached_property
    def has_one_price(self) -> bool:
        return not self.links and all(
            line.capacity is None and line.capacity_before is None and not line.outage_probability
            for line in self.lines
        )

    @cached_property
    def is_pool(self) -> bool:
        """Whether the outcome depends on the total shock alone, so that quadrature can replace sampling."""
        is_fixed = not (self.varying.size or self.chances or any(load.stop_at_zero for load in self.loads))
        return self.has_one_price and is_fixed

    @cached_property
    def plants(self) -> list[Plant]:
        groups: dict[tuple[str, int, int], list[int]] = {}
        for index, unit in enumerate(self.units):
            if unit.strategic:
                bus = 0 if self.has_one_price else int(self.unit_bus[index])
                groups.setdefault((unit.firm, bus, int(self.unit_set[index])), []).append(index)
        return [
            Plant(
                firm,
                bus,
                tuple(units),
                MeritOrder([self.costs[index] for index in units]),
                self.restrictions.get(self.units[units[0]].name),
                number,
            )
            for (firm, bus, number), units in groups.items()
        ]

    @cached_property
    def size(self) -> float:
        """A typical total quantity, by which quantities are scaled."""
        units = compress(self.units, self.unit_set <= 0)
        return sum(max(unit.capacity, 0) - min(unit.min_output, 0) for unit in units) or 1.0

    @property
    def effort(self) -> float:
        """In proportion, the work of trying every plant's offer in one scenario."""
        return (len(self.buses) + len(self.varying) / 4) * sum(plant.set <= 0 for plant in self.plants)

    @property
    def samples(self) -> int:
        """The number of scenarios in a sample. By default a larger market, which is slower, takes fewer."""
        return self.market.solve.samples or 16384 >> sum(self.effort > limit for limit in (200, 1000, 30_000))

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

    @property
    def networks(self) -> list["Island"]:
        """The versions of the network on which profits depend."""
        return [self, self.before_expansion] if self.before_expansion else [self]

    @cached_property
    def limit_ceiling(self) -> Array:
        """What each line's limit is cut down to in this version of the network."""
        before = [line.capacity_before if self.is_before_expansion else None for line in self.lines]
        return np.array([np.inf if capacity is None else capacity for capacity in before])

    def at_cost(self) -> list[Offer]:
        return [cost.curve for cost in self.costs]

    def offered(self, offers: Offers) -> list[Offer]:
        """The offers of the island's units, without the capacity that is never available."""
        return [up_to(offers[unit.name], unit.capacity) for unit in self.units]

    def with_plant(self, offers: Sequence[Offer], plant: Plant, price: Array, quantity: Array) -> list[Offer]:
        """The offers, with the plant's units following the given points between them, as far as allowed."""
        changed = dict(zip(plant.units, plant.offers_along(price, quantity, self.floor, self.cap), strict=True))
        return [changed.get(index, offer) for index, offer in enumerate(offers)]
