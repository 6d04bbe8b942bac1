"""Offers made as competitive as possible at prices that never occur.

Those parts of an offer change no outcome, but they decide what a rival gains by a large deviation.
"""

from collections.abc import Sequence

import numpy as np

from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Stream, sample
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, points, total

NOTE = "At prices that almost never occur, offers follow marginal cost, which deters large deviations."
_RARE = 1e-4


def competitive_off_path(island: Island, offers: Sequence[Offer]) -> list[Offer]:
    """Hold each plant's output down to cost below its lowest price, and offer at cost above its highest."""
    if island.is_pool:
        shock = total_shock(island)
        scenarios = shock.scenarios(shock.quantile(np.array([_RARE, 1 - _RARE])), np.full(2, 0.5))
    else:
        scenarios = sample(island, island.samples, Stream.SOLVE)
    clearing, changed = clear(island, offers, scenarios), list(offers)
    for plant in island.plants:
        reached = clearing.price[:, plant.bus]
        sold = clearing.output[:, list(plant.units)].sum(axis=1)
        low, high, least = reached.min(), reached.max(), sold.min()
        offer = total([offers[unit] for unit in plant.units])
        (price, quantity), (cost_price, cost_quantity) = points(offer), points(plant.cost.curve)
        if not least <= plant.cost.curve.quantity_at(low):
            continue
        most = float(offer.quantity_at(high))
        held, kept = cost_quantity < least, (price >= low) & (price <= high) & (quantity >= least)
        beyond = (cost_price > high) & (cost_price < island.cap) & (cost_quantity > most)
        least_cost = min(low, float(np.interp(least, cost_quantity, cost_price)))
        at_cost = [max(most, float(plant.cost.curve.quantity_at(end))) for end in (high, island.cap)]
        path = np.hstack(
            [
                [cost_price[held], cost_quantity[held]],
                [[least_cost, low], [least, least]],
                [price[kept], quantity[kept]],
                [[high, high], [most, at_cost[0]]],
                [cost_price[beyond], cost_quantity[beyond]],
                [[island.cap], at_cost[1:]],
            ]
        )
        changed = island.with_plant(changed, plant, np.maximum(path[0], island.floor), path[1])
    return changed
