"""The supply function game of one island, on a price grid and in scaled units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from numpy.polynomial import Polynomial

from sfe_opt.common import Array
from sfe_opt.market.cost import Tranche
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, points, tabulate
from sfe_opt.market.restriction import price_beyond

GAUSS = (0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5)  # Two points in a cell, as shares of its width.
KINK_PENALTY = 0.03  # Without a small cost on changes of slope, odd and even knots drift apart.


@dataclass(frozen=True, eq=False)
class Block:
    """A tranche of a strategic unit, whose supply at each knot is an unknown between 0 and `size`.

    Giving each tranche its own curve keeps stepped costs exact: the merit order follows from optimality.
    """

    name: str
    plant: Plant
    node: int
    unit: int
    low: float
    size: float
    marginal: tuple[float, ...]
    entry: float  # The price below which it is never offered, in the market's units.

    @property
    def firm(self) -> str:
        return self.plant.firm


@dataclass(frozen=True, eq=False)
class Game:
    """What does not depend on the grid. Prices are scaled to run from 0 to 1, and quantities by the size.

    A *node* is a bus with a unit or a contract. An island with one price has a single node.

    Offers run to the cap unless a `peak` ends them sooner, and from the floor unless a `trough` does. Each
    is a price and the total shock that must clear at it. Beyond either, units offer at cost.
    """

    island: Island
    peak: tuple[float, float] | None = None
    trough: tuple[float, float] | None = None

    @property
    def top(self) -> float:
        return self.peak[0] if self.peak else self.island.cap

    @property
    def bottom(self) -> float:
        return self.trough[0] if self.trough else self.island.floor

    @property
    def span(self) -> float:
        return self.island.cap - self.island.floor

    def scaled(self, price: Array | float) -> Array:
        return (np.asarray(price) - self.island.floor) / self.span

    @cached_property
    def nodes(self) -> Array:
        island = self.island
        if island.has_one_price:
            return np.zeros(1, dtype=int)
        contracted = [np.flatnonzero(position) for position in island.contracted.values()]
        return np.unique(np.concatenate([island.unit_bus, *contracted]))

    @cached_property
    def node_of(self) -> Array:
        """The node of each bus, or -1."""
        nodes = np.full(len(self.island.buses), 0 if self.island.has_one_price else -1)
        nodes[self.nodes] = np.arange(len(self.nodes))
        return nodes

    @cached_property
    def contracted(self) -> dict[str, Array]:
        """Each firm's contract quantity at each node."""
        at_node = self.node_of == np.arange(len(self.nodes))[:, None]
        return {firm: at_node @ held / self.island.size for firm, held in self.island.contracted.items()}

    @cached_property
    def sites(self) -> dict[str, list[int]]:
        """The nodes at which each firm has a unit or a contract."""
        sites = {firm: set(np.flatnonzero(held).tolist()) for firm, held in self.contracted.items()}
        for unit, bus in zip(self.island.units, self.island.unit_bus, strict=True):
            sites[unit.firm].add(int(self.node_of[bus]))
        return {firm: sorted(nodes) for firm, nodes in sites.items()}

    @cached_property
    def blocks(self) -> list[Block]:
        island, blocks = self.island, []
        for plant in island.plants:
            for unit in plant.units:
                cost = island.costs[unit]
                limit = cost.worth_running(self.top)
                # The tax works one way on sales and the other on purchases.
                tranches = [part for t in cost.tranches for part in (t.cut_at_zero() if island.surplus_share else [t])]
                for number, tranche in enumerate(tranches, 1):
                    size = (min(tranche.high, limit) - tranche.low) / island.size
                    lowest_cost = float(tranche.marginal(tranche.low))
                    if size <= 1e-12 or lowest_cost >= self.top:
                        continue
                    blocks.append(
                        Block(
                            name=island.units[unit].name + (f" step {number}" if len(tranches) > 1 else ""),
                            plant=plant,
                            node=int(self.node_of[plant.bus]),
                            unit=unit,
                            low=tranche.low,
                            size=size,
                            marginal=self._scaled_marginal(tranche),
                            entry=self._entry(plant, lowest_cost),
                        )
                    )
        return blocks

    def _scaled_marginal(self, tranche: Tranche) -> tuple[float, ...]:
        """The coefficients of scaled marginal cost, in the scaled output above the tranche's start."""
        given = (tranche.coefficients[0] - self.island.floor, *tranche.coefficients[1:])
        return tuple(
            sum(given[n] * comb(n, power) * tranche.low ** (n - power) for n in range(power, len(given)))
            * self.island.size**power
            / self.span
            for power in range(len(given))
        )

    def _entry(self, plant: Plant, cost: float) -> float:
        """Selling below cost pays only a net buyer, or a firm that moves its own price elsewhere."""
        island = self.island
        others = [unit for unit in island.units if unit.firm == plant.firm and not unit.strategic]
        sold = plant.cost.curve.quantity_at(cost, "left") + sum(unit.min_output for unit in others)
        is_seller = sold >= max(island.contracted[plant.firm].sum(), 0)
        is_seller &= len(self.sites[plant.firm]) == 1
        entry, rule = cost if is_seller else self.bottom, plant.restriction
        if rule:
            forced = (
                self.bottom if rule.slacks else price_beyond(rule.least, plant.cost.curve.quantity_at(cost, "left"))
            )
            entry = min(max(min(entry, forced), price_beyond(rule.most, plant.cost.curve.quantity[0])), self.top)
        return max(entry, self.bottom)

    def free_cells(self, blocks: Sequence[Block], prices: Array, full_by: Array | None = None) -> tuple[Array, Array]:
        """The first cell in which each block may rise, and the knot by which it is full."""
        firsts = np.minimum(np.searchsorted(prices, [block.entry for block in blocks]), len(prices) - 2)
        ends = np.array([self._forced_full_by(block, prices) for block in blocks])
        return firsts, np.maximum(firsts + 2, ends if full_by is None else np.minimum(ends, full_by))

    def _forced_full_by(self, block: Block, prices: Array) -> int:
        """The first knot at which a restriction leaves the block's plant nothing to withhold."""
        if not (rule := block.plant.restriction):
            return len(prices)
        unforced = block.plant.cost.curve.quantity_at(self.top) - tabulate([rule.least], prices)[0]
        return int((unforced > 1e-9 * self.island.size).sum())

    def pivot(self, plant: Plant) -> float:
        """The scaled marginal cost at the plant's contracted output, where its offer crosses its cost."""
        cost, hedged = plant.cost.curve, self.contracted[plant.firm][self.node_of[plant.bus]]
        return float(self.scaled(np.interp(hedged * self.island.size, cost.quantity, cost.price)))

    def fixed_supply(self, prices: Array) -> Array:
        """Each unit's output at each knot apart from its blocks: its minimum, or its offer at cost."""
        island = self.island
        table = tabulate(island.at_cost(), prices)
        for row, unit in zip(table, island.units, strict=True):
            row[: len(prices) if unit.strategic else int(prices[1] == island.floor)] = unit.min_output
        return table / island.size

    def positions(self, prices: Array) -> dict[tuple[str, int], Array]:
        """That output, summed by firm and node."""
        totals = {(firm, node): np.zeros(len(prices)) for firm, nodes in self.sites.items() for node in nodes}
        nodes = self.node_of[self.island.unit_bus]
        for unit, node, row in zip(self.island.units, nodes, self.fixed_supply(prices), strict=True):
            totals[unit.firm, node] += row
        return totals

    def passive(self, prices: Array) -> Array:
        """Each node's net supply at each knot, apart from the blocks and the shocks."""
        island = self.island
        table = np.zeros((len(self.nodes) + 1, len(prices)))
        np.add.at(table, self.node_of[island.unit_bus], self.fixed_supply(prices))
        np.add.at(table, self.node_of[island.load_bus], tabulate(island.responses, prices) / island.size)
        return table[:-1]

    def remote_slope(self, prices: Array) -> Array:
        """The slope in each cell of the demand at buses that are not nodes."""
        island = self.island
        response = tabulate(island.responses, prices)[self.node_of[island.load_bus] < 0].sum(axis=0)
        return np.diff(response) / island.size / np.maximum(np.diff(self.scaled(prices)), 1e-12)

    def unit_output(self, prices: Array, supply: Array) -> Array:
        table = self.fixed_supply(prices)
        np.add.at(table, [block.unit for block in self.blocks], supply)
        return table

    def node_supply(self, prices: Array, supply: Array) -> Array:
        table = self.passive(prices)
        np.add.at(table, [block.node for block in self.blocks], supply)
        return table

    def stakes(self, prices: Array, supply: Array, kept: Array, firm: str) -> Array:
        """What the firm gains as each node's price rises across each cell."""
        island, knots = self.island, self.scaled(prices)
        output, stakes = np.zeros((len(self.nodes), len(prices))), np.zeros_like(kept)
        for unit, bus, row in zip(island.units, island.unit_bus, self.unit_output(prices, supply), strict=True):
            output[self.node_of[bus]] += row * (unit.firm == firm)
        for block, row in zip(self.blocks, supply, strict=True):
            if block.firm == firm:
                stakes[block.node] += (_middles(knots) - Polynomial(block.marginal)(_middles(row))) * np.diff(row)
        return stakes + (kept * _middles(output) - self.contracted[firm][:, None]) * np.diff(knots)

    def supply_of(self, offers: Sequence[Offer], prices: Array) -> Array:
        """Each block's supply at each knot under the given offers."""
        table = tabulate(offers, prices)
        rows = [np.clip((table[b.unit] - b.low) / self.island.size, 0, b.size) for b in self.blocks]
        supply = np.array(rows).reshape(-1, len(prices))
        supply[:, 0] = 0
        return supply

    def offers_of(self, supply: Array, prices: Array) -> list[Offer]:
        """Every unit's offer, given each block's supply at each knot."""
        island = self.island
        offers = island.at_cost()
        for plant in island.plants:
            rows = [index for index, block in enumerate(self.blocks) if block.plant is plant]
            quantity = plant.cost.curve.quantity[0] + supply[rows].sum(axis=0) * island.size
            path = np.array([prices, quantity])
            cost = points(plant.cost.curve)
            if self.trough:
                cheaper = np.append(cost[0, cost[0] < self.bottom], self.bottom)
                below = _at_cost(plant, np.maximum(cheaper, island.floor))
                path = np.hstack([np.minimum(below, path[:, 1:2]), path[:, 1:]])
            if self.peak:
                dearer = np.append(self.top, cost[0, (cost[0] > self.top) & (cost[0] < island.cap)])
                path = np.hstack([path, _at_cost(plant, np.append(dearer, island.cap))])
            offers = island.with_plant(offers, plant, *path)
        return offers


def supply_from(rises: Array, held: Array, blocks: Sequence[Block]) -> Array:
    """Each block's supply at each knot, from an interior-point answer's increments and their multipliers.

    That leaves every increment a little above zero; those that a multiplier holds at zero are set to it.
    """
    size, supply = np.array([[block.size] for block in blocks]), np.zeros((len(rises), rises.shape[1] + 1))
    supply[:, 1:] = (rises * (rises >= np.minimum(1e-6, held) * size)).cumsum(axis=1)
    return supply / np.maximum(supply[:, -1:], 1e-300) * size


def _middles(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2


def _at_cost(plant: Plant, prices: Array) -> Array:
    return np.array([prices, tabulate([plant.cost.curve], prices)[0]])
