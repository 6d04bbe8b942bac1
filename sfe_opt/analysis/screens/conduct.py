"""The conduct test, of offers against costs, and the impact test, of what the offers that fail do to prices."""

from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np

from sfe_opt.analysis.screens.sums import ROUNDING, Sums, available, beyond_rounding, grouped
from sfe_opt.analysis.screens.thresholds import Thresholds
from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing, clear
from sfe_opt.market.offer import Offer, along, points, up_to

_INWARD: tuple[Literal["left", "right"], ...] = ("right", "left")  # From each end of a piece.


def failing_quantity(offer: Offer, cost: Offer, limits: Thresholds) -> float:
    """How much output is offered further above its marginal cost than the thresholds allow."""
    share, amount = limits.conduct_percent / 100, limits.conduct_amount
    low, high = max(float(offer.quantity_at(limits.conduct_exempt)), 0.0), offer.quantity[-1]
    if low >= high:
        return 0.0
    # Between these outputs, both the offer and what is allowed are straight.
    bends = cost.quantity_at(np.array([-1.0, 0.0, 1.0]) * amount / (share or 1))
    knots = np.unique(np.concatenate([offer.quantity, cost.quantity, bends, [low]]).clip(low, high))
    excess = []
    for outputs, side in zip((knots[:-1], knots[1:]), _INWARD, strict=True):
        asked, reference = (along(q, p, outputs, side) for p, q in (points(offer), points(cost)))
        excess.append(asked - reference - np.minimum(share * np.abs(reference), amount) - ROUNDING * np.abs(asked))
    first, last = excess
    over = (first.clip(0) + last.clip(0)) / (np.abs(first) + np.abs(last)).clip(np.finfo(float).tiny)
    return float(np.diff(knots) @ over)


def add_conduct(sums: Sums, clearing: Clearing, limits: Thresholds) -> None:
    """Each firm's failing units go back to cost, one firm at a time and then all at once."""
    island, offers, scenarios = clearing.island, clearing.offers, clearing.scenarios
    capacity = available(island, scenarios)[:, island.original]
    failing: dict[str, list[int]] = {}
    for index, (unit, offer, cost) in enumerate(zip(island.units, offers, island.costs, strict=True)):
        if unit.capacity > 0:
            number = island.unit_set[index]
            weight = scenarios.weight * (island.chances[unit.firm][number] if number >= 0 else 1)
            quantity = failing_quantity(offer, cost.curve, limits)
            unoffered = weight @ beyond_rounding(capacity[:, index] - offer.quantity[-1], unit.capacity)
            name = island.units[island.original[index]].name
            sums.add("units", (unit.firm, name), [weight.sum() * quantity, unoffered])
            if quantity > 0:
                failing.setdefault(unit.firm, []).append(index)
    effects = {firm: _impact(clearing, units, limits) for firm, units in failing.items()}
    for firm, effect in effects.items():
        sums.add("impact firms", (island.buses[0], firm), effect)
    together = [unit for units in failing.values() for unit in units]
    jointly = _impact(clearing, together, limits) if len(failing) > 1 else next(iter(effects.values()), [0.0, 0.0])
    sums.add("impact", island.buses[0], [*jointly, scenarios.weight @ _load(clearing).sum(axis=1)])


def _load(clearing: Clearing) -> Array:
    """What consumers and buyers take at each bus."""
    island = clearing.island
    return clearing.withdrawal.clip(0) + grouped((-clearing.output).clip(0), island.unit_bus, len(island.buses))


def _impact(clearing: Clearing, units: Collection[int], limits: Thresholds) -> Sequence[float]:
    """The chance that these units' offers raise some price too far, and what they add to the payments of load."""
    island, offers = clearing.island, list(clearing.offers)
    for unit in units:
        offers[unit] = up_to(island.costs[unit].curve, offers[unit].quantity[-1])
    price, weight = clear(island, offers, clearing.scenarios).price, clearing.scenarios.weight
    rise, allowed = (
        clearing.price - price,
        np.minimum(limits.impact_percent / 100 * np.abs(price), limits.impact_amount),
    )
    fails = (rise > allowed + 10 * ROUNDING * island.typical_price).any(axis=1)
    return [float(weight @ fails), float(weight @ (rise * _load(clearing)).sum(axis=1))]
