"""Offers that might serve a firm better than its own."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sfe_opt.certificate.lattice import Crossings, ResidualDemand, best_path
from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.residual import output_range, rivals_of, sweep
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.dispatch.settlement import contract_income, operating_profit
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, along, points, shared_knots, total
from sfe_opt.market.restriction import Restriction

Path = tuple[Array, Array]  # Prices and quantities.

_POOL_SCENARIOS = 2048
_POOL_LEVELS = 192
_CLEARED_CELLS = 32
_FEW_SCENARIOS = 512
_NETWORK_LEVELS = 64
_JOINT_SCALES = ((0.8, 1.0), (1.25, 1.0), (2.5, 1.0), (1.0, 0.85), (1.0, 0.5))
_SHORTAGE = 1e-11
_UNDERCUT = 1e-5  # Of the price range; wider than the spread that the clearing gives to a block.


def deviations(island: Island, offers: Sequence[Offer], plant: Plant) -> Iterator[Path]:
    """The best path on a lattice, then smoother and more cautious versions that fit the sample less."""
    least, most = output_range(island, plant)
    if most <= least:
        return
    current = total([offers[index] for index in plant.units])
    rivals = rivals_of(island, offers, plant)
    scenarios = _search_scenarios(island, Curves(island, offers))
    # Among few scenarios the best point is often the very corner at which a line fills.
    detail = int(np.clip(_FEW_SCENARIOS // len(scenarios), 1, 8))
    count = _POOL_LEVELS if island.is_pool else _NETWORK_LEVELS * detail
    coarse = np.linspace(least, most, _CLEARED_CELLS * detail // (2 if island.is_large else 1) + 1)
    demand = _residual_demand(island, rivals, plant, scenarios, coarse)
    prices, levels = _lattice(island, demand, current, plant, rivals, count)
    if detail > 1 and not island.is_pool:
        corners = _thinned(np.unique([least, *demand.corners()]), count)
        coarse, levels = (_distinct([each, corners], least, most) for each in (coarse, levels))
        demand = _residual_demand(island, rivals, plant, scenarios, coarse)
        at_corners = _thinned(np.unique(demand.refined(corners).price), count)
        prices = _distinct([prices, at_corners - _UNDERCUT * (island.cap - island.floor)], island.floor, island.cap)
    cleared = levels if island.is_pool else coarse
    if island.is_pool:
        demand = _residual_demand(island, rivals, plant, scenarios, levels)

    crossings = Crossings(demand.refined(levels), prices)
    edges = crossings.profit(plant.cost)
    if island.surplus_share:
        shares = np.array(plant.cost.shares(levels))
        sides = np.maximum(shares, 0).sum(axis=0), np.maximum(-shares, 0).sum(axis=0)
        edges.up[:] -= island.surplus_share * crossings.surplus(*sides)
        if island.before_expansion:
            before = _residual_demand(island.before_expansion, rivals, plant, scenarios, cleared)
            edges.up[:] += island.surplus_share * Crossings(before.refined(levels), prices).surplus(*sides)
    if plant.restriction:
        edges.up[_forbidden(plant.restriction, levels, prices)] -= np.abs(edges.up).sum() + np.abs(edges.right).sum()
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


def _search_scenarios(island: Island, curves: Curves) -> Scenarios:
    if not island.is_pool:
        return sample(island, island.samples // 2, Stream.SEARCH)
    # Half the scenarios are equally likely; the rest cover the offers evenly, however rare that demand is.
    shock, even = total_shock(island), np.linspace(0, 1, _POOL_SCENARIOS // 2)
    if shock.atoms:
        return shock.scenarios(*shock.atoms)
    covering = shock.cdf(curves.net[0] + even * (curves.net[-1] - curves.net[0]))
    edges = np.unique(np.concatenate([even, covering]))
    return shock.scenarios(shock.quantile((edges[1:] + edges[:-1]) / 2), np.diff(edges))


def _residual_demand(
    island: Island, rivals: Curves, plant: Plant, scenarios: Scenarios, levels: Array
) -> ResidualDemand:
    others = [i for i, unit in enumerate(island.units) if unit.firm == plant.firm and i not in plant.units]
    bus = np.array([plant.bus])
    price, elsewhere = np.zeros((2, len(levels), len(scenarios)))
    for index, clearing in enumerate(sweep(island, rivals, plant, scenarios, levels)):
        # Shed load ranks just above the cap, behind every block that is offered there.
        short = clearing.position_at(bus)[:, 0] >= len(rivals.prices) - 1
        price[index] = clearing.price_at(bus)[:, 0] + short * _SHORTAGE * (island.cap - island.floor)
        elsewhere[index] = contract_income(clearing, plant.firm)
        if others:
            elsewhere[index] += operating_profit(clearing, None, others).sum(axis=1)
    return ResidualDemand(scenarios.weight, levels, price.T.copy(), elsewhere.T.copy())


def _lattice(
    island: Island, demand: ResidualDemand, current: Offer, plant: Plant, rivals: Curves, count: int
) -> tuple[Array, Array]:
    """Prices and levels that are dense where the market clears, and that include the offer's own knots."""
    floor, cap = island.floor, island.cap
    least, most = demand.levels[[0, -1]]
    inside = demand.price[(demand.price > floor) & (demand.price < cap)]
    likely: Array = (
        np.quantile(inside[:: max(1, len(inside) // 20000) | 1], np.linspace(0, 1, count)) if inside.size else inside
    )
    own_price, own_quantity = (_thinned(row, count) for row in points(current))
    blocks = rivals.prices[1:][(np.diff(rivals.prices) == 0) & (np.diff(rivals.net) > 0)]
    undercut = _UNDERCUT * (cap - floor) * (1e-3 if island.is_pool else 1)
    prices = [np.linspace(floor, cap, count // 2), likely, own_price, blocks - undercut]
    if plant.restriction:
        prices += [_thinned(points(bound)[0], 32) for bound in (plant.restriction.least, plant.restriction.most)]
    levels = [np.linspace(least, most, count), own_quantity, _thinned(points(plant.cost.curve)[1], 32)]
    levels.append(current.quantity_at(likely[::2]))
    return _distinct(prices, floor, cap), _distinct(levels, least, most)


def _thinned(values: Array, count: int) -> Array:
    return values[np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))]


def _distinct(parts: list, low: float, high: float) -> Array:
    values = np.unique(np.clip(np.concatenate([[low, high], *parts]), low, high))
    return values[np.append(True, np.diff(values) > 1e-11 * (high - low)) & (values < high) | (values == high)]


def _variants(staircase: Path, current: Offer, prices: Array) -> Iterator[Path]:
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
