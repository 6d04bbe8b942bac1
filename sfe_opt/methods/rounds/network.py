"""The surroundings on a network: conditional means of a tally, smoothed where samples are thin."""

from collections.abc import Callable

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.stress import stressed_sample
from sfe_opt.formulations.game import GAUSS, Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.methods.rounds import tuning
from sfe_opt.methods.rounds.tally import Tally, spread_firms, tally
from sfe_opt.methods.rounds.weights import with_tails


class NetworkEstimate:
    """A running mean, over rounds on one grid, of tallies on fresh samples."""

    def __init__(self, game: Game, prices: Array) -> None:
        self.game, self.prices = game, prices
        self._now: Tally | None = None
        self._before: Tally | None = None

    def update(self, supply: Array, draw: int) -> None:
        """Add a new sample, cleared at these offers."""
        game, island = self.game, self.game.island
        scenarios, _ = stressed_sample(island, island.market.solve.samples or tuning.SAMPLES, draw)
        fresh = tally(game, self.prices, supply, scenarios)
        self._now = self._now.mixed(1 - tuning.NEWEST, fresh, tuning.NEWEST) if self._now else fresh
        if island.before_expansion:
            fresh = tally(game, self.prices, supply, scenarios, before=True)
            self._before = self._before.mixed(1 - tuning.NEWEST, fresh, tuning.NEWEST) if self._before else fresh

    def probability(self) -> Array:
        """How often a node's price falls in each cell, on average over the nodes."""
        assert self._now is not None
        return -np.diff(self._now.above).mean(axis=0)

    def surroundings(self, least_weight: float) -> Surroundings:
        now, game = self._now, self.game
        assert now is not None
        widths = np.diff(game.scaled(self.prices))
        kernel = _kernel(now, widths)
        density = np.einsum("nkc,nc->nk", kernel, now.mass)
        seen = density > 0
        means = kernel / np.where(seen, density, 1)[:, :, None]

        def mean(sums: Array) -> Array:
            return (means @ sums.reshape(*sums.shape[:2], -1)).reshape(sums.shape)

        # The kernel drains narrow cells, which have few scenarios and so spread further than their neighbours.
        # That cancels in a mean, but the tax divides by the density itself.
        kept, tax, tax_slope = self._tax(mean, np.where(seen, density / (kernel @ widths), np.inf))
        firms = spread_firms(game)
        return Surroundings(
            weight=np.array([with_tails(row, self.prices, least_weight) for row in density]),
            kept=kept,
            other_slope=mean(now.other_slope),
            tax=tax,
            tax_slope=tax_slope,
            together=np.where(seen[:, None], mean(now.together.transpose(0, 2, 1)).transpose(0, 2, 1), 1),
            apart=mean(now.apart),
            follows=mean(now.follows) if firms else None,
            displaced={firm: mean(sums) for firm, sums in zip(firms, now.displaced, strict=True)} or None,
        )

    def _tax(self, mean: Callable[[Array], Array], density: Array) -> tuple[Array, Array | None, Array | None]:
        now, before, game = self._now, self._before, self.game
        assert now is not None
        share = game.island.surplus_share
        if not share:
            return np.ones_like(density), None, None
        taxed = 1 - np.clip(mean(before.mass), 0, 2) if before else np.ones_like(density)
        selling = (now.passes - (before.passes if before else 0)) / density[:, :, None]
        buying = selling if before else selling - 1 / density[:, :, None]
        node = [block.node for block in game.blocks]
        sells = np.array([block.low >= 0 for block in game.blocks])[:, None, None]
        # Offering more makes a higher price less likely, one for one with the density.
        slope = -np.maximum(taxed, 0)
        tax = np.where(sells, selling[node], buying[node]) - (slope[:, :, None] * _at_gauss_points(now.level))[node]
        return 1 - share * taxed, share * np.clip(tax, -1e3, 1e3), share * slope


def _at_gauss_points(table: Array) -> Array:
    return table[:, :-1, None] + np.diff(table)[:, :, None] * GAUSS


def _kernel(sums: Tally, widths: Array) -> Array:
    """The density that a unit of each cell's mass (last axis) gives to each cell, by node.

    A cell spreads its own mass, and further the fewer scenarios it has. So totals are kept, on which ironing
    depends, and likely prices do not swamp their rare neighbours.
    """
    place = np.cumsum(widths > 0) - (widths > 0) / 2
    distance = np.abs(place[:, None] - place)
    nearby = np.exp(-distance * 2)
    effective = (sums.mass @ nearby) ** 2 / np.maximum(sums.squares @ nearby**2, 1e-300)
    spread = np.clip(tuning.ENOUGH / np.maximum(effective, 1), *tuning.SPREAD)[:, None, :]
    kernel = np.exp(-((distance / spread) ** 2) / 2) + 1e-9 / (1 + distance**4)
    return kernel / (widths @ kernel)[:, None, :]
