"""Offers that might serve a firm better than its own."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from sfe_opt.certificate.demand import ResidualDemand, residual_demand
from sfe_opt.certificate.lattice import Crossings, best_path
from sfe_opt.common import Array
from sfe_opt.dispatch.book import BLOCK_WIDTH, Polylines
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.residual import Cleared, output_range, without
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, along, points, shared_knots, total
from sfe_opt.market.restriction import Restriction

Path = tuple[Array, Array]  # Prices and quantities.

_POOL_SCENARIOS = 2048
_POOL_LEVELS = 192
_NETWORK_LEVELS = 64
_CLEARED_CELLS = (8, 32)  # A plant gets the most from a ninth of the load, and fewer by the root of its size.
_FEW_SCENARIOS = 512
_JOINT_SCALES = ((0.8, 1.0), (1.25, 1.0), (2.5, 1.0), (1.0, 0.85), (1.0, 0.5))
_UNDERCUT = 10 * BLOCK_WIDTH  # Of the price range.
_TIE = 1e-10
_BELOW_CORNER = 1e-5  # Of the price range.


class Search:
    """Finds a plant's best offers on a sample of its own, which is first cleared at the present `offers`."""

    def __init__(self, island: Island, offers: Sequence[Offer]) -> None:
        self.island, self.offers = island, offers
        self.operators: list[Operator] = []
        if not island.is_pool:
            scenarios = sample(island, island.samples // 2, Stream.SEARCH)
            self.operators = [Operator(network, scenarios) for network in island.networks]
        for operator in self.operators:
            operator.clear(offers)

    def fork(self) -> "Search":
        """A search for another thread."""
        other = copy(self)
        other.operators = [operator.fork() for operator in self.operators]
        return other

    def deviations(self, offers: Sequence[Offer], plant: Plant) -> Iterator[Path]:
        """The best path on a lattice, then smoother and more cautious versions that fit the sample less."""
        island, (least, most) = self.island, output_range(self.island, plant)
        if most <= least:
            return
        current, rivals = total([offers[index] for index in plant.units]), without(island, offers, plant)
        scenarios = self.operators[0].scenarios if self.operators else _pool_scenarios(Curves(island, offers))
        # Each sweep leaves its operator at the plant's least output, so it gets one of its own.
        markets: list[Cleared] = [operator.fork() for operator in self.operators]
        markets = markets or [(each, scenarios) for each in island.networks]
        # Among few scenarios the best point is often the very corner at which a line fills.
        detail = int(np.clip(_FEW_SCENARIOS // len(scenarios), 1, 8))
        count = _POOL_LEVELS if island.is_pool else _NETWORK_LEVELS * detail
        share = (most - least) / self.operators[0].layout.load if self.operators else 1
        cells = int(np.clip(3 * _CLEARED_CELLS[1] * np.sqrt(share), *_CLEARED_CELLS))
        cleared = np.linspace(least, most, cells * detail + 1)
        demand = residual_demand(markets[0], rivals, plant, cleared)
        prices, levels = _lattice(island, demand, current, plant, rivals, count)
        if island.has_one_price:
            cleared = levels
        elif detail > 1:
            corners = _thinned(np.unique([least, *demand.corners()]), count)
            cleared, levels = (_distinct([each, corners], least, most) for each in (cleared, levels))
        if cleared is not demand.levels:
            demand = residual_demand(markets[0], rivals, plant, cleared)
        if detail > 1 and not island.has_one_price:
            below = _thinned(np.unique(demand.refined(corners).price), count) - _BELOW_CORNER * (
                island.cap - island.floor
            )
            prices = _distinct([prices, below], island.floor, island.cap)

        faced = [demand, *(residual_demand(before, rivals, plant, cleared) for before in markets[1:])]
        crossings, *before = (Crossings(each.refined(levels), prices) for each in faced)
        edges = crossings.profit(plant.cost)
        for sign, each in zip((-1, 1), (crossings, *before) if island.surplus_share else (), strict=False):
            edges.up[:] += sign * island.surplus_share * each.surplus(*each.demand.availability.sides(levels))
        if plant.restriction:
            forbidden = _forbidden(plant.restriction, levels, prices)
            edges.up[forbidden] -= np.abs(edges.up).sum() + np.abs(edges.right).sum()
        # At prices that no scenario reaches, all paths tie, and the present offer is the one to keep.
        strays = np.abs(levels[:, None] - current.quantity_at((prices[1:] + prices[:-1]) / 2)) / (most - least)
        edges.up[:] -= _TIE * np.abs(edges.up).max() * strays
        level, knot = best_path(edges)
        yield from _variants((prices[knot], levels[level]), current, prices)


def joint_deviations(island: Island, offers: Sequence[Offer], plants: Sequence[Plant]) -> Iterator[list[Offer]]:
    """All the plants scale their mark-ups or their quantities at once, which none might gain by alone."""
    for markup, supply in _JOINT_SCALES:
        trial = list(offers)
        for plant in plants:
            price, quantity = points(total([offers[index] for index in plant.units]))
            costs, outputs = points(plant.cost.curve)
            cost = along(outputs, costs, quantity, "left")
            price = np.clip(price + (markup - 1) * np.maximum(price - cost, 0), island.floor, island.cap)
            trial = island.with_plant(trial, plant, price, quantity[0] + supply * (quantity - quantity[0]))
        yield trial


def _forbidden(rule: Restriction, levels: Array, prices: Array) -> Array:
    """The upward steps that lie more than a level outside the bounds. Paths are then held within them exactly."""
    above, below = np.append(levels[1:], np.inf)[:, None], np.append(-np.inf, levels[:-1])[:, None]
    return np.asarray(
        (above < rule.least.quantity_at(prices[:-1])) | (below > rule.most.quantity_at(prices[1:], "left"))
    )


def _pool_scenarios(curves: Curves) -> Scenarios:
    # Half the scenarios are equally likely; the rest cover the offers evenly, however rare that demand is.
    shock, even = total_shock(curves.island), np.linspace(0, 1, _POOL_SCENARIOS // 2)
    if shock.atoms:
        return shock.scenarios(*shock.atoms)
    covering = shock.cdf(curves.net[0] + even * (curves.net[-1] - curves.net[0]))
    edges = np.unique(np.concatenate([even, covering]))
    return shock.scenarios(shock.quantile((edges[1:] + edges[:-1]) / 2), np.diff(edges))


def _lattice(
    island: Island, demand: ResidualDemand, current: Offer, plant: Plant, rivals: Sequence[Offer], count: int
) -> tuple[Array, Array]:
    """Prices and levels that are dense where the market clears, and that include the offer's own knots."""
    floor, cap = island.floor, island.cap
    least, most = demand.levels[[0, -1]]
    inside = demand.price[(demand.price > floor) & (demand.price < cap)]
    likely: Array = (
        np.quantile(inside[:: max(1, len(inside) // 20000) | 1], np.linspace(0, 1, count)) if inside.size else inside
    )
    own_price, own_quantity = (_thinned(row, count) for row in points(current))
    blocks = _largest_blocks([*rivals, *island.responses], 4 * count)
    prices = [np.linspace(floor, cap, count // 2), likely, own_price, blocks - _UNDERCUT * (cap - floor)]
    if plant.restriction:
        prices += [_thinned(points(bound)[0], 32) for bound in (plant.restriction.least, plant.restriction.most)]
    levels = [np.linspace(least, most, count), own_quantity, _thinned(points(plant.cost.curve)[1], 32)]
    levels.append(current.quantity_at(likely[::2]))
    return _distinct(prices, floor, cap), _distinct(levels, least, most)


def _largest_blocks(curves: Sequence[Offer], count: int) -> Array:
    """The prices at which the most is offered in blocks."""
    lines = Polylines.of([points(curve) for curve in curves])
    is_block = (np.diff(lines.price) == 0) & (np.diff(lines.quantity) > 0) & (np.diff(lines.line) == 0)
    prices, place = np.unique(lines.price[1:][is_block], return_inverse=True)
    return np.asarray(prices[np.argsort(np.bincount(place, np.diff(lines.quantity)[is_block]))[-count:]])


def _thinned(values: Array, count: int) -> Array:
    return values[np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))]


def _distinct(parts: list, low: float, high: float) -> Array:
    values = np.unique(np.clip(np.concatenate([[low, high], *parts]), low, high))
    return values[np.append(True, np.diff(values) > 1e-11 * (high - low)) & (values < high) | (values == high)]


def _variants(staircase: Path, current: Offer, prices: Array) -> Iterator[Path]:
    from scipy.ndimage import gaussian_filter1d

    yield staircase
    price, quantity = staircase
    moves = np.append(True, (np.diff(price) > 0) | (np.diff(quantity) > 0))
    price, quantity = price[moves], quantity[moves]
    yield tuple(np.concatenate([v[:1], (v[1:] + v[:-1]) / 2, v[-1:]]) for v in (price, quantity))  # type: ignore[misc]

    knots = shared_knots([current, Offer(prices, np.zeros(len(prices)))])
    knots = knots[(knots >= prices[0]) & (knots <= prices[-1])]
    opens = np.append(knots[1:] == knots[:-1], False)
    own = np.where(opens, current.quantity_at(knots, "left"), current.quantity_at(knots))
    change = (along(price, quantity, knots, "left") + along(price, quantity, knots)) / 2 - own
    for width, share in ((1.5, 1.0), (1.5, 0.5), (5.0, 1.0), (5.0, 0.5), (15.0, 0.7)):
        moved = np.clip(own + share * gaussian_filter1d(change, width, mode="nearest"), quantity[0], quantity[-1])
        yield knots, (np.maximum.accumulate(moved) + np.minimum.accumulate(moved[::-1])[::-1]) / 2
