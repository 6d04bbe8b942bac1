"""The three Pyomo models of a market, to print, change and solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfe_opt.additions.apply import Addition, amended
from sfe_opt.common import Array, InputError, suggest
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.formulations.bilevel import read_offers
from sfe_opt.formulations.dispatch import build_dispatch
from sfe_opt.formulations.equilibrium import EquilibriumModel
from sfe_opt.formulations.firm import build_firm
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.offer_variables import read_supply
from sfe_opt.inputs import MarketLike, OffersLike, as_game, as_offers
from sfe_opt.inputs.scenarios import given_scenarios
from sfe_opt.market.features import require_fixed_capacity
from sfe_opt.market.offer import Offer
from sfe_opt.market.options import checked_cells
from sfe_opt.methods.rounds.grid import adapted_grid, first_grid, grid_through
from sfe_opt.methods.rounds.network import NetworkEstimate
from sfe_opt.methods.rounds.pool import clearing_probability, flat_surroundings, pool_surroundings

_LEAST_WEIGHT = 0.03


def dispatch_model(
    market: MarketLike, offers: OffersLike | None = None, *, shocks: Any = None, availability: Any = None
) -> Any:
    """The operator's problem in one scenario. After a solve, `model.dual[model.balance[bus]]` is a price.

    Offers default to costs. `shocks` has one value for each load, and defaults to their medians. `availability`
    maps units or profiles to a share of capacity; at zero a unit is out. Other profiles take their means.
    """
    market = as_game(market)
    checked, parts = as_offers(market, offers), given_scenarios(market, shocks, availability)
    if len(parts[0][1]) > 1:
        raise InputError("the model holds one scenario. Give one row, or use clear_scenarios.", "shocks")
    return build_dispatch([(island, island.offered(checked), scenario) for island, scenario in parts])


def firm_model(
    market: MarketLike, firm: str, offers: OffersLike, *, cells: int = 40, additions: Sequence[Addition] = ()
) -> Any:
    """One firm's problem: the piecewise-affine offer with the most `expected_profit` against the others."""
    changed = amended(as_game(market), additions)
    market, games = changed.market, [Game(island) for island in changed.islands]
    active = dict.fromkeys(block.firm for game in games for block in game.blocks)
    if firm not in active:
        raise InputError(f'"{firm}" is not a strategic firm with output to offer. {suggest(firm, active)}', "firm")
    game, *others = (game for game in games if firm in game.sites)
    if others or len(game.sites[firm]) > 1:
        raise InputError(f'"{firm}" has a stake at several prices. This model takes a firm at one bus.', "firm")
    require_fixed_capacity(game.island, "the firm's own model", "use best_response", firm)
    current = game.island.offered(as_offers(market, offers, optional_firm=firm))
    plant = next(plant for plant in game.island.plants if plant.firm == firm)
    return build_firm(game, current, plant, _grid_for(game, current, cells))


def equilibrium_model(
    market: MarketLike, offers: OffersLike | None = None, *, cells: int = 40, additions: Sequence[Addition] = ()
) -> Any:
    """All firms' optimality conditions as one `pyomo.mpec` model: a single round of `solve`.

    The grid, the density of prices, congestion and tax are frozen at `offers`. With no offers the model is
    the first round, which weighs all prices alike and ignores line limits, links and tax.
    """
    changed = amended(as_game(market), additions)
    market, games = changed.market, [game for island in changed.islands if (game := Game(island)).blocks]
    if len(games) != 1:
        problem = f"{len(games)} islands have strategic output. This model takes a market with exactly one."
        raise InputError(problem, "market")
    game = games[0]
    require_fixed_capacity(game.island, "the equilibrium model")
    if offers is None:
        prices = first_grid(game, checked_cells(cells))
        supply = np.array([np.linspace(0, block.size, len(prices)) for block in game.blocks])
        surroundings = flat_surroundings(game, prices)
    else:
        current = game.island.offered(as_offers(market, offers))
        prices = _grid_for(game, current, cells)
        supply = game.supply_of(current, prices)
        if game.island.is_pool:
            surroundings = pool_surroundings(game, prices, [supply], _LEAST_WEIGHT)
        else:
            estimate = NetworkEstimate(game, prices)
            estimate.update(supply, draw=0)
            surroundings = estimate.surroundings(_LEAST_WEIGHT)
    stacked = EquilibriumModel(game, prices, surroundings)
    stacked.start_from(supply, room=0.3, gap=1e-4)
    return stacked.model


def _grid_for(game: Game, offers: list[Offer], cells: int) -> Array:
    prices = grid_through(game, offers)
    supply = game.supply_of(offers, prices)
    return adapted_grid(game, prices, supply, clearing_probability(game, prices, supply), checked_cells(cells))


def model_offers(market: MarketLike, model: Any) -> dict[str, Offer]:
    """The offers in a solved firm, equilibrium or bilevel model of the market, by unit."""
    names = {name for name, _ in getattr(model, "increment", ())}
    for island in covered_islands(as_game(market)):
        game = Game(island)
        if hasattr(model, "scenario") and hasattr(model, "firm") and model.firm.value in island.firms:
            return {island.units[unit].name: offer for unit, offer in read_offers(island, model).items()}
        if names and names <= {block.name for block in game.blocks}:
            prices = np.array([model.price[k] for k in model.price])
            offers = game.offers_of(read_supply(model, game.blocks), prices)
            units = [unit for block in game.blocks if block.name in names for unit in block.plant.units]
            return {island.units[unit].name: offers[unit] for unit in units}
    raise InputError("it has no offers of this market. Build it with firm_model or equilibrium_model.", "model")
