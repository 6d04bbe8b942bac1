"""Offers as quantities on one grid of prices, which is the form in which gradients move them."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import PLANT, Step
from sfe_opt.dispatch.residual import output_range
from sfe_opt.dispatch.steps.ceilings import ceilings
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, along, points, total

_END_CELL = 1e-6  # Of the price range. A cell this thin at the floor and at the cap holds the block there.


def movable(island: Island) -> list[Plant]:
    """The plants that have output to offer."""
    return [plant for plant in island.plants if np.subtract(*output_range(island, plant)) < 0]


class Ladder:
    """A *supply* is a table of some plants by `prices`. Each row rises from the plant's least output to its most."""

    def __init__(self, island: Island, plants: Sequence[Plant], inner: Array) -> None:
        from sfe_opt.dispatch.kernel.offers import Costs

        self.island, self.plants = island, plants
        floor, cap, thin = island.floor, island.cap, _END_CELL * (island.cap - island.floor)
        inner = np.unique(inner[(inner > floor + 2 * thin) & (inner < cap - 2 * thin)])
        inner = inner[np.diff(inner, prepend=-np.inf) > 1e-7 * island.typical_price]
        self.prices = np.concatenate([[floor, floor + thin], inner, [cap - thin, cap]])
        self.least, self.most = np.transpose([output_range(island, plant) for plant in plants])
        self.ceiling = np.array([ceilings(island)[plant] for plant in plants])
        self.firms = list(dict.fromkeys(plant.firm for plant in plants))

        curves, number = [points(plant.cost.curve) for plant in plants], {f: n for n, f in enumerate(self.firms)}
        units, sizes = np.array([len(plant.units) for plant in plants]), np.array([curve.shape[1] for curve in curves])
        shares = [np.ravel(plant.cost.shares(curve[1])) for plant, curve in zip(plants, curves, strict=True)]
        price, quantity = np.concatenate(curves, axis=1)
        self.costs, self.table = Costs(price, quantity, np.concatenate(shares)), np.zeros(len(plants), PLANT)
        self.table["firm"], self.table["bus"] = (
            [number[plant.firm] for plant in plants],
            [plant.bus for plant in plants],
        )
        self.table["first_column"], self.table["end_column"] = units.cumsum() - units, units.cumsum()
        self.table["first_point"], self.table["end_point"] = sizes.cumsum() - sizes, sizes.cumsum()
        self.table["first_share"] = (units * sizes).cumsum() - units * sizes

    def supply_of(self, offers: Sequence[Offer]) -> Array:
        """The supply that agrees with the offers of all units at the grid's prices."""
        rows = [total([offers[unit] for unit in plant.units]).quantity_at(self.prices) for plant in self.plants]
        return self.tidied(np.array(rows))

    def tidied(self, supply: Array) -> Array:
        """A supply that rises from end to end in spite of rounding."""
        supply = np.maximum.accumulate(supply.clip(self.least[:, None], self.ceiling[:, None]), axis=1)
        supply[:, 0], supply[:, -1] = self.least, self.most
        return supply

    def marginal_cost(self, supply: Array) -> Array:
        """That of each plant's next unit of output."""
        curves = (points(plant.cost.curve) for plant in self.plants)
        return np.array([along(quantity, price, row) for (price, quantity), row in zip(curves, supply, strict=True)])

    def offers(self, supply: Array, others: Sequence[Offer]) -> list[Offer]:
        """Every unit's offer: from the supply for these plants, and from `others` for the rest."""
        offers, prices = list(others), self.prices.copy()
        prices[[1, -2]] = prices[[0, -1]]
        for plant, row in zip(self.plants, supply, strict=True):
            parts = plant.offers_along(prices, row, self.island.floor, self.island.cap)
            for unit, part in zip(plant.units, parts, strict=True):
                offers[unit] = part
        return offers

    def stepped(self, supply: Array, step: Step) -> Array:
        """The rising supply with the most gain, less a penalty on the square of each change."""
        from sfe_opt.dispatch.kernel.offers import step_supply

        moved = supply.copy()
        step_supply(self.prices, self.table, self.costs, self.ceiling, step, moved, np.empty((9, len(self.prices))))
        return moved
