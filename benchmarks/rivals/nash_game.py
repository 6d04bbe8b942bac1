"""The game whose optimality conditions are our first round, as payoffs for the general solver `nashopt`.

A firm chooses the rise of its offer across each price cell. With equal weight on every shock, its expected
profit is a constant less the integral of `net supply * ((p - c) dS + S dp)`, less our penalty on kinks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from nashopt import GNEP

from sfe_opt import Market, Offer
from sfe_opt.common import Array
from sfe_opt.formulations.game import GAUSS, Game
from sfe_opt.formulations.offer_variables import KINK_PENALTY
from sfe_opt.market.partition import islands_of


class GridGame:
    """A one-bus market of firms with one unit each, on the knots `prices`, and scaled as our model is."""

    def __init__(self, market: Market, prices: Array) -> None:
        self._game = game = Game(islands_of(market)[0])
        self._prices, self._knots = prices, game.scaled(prices)
        self._width = np.diff(self._knots)
        self._passive = game.passive(prices)[0]
        self._sizes = np.array([block.size for block in game.blocks])
        self._free = prices[:-1] >= np.array([[block.entry] for block in game.blocks])
        self._owner = np.nonzero(self._free)[0]
        self.start = (self._sizes / self._free.sum(axis=1))[self._owner]

    def for_nashopt(self, scale: float) -> Any:
        """Rises are nonnegative and add up to capacity. `scale` multiplies the payoffs."""
        firms = np.arange(len(self._sizes))
        return GNEP(
            self._free.sum(axis=1).tolist(),
            [self._loss(firm, scale) for firm in firms],
            lb=np.zeros(len(self.start)),
            Aeq=(self._owner == firms[:, None]).astype(float),
            beq=self._sizes,
            variational=True,
        )

    def _loss(self, firm: int, scale: float) -> Callable[[Any], Any]:
        """All that is linear in the unknowns is a constant matrix, which JAX compiles much faster than indexing."""
        block, cells = self._game.blocks[firm], len(self._width)
        all_rises = (np.nonzero(self._free)[1] == np.arange(cells)[:, None]).astype(float)
        rises = all_rises * (self._owner == firm)
        output, total = (_at_points(np.pad(part.cumsum(axis=0), ((1, 0), (0, 0)))) for part in (rises, all_rises))
        price, passive = _at_points(self._knots), _at_points(self._passive)
        sales, width = np.tile(rises, (2, 1)), np.tile(self._width, 2)

        narrower = np.minimum(self._width[1:], self._width[:-1]) * self._free[firm, :-1]
        stiffness = KINK_PENALTY * (np.abs(self._knots[1:-1] - self._game.pivot(block.plant)) + narrower)
        slopes = rises / np.where(self._width > 0, self._width, np.inf)[:, None]
        kinks = (narrower * np.sqrt(stiffness))[:, None] * np.diff(slopes, axis=0)

        def loss(x: Any) -> Any:
            supply = output @ x
            cost = sum(factor * supply**power for power, factor in enumerate(block.marginal))
            earned = (price - cost) * (sales @ x) + supply * width
            return scale / 2 * ((total @ x + passive) @ earned + ((kinks @ x) ** 2).sum())

        return loss

    def offers(self, x: Array) -> dict[str, Offer]:
        rises = np.zeros(self._free.shape)
        rises[self._free] = np.maximum(np.nan_to_num(x), 0)
        supply = np.minimum(np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0))), self._sizes[:, None])
        offers = self._game.offers_of(supply, self._prices)
        return {unit.name: offer for unit, offer in zip(self._game.island.units, offers, strict=True)}


def _at_points(knots: Array) -> Array:
    """From knots (rows) to each cell's first Gauss point, and then to each cell's second."""
    return np.concatenate([knots[:-1] + point * np.diff(knots, axis=0) for point in GAUSS])
