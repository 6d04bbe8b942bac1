"""The first offers: the equilibrium of a smooth copy of the market at one price and untaxed.

Explicit steps settle the level of the offers slowly where few firms dominate, and the stacked model settles it at once.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import nnls
from scipy.special import comb

from sfe_opt.common import Array
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.steps.ladder import movable
from sfe_opt.formulations.game import Game
from sfe_opt.market.cost import MeritOrder
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, along, points
from sfe_opt.market.partition import islands_of
from sfe_opt.methods.complementarity.play import trial
from sfe_opt.methods.gradient import tuning
from sfe_opt.methods.loop.run import Run

_DEGREE = 4
_POINTS = 129
_PASSIVE_POINTS = 32


def one_price_offers(island: Island, scenarios: Scenarios, run: Run) -> list[Offer]:
    """Each firm's plants add its mark-up in the copy to their own costs, at the same place in its merit order."""
    fleets: dict[str, list[Plant]] = {}
    for plant in movable(island):
        fleets.setdefault(plant.firm, []).append(plant)
    orders = {firm: MeritOrder([plant.cost.joint for plant in plants]) for firm, plants in fleets.items()}
    leaders = sorted(orders, key=lambda firm: -np.ptp(orders[firm].curve.quantity))[: tuning.MOST_FIRMS]
    (copy,) = islands_of(_smooth_copy(island, scenarios, {firm: orders[firm] for firm in leaders}))
    game, offers = Game(copy), island.at_cost()
    if not game.blocks:
        return offers
    for firm, offer, cost in zip(leaders, trial(game, run).iterate.offers(), copy.costs, strict=True):
        (price, quantity), order = points(offer), orders[firm]
        ends = order.curve.quantity[0], order.curve.quantity[-1]
        stretched = np.interp(quantity, (cost.curve.quantity[0], cost.curve.quantity[-1]), ends)
        levels = np.unique(np.append(stretched, order.curve.quantity)).repeat(2)
        sides = np.arange(len(levels)) % 2 == 0

        def at_levels(quantities: Array, values: Array, levels: Array = levels, sides: Array = sides) -> Array:
            return np.where(sides, along(quantities, values, levels, "left"), along(quantities, values, levels))

        costs, outputs = points(order.curve)
        marked_up = at_levels(outputs, costs) + at_levels(stretched, price - cost.marginal(quantity))
        marked_up = np.where(at_levels(stretched, price) < island.cap, marked_up, island.cap)
        for plant, share in zip(fleets[firm], order.shares(levels), strict=True):
            offers = island.with_plant(offers, plant, marked_up.clip(island.floor, island.cap), share)
    return offers


def _smooth_copy(island: Island, scenarios: Scenarios, orders: dict[str, MeritOrder]) -> Market:
    """A unit for each firm, at its mean availability. All else is one demand curve, which takes up every variation."""
    capacity = np.array([unit.capacity for unit in island.units])
    available = np.minimum(
        np.nan_to_num(scenarios.available[:, : len(island.varying)], posinf=np.inf), capacity[island.varying]
    )
    mean = capacity.copy()
    mean[island.varying] = scenarios.weight @ available
    shock = scenarios.shock.sum(axis=1) - (available - mean[island.varying]).sum(axis=1)
    share = np.divide(mean, capacity, out=np.ones_like(mean), where=capacity > 0)
    scaled = [Offer(curve.price, part * points(curve)[1]) for curve, part in zip(island.at_cost(), share, strict=True)]
    is_active = [unit.strategic and unit.firm in orders for unit in island.units]
    passive = Curves(island, [offer for offer, active in zip(scaled, is_active, strict=True) if not active])
    everyone = Curves(island, scaled)
    usual_price = everyone.price_at(everyone.position_of(np.array([[scenarios.weight @ shock]])))[0, 0]

    units, contracts = [], []
    for firm, order in orders.items():
        own = [unit for unit in island.owned[firm] if is_active[unit]]
        least, most = (sum(scaled[unit].quantity[end] for unit in own) for end in (0, -1))
        cost = _rising_fit(order.curve, least, max(most, least + 1e-9 * island.size), island)
        units.append({"name": firm, "min_output": least, "capacity": max(most, 0.0), "marginal_cost": cost})
        taken = sum(float(scaled[unit].quantity_at(usual_price)) for unit in island.owned[firm] if not is_active[unit])
        contracts.append({"firm": firm, "quantity": island.contracted[firm].sum() - taken, "strike": 0})
    ranks = np.linspace(0, 1, _POINTS)
    quantiles = np.quantile(shock, ranks, weights=scenarios.weight, method="inverted_cdf")
    load: dict[str, Any] = {
        "shock": {"distribution": "duration-curve", "values": quantiles},
        "curve": _thinned(passive),
    }
    return Market(price_cap=island.cap, price_floor=island.floor, units=units, contracts=contracts, loads=[load])


def _rising_fit(curve: Offer, least: float, most: float, island: Island) -> Sequence[float]:
    """A polynomial near the marginal cost, over a range of output. Its Bernstein coefficients rise, and so it does."""
    place, (price, quantity) = np.linspace(0, 1, _POINTS), points(curve)
    cost = np.minimum(along(quantity, price, quantity[0] + place * np.ptp(quantity)), island.cap)
    x = Polynomial([0, 1])
    basis = [comb(_DEGREE, k) * x**k * (1 - x) ** (_DEGREE - k) for k in range(_DEGREE + 1)]
    rises = [sum(basis[k:], Polynomial([0])) for k in range(1, _DEGREE + 1)]
    weight = 1 / (np.abs(cost) + island.typical_price)
    table = np.column_stack([rise(place) for rise in rises])
    factors = nnls(table * weight[:, None], (cost - cost[0]) * weight)[0]
    fit = sum((factor * rise for factor, rise in zip(factors, rises, strict=True)), Polynomial([cost[0]]))
    # The faint slope keeps it rising in spite of rounding.
    return list((fit.trim(1e-9 * island.typical_price) + 1e-7 * np.ptp(cost) * x)((x - least) / (most - least)).coef)


def _thinned(passive: Curves) -> Array:
    """Minus the net supply, as points of a demand curve that smooths over its blocks."""
    height = np.arcsinh(passive.prices / passive.island.typical_price)
    length = (height - height[0]) / np.ptp(height) + (passive.net - passive.net[0]) / (np.ptp(passive.net) or 1)
    marks = np.linspace(0, length[-1], _PASSIVE_POINTS)
    quantity = np.interp(marks, length, passive.net)
    return np.column_stack([np.interp(marks, length, passive.prices), -np.maximum.accumulate(quantity)])
