"""Offers on a price grid, and what a round takes as given about them."""

from functools import cached_property

from sfe_opt.common import Array
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.offer import Offer
from sfe_opt.methods.loop.settling import Track
from sfe_opt.methods.rounds.grid import adapted_grid, first_offers
from sfe_opt.methods.rounds.network import NetworkEstimate
from sfe_opt.methods.rounds.pool import clearing_probability, pool_surroundings


class Iterate:
    """Each block's `supply` at the knots `prices`. A method alternates `surroundings` with a step of its own."""

    def __init__(self, game: Game, start: list[Offer] | None, cells: int | None = None) -> None:
        self.game, self._grids, self._draws = game, 0, 0
        self.prices, self.supply = first_offers(game, start, cells)
        self._seen: list[Array] = []
        self._estimate: NetworkEstimate | None = None

    def offers(self) -> list[Offer]:
        return self.game.offers_of(self.supply, self.prices)

    def regrid(self, cells: int, offers: list[Offer] | None = None) -> None:
        """Move to about this many cells, placed to suit the present offers. Others may take their place."""
        game, estimate, offers = self.game, self._estimate, offers or self.offers()
        probability = estimate.probability() if estimate else clearing_probability(game, self.prices, self.supply)
        self.prices = adapted_grid(game, self.prices, self.supply, probability, cells)
        self.supply, self._seen, self._estimate = game.supply_of(offers, self.prices), [], None
        self._grids += 1

    def surroundings(self, tail: float) -> Surroundings:
        """The density of prices, congestion and tax, as a mean over the offers that this grid has had."""
        if self.game.island.is_pool:
            self._seen.append(self.supply)
            return pool_surroundings(self.game, self.prices, self._seen, tail)
        self._estimate = self._estimate or NetworkEstimate(self.game, self.prices)
        self._estimate.update(self.supply, self._draws)
        self._draws += 1
        return self._estimate.surroundings(tail)

    @cached_property
    def track(self) -> Track:
        return Track(self.game.island)

    def mark(self) -> None:
        """Add the present mean price to the `track`."""
        self.track.add(self._grids, self.offers())
