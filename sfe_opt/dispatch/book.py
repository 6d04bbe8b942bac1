"""An island's offers, demand, shedding and links as the kernel's columns.

The kernel needs a slope everywhere, so each block is spread over a tiny range of prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import CELL, COLUMN, INDEX, KNOT, Book, padded
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, points, within

BLOCK_WIDTH = 1e-9  # Of the price, or of a typical price if that is larger.
_LINK_WIDTH = 1e-12  # Far narrower, so that a link with room to spare does not break ties between its ends.
SPARE = 1e-9  # Of the load.
_CHUNK = 1024  # Scenarios, which stay in the cache.
_UNLIMITED = 1e3  # Times the load and all capacity: what a link with no limit can send.


@dataclass(frozen=True)
class Polylines:
    """Several polylines end to end. `line` numbers the one that each point belongs to."""

    price: Array
    quantity: Array
    line: Array

    @classmethod
    def of(cls, curves: Sequence[Array]) -> "Polylines":
        """From curves that are each a row of prices and a row of quantities."""
        price, quantity = np.concatenate([np.empty((2, 0)), *curves], axis=1)
        return cls(price, quantity, np.repeat(np.arange(len(curves)), [curve.shape[1] for curve in curves]))

    def __add__(self, other: "Polylines") -> "Polylines":
        line = np.append(self.line, other.line + (self.line[-1] + 1 if len(self.line) else 0))
        return Polylines(np.append(self.price, other.price), np.append(self.quantity, other.quantity), line)

    def tidied(self) -> tuple["Polylines", Array]:
        """The same with one piece for each block, and whether each point ends a block."""
        same = (np.diff(self.price, prepend=np.nan) == 0) & (np.diff(self.line, prepend=-1) == 0)
        kept = ~(same & np.append(same[1:], False))
        return Polylines(self.price[kept], self.quantity[kept], self.line[kept]), same[kept]


class Layout:
    """What every book of an island's scenarios shares. After the caller's columns come loads, buses and links."""

    def __init__(self, island: Island, scenarios: Scenarios) -> None:
        self.island, buses = island, len(island.buses)
        level, slope = island.linear_demand
        self.bent = np.flatnonzero(~island.is_linear)
        responses = sum(abs(float(island.responses[load].quantity_at(island.typical_price))) for load in self.bent)
        self.sizes = np.concatenate([np.abs(chunk.shock).sum(axis=1) for chunk in scenarios.chunks(_CHUNK)])
        demand = np.median(self.sizes) + responses + slope.sum() * island.typical_price
        self.load = float(demand or np.median([u.capacity - u.min_output for u in island.units] or [1]) or 1)
        # Where it makes no difference to cost, load is shed in proportion to its usual size.
        at_bus = np.bincount(island.load_bus, island.load_sizes, buses)
        self.bus_share = (at_bus / (at_bus.sum() or 1) + 1e-3 / buses) / (1e-3 + bool(at_bus.sum()))
        self._fixed = padded(np.bincount(island.load_bus, level, buses))

    @cached_property
    def demand(self) -> Polylines:
        return Polylines.of([points(self.island.responses[load]) for load in self.bent])

    def width_at(self, price: Array | float, share: float = BLOCK_WIDTH) -> Array:
        return np.asarray(share * np.maximum(np.abs(price), self.island.typical_price))

    def book(self, lines: Polylines, ends_block: Array, units: Array, floor: float, cap: float) -> Book:
        """The book of polylines with rising prices: those of `units`, then the `demand`. Beyond them, buses shed."""
        island, buses = self.island, len(self.island.buses)
        reach = self.width_at(np.array([floor, cap]), 1.0)
        amount = self.bus_share * buses * self.load / BLOCK_WIDTH
        ends = Polylines(
            np.tile([floor - reach[0], floor, cap, cap + reach[1]], buses),
            np.outer(amount, [-1.0, 0, 0, 1]).ravel(),
            np.repeat(np.arange(buses), 4),
        )
        links, sources, targets, arrives, link_cuts = self._links
        every = lines + ends + links
        count, first_link = int(every.line[-1]) + 1, int(every.line[-1]) + 1 - len(sources)
        place = np.arange(len(every.line)) + every.line + 1
        columns, knots = np.zeros(count, COLUMN), np.zeros(len(place) + count, KNOT)
        columns["first"] = place[np.searchsorted(every.line, np.arange(count))] - 1
        columns["last"] = np.append(columns["first"][1:], len(knots)) - 1
        knots["price"], knots["price"][place] = -np.inf, every.price
        knots["quantity"][place] = every.quantity
        knots["quantity"][columns["first"]] = knots["quantity"][columns["first"] + 1]
        knots["is_block"][place[: len(ends_block)][ends_block] - 1] = True
        inner = np.flatnonzero(np.diff(every.line) == 0)
        knots["slope"][place[inner]] = np.diff(every.quantity)[inner] / np.diff(every.price)[inner]

        stops = np.array([island.loads[load].stop_at_zero for load in self.bent], dtype=bool)
        load_cuts = np.where(stops, len(island.varying) + len(island.fallible_links) + stops.cumsum() - 1, -1)
        columns["bus"] = np.concatenate([island.unit_bus[units], island.load_bus[self.bent], np.arange(buses), targets])
        columns["cut"] = np.concatenate([self._unit_cuts[units], load_cuts, np.full(buses, -1), link_cuts])
        columns["source"], columns["arrives"] = -1, 1
        columns["source"][first_link:], columns["arrives"][first_link:] = sources, arrives
        by_bus = np.argsort(columns["bus"][:first_link], kind="stable").astype(INDEX)
        bus_starts = np.searchsorted(columns["bus"][by_bus], np.arange(len(self._fixed) + 1)).astype(INDEX)
        cut, trace = by_bus[columns["cut"][by_bus] >= 0], SPARE * self.load
        spare, span = padded(trace * self.bus_share), float(island.cap - island.floor)
        return Book(knots, columns, bus_starts, by_bus, cut, self._fixed, spare, trace, self.load, span)

    @cached_property
    def _unit_cuts(self) -> Array:
        island, cuts = self.island, np.full(len(self.island.units), -1)
        cuts[island.varying] = np.arange(len(island.varying))
        before = len(island.varying) + len(island.fallible_links) + sum(load.stop_at_zero for load in island.loads)
        cuts[island.drawn] = before + np.arange(len(island.drawn))
        return cuts

    @cached_property
    def _links(self) -> tuple[Polylines, Array, Array, Array, Array]:
        """Each link forward and then in reverse: its block, source, target, share that arrives, and cut."""
        island, ends = self.island, self.island.link_ends
        cost, loss = (np.repeat([getattr(link, key) for link in island.links], 2) for key in ("cost", "loss"))
        most = np.minimum(island.link_capacity.ravel(), _UNLIMITED * (self.load + island.size))
        width = self.width_at(cost, _LINK_WIDTH) * np.maximum(most / self.load, 1)
        blocks = Polylines(
            np.column_stack([cost, cost + width]).ravel(), np.outer(most, [0, 1]).ravel(), np.arange(2 * len(most)) // 2
        )
        cuts = np.full(len(island.links), -1)
        cuts[island.fallible_links] = len(island.varying) + np.arange(len(island.fallible_links))
        return blocks, ends.ravel(), ends[:, ::-1].ravel(), 1 - loss, cuts.repeat(2)


class ExactBook:
    """The book of given offers. All columns share one stretched price axis, which keeps their order and their ties."""

    def __init__(self, layout: Layout, offers: Sequence[Offer]) -> None:
        island = layout.island
        own = Polylines.of([points(within(offer, island.floor, island.cap)) for offer in offers])
        lines, ends_block = (own + layout.demand).tidied()
        prices, place = np.unique(np.append(lines.price, [island.floor, island.cap]), return_inverse=True)
        place, width = place[:-2], layout.width_at(prices)
        spread = np.zeros(len(prices))
        spread[place[ends_block]] = width[place[ends_block]]
        room = np.append(0, (spread + width / 100).cumsum()[:-1])
        pushed = np.maximum.accumulate(prices - room)
        starts = np.where(pushed > prices - room, pushed + room, prices)
        self.axis = _axis(np.column_stack([starts, starts + spread]).ravel(), prices.repeat(2))
        stretched = Polylines(starts[place] + ends_block * spread[place], lines.quantity, lines.line)
        self.book = layout.book(stretched, ends_block, np.arange(len(offers)), *self.axis["stretched"][[0, -1]])


def _axis(stretched: Array, true: Array) -> Array:
    cells, widths = np.zeros(len(true), CELL), np.diff(stretched)
    cells["stretched"], cells["end"], cells["true"] = stretched, np.append(stretched[1:], np.inf), true
    np.divide(np.diff(true), widths, out=cells["slope"][:-1], where=widths > 0)
    return cells
