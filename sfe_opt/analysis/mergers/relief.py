"""A rough and quick model of how far a sale of units lowers the price, to rank sales before any is solved.

At each price, the merged firm's offer shows the slope of the demand that it faces: `output = slope * (price -
marginal cost)`. Split in two, each part follows that rule alone, so together they offer more. The extra output
over the slope is the fall in price. Rivals' replies, contracts and the network are left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.concentration import mean_capacities
from sfe_opt.market.market import sellers_of
from sfe_opt.market.unit import cost_of
from sfe_opt.results.result import Result

_PERCENTS = np.arange(1, 100, 2)
_LEVELS = 64
_LEAST_MARGIN = 1e-6  # Of the highest price.


@dataclass(frozen=True)
class _Site:
    """The firm at one bus in one game. `supply` has a row for each unit, and a column for each level of cost."""

    weight: float
    supply: Array
    slope: Array  # By price.
    wanted: Array  # By price and level: the output that the rule gives at that marginal cost.

    def offered(self, holdings: Array) -> Array:
        """For each row of holdings, the output at each price."""
        return np.asarray(np.minimum((holdings @ self.supply)[:, None], self.wanted).max(axis=2))

    def relief(self, sold: Array) -> Array:
        extra = self.offered(sold) + self.offered(1 - sold) - self.offered(np.ones_like(sold[:1]))
        return np.asarray(self.weight * (extra / self.slope).mean(axis=1))


class Relief:
    """Called with a row of zeros and ones for each sale of the units, it gives each sale's fall in price."""

    def __init__(self, games: Sequence[Result], units: Sequence[str]) -> None:
        self._sites = [site for game in games for site in _sites(game, units)]

    def __call__(self, sold: Array) -> Array:
        return sum((site.relief(sold.astype(float)) for site in self._sites), np.zeros(len(sold)))


def _sites(game: Result, names: Sequence[str]) -> Iterator[_Site]:
    assert game.expected
    fleet = {u.name: (u, size) for u, size in zip(sellers_of(game.market), mean_capacities(game.market), strict=True)}
    curves, sizes = [cost_of(fleet[name][0]).curve for name in names], np.array([fleet[name][1] for name in names])
    bus_of, percentiles = game.expected.units["bus"][list(names)], game.expected.price_percentiles
    for bus in bus_of.unique():
        prices, most = percentiles.loc[bus].to_numpy()[_PERCENTS], (sizes * (bus_of == bus).to_numpy(bool))[:, None]
        ends = [price for curve in curves for price in (curve.price[0], curve.price[-1])]
        levels = np.unique([*ends, *np.linspace(min(ends), max(ends), _LEVELS)])
        supply = np.clip([curve.quantity_at(levels) for curve in curves], 0, most)
        output = np.clip([game.offers[name].quantity_at(prices) for name in names], 0, most).sum(axis=0)
        marginal = levels[supply.sum(axis=0).searchsorted(output * (1 - 1e-9)).clip(max=len(levels) - 1)]
        margin = np.maximum(prices - marginal, _LEAST_MARGIN * (np.abs(prices).max() or 1.0))
        if (sells := output > 0).any():
            slope = (output / margin)[sells]
            yield _Site(sells.mean(), supply, slope, slope[:, None] * np.maximum(prices[sells, None] - levels, 0))
