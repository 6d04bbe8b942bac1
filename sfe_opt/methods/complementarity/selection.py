"""Which member of a family of equilibria to compute."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sfe_opt.certificate.audit import audit
from sfe_opt.common import InputError, SolverError, silent
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.formulations.game import Game
from sfe_opt.market.features import USE_GRADIENT, require_fixed_capacity, require_no_links
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.methods.complementarity import tuning
from sfe_opt.methods.complementarity.play import trial
from sfe_opt.methods.loop.run import Run
from sfe_opt.solvers.solver import Solver


def selected_game(game: Game, run: Run) -> Game:
    island, options = game.island, game.island.market.solve
    if options.selection == "shortage" or not game.blocks:
        return game
    peak = peak_shock(island)
    if options.peak_price is None:
        return _least_competitive(game, peak, run.share(tuning.SEARCH_TIME))
    competitive = clearing_price(island, island.at_cost(), peak)
    if not competitive < options.peak_price <= island.cap:
        fix = f"Give a price above the competitive one at the peak ({competitive:g}), up to the cap ({island.cap:g})."
        if competitive >= island.cap:
            fix = 'Peak demand reaches the capacity, so there is no family: use selection = "shortage".'
        raise InputError(f"{options.peak_price:g} cannot clear peak demand. {fix}", "[solve]", "peak_price")
    idle = _idle_price(island, peak)
    if options.peak_price >= idle < island.cap:
        problem = f"at {options.peak_price:g} nothing is bought from strategic firms. Give a price below {idle:g}."
        raise InputError(problem, "[solve]", "peak_price")
    return replace(game, peak=(options.peak_price, peak))


def _idle_price(island: Island, shock: float) -> float:
    """The price if every strategic unit stayed at its minimum."""
    costs = zip(island.units, island.at_cost(), strict=True)
    return clearing_price(island, [Offer([0], [u.min_output]) if u.strategic else cost for u, cost in costs], shock)


def peak_shock(island: Island) -> float:
    """The highest total shock, for an island whose family of equilibria can be indexed by its price."""
    for require in (require_no_links, require_fixed_capacity):
        require(island, "selection by peak price", f'{USE_GRADIENT} and selection = "shortage"')
    if not island.is_pool:
        problem = 'a peak price needs one price and one total demand. With line limits or stop_at_zero use "shortage".'
        raise InputError(problem, "[solve]", "selection")
    if not total_shock(island).is_bounded:
        raise InputError('demand has no peak. Give a bounded distribution, or use "shortage".', "[solve]", "selection")
    return float(total_shock(island).quantile(np.ones(1))[0])


def clearing_price(island: Island, offers: list[Offer], shock: float) -> float:
    curves = Curves(island, offers)
    return float(curves.price_at(curves.position_of(np.array([[shock]])))[0, 0])


def _least_competitive(game: Game, peak: float, run: Run) -> Game:
    """Move each end away from the competitive price for as long as the offers need no push to get there."""
    island = game.island
    shortage = trial(game, replace(run, progress=silent)).iterate.offers()
    if not run.clock.allows(0):
        return game
    start = clearing_price(island, shortage, peak)
    if start < island.cap and start > clearing_price(island, island.at_cost(), peak):
        run.progress("Looking for the highest peak price")
        ends = (clearing_price(island, island.at_cost(), peak), start, _idle_price(island, peak))
        game = _furthest(lambda price: replace(game, peak=(price, peak)), run, *ends, sign=1)
    # Firms that are net buyers at the lowest demand gain from a lower price there.
    trough = float(total_shock(island).quantile(np.zeros(1))[0])
    start, competitive = (clearing_price(island, offers, trough) for offers in (shortage, island.at_cost()))
    if island.floor < start < competitive and all(block.entry == island.floor for block in game.blocks):
        run.progress("Looking for the lowest price at the trough")
        topped, ends = game, (competitive, start, island.floor)
        game = _furthest(lambda price: replace(topped, trough=(price, trough)), run, *ends, sign=-1)
    return game


def lowest_peak_price(island: Island, member: float, solver: Solver) -> float:
    """Roughly the lowest peak price that has an equilibrium, given that `member` has one."""
    peak = peak_shock(island)
    failing = clearing_price(island, island.at_cost(), peak)
    for _ in range(4):
        middle = (failing + member) / 2
        regret = audit(island, trial(Game(island, (middle, peak)), Run(solver)).iterate.offers()).worst
        failing, member = (failing, middle) if regret <= island.market.solve.tolerance else (middle, member)
    return member


def _furthest(
    ending_at: Callable[[float], Game], run: Run, competitive: float, good: float, limit: float, sign: int
) -> Game:
    if limit in (ending_at(good).island.floor, ending_at(good).island.cap) and _solves(ending_at(limit), run, sign):
        return ending_at(limit)
    while abs(limit - good) > tuning.PRECISION * abs(good - competitive) and run.clock.allows(0):
        # Halve the ratio of the mark-ups, since a cap may be far away.
        middle = competitive + sign * np.sqrt((good - competitive) * (limit - competitive))
        good, limit = (middle, limit) if _solves(ending_at(middle), run, sign) else (good, middle)
    return ending_at(good)


def _solves(game: Game, run: Run, sign: int) -> bool:
    """Past the last member, some offer turns flat before the end, and then has to be pushed there."""
    try:
        play = trial(game, replace(run, progress=silent))
    except SolverError:
        return False
    iterate = play.iterate
    cell, knots = (len(iterate.prices) - 2, [-2, -3, -4]) if sign > 0 else (0, [1, 2, 3])
    if cell not in play.push or not play.has_converged or run.clock.has_refused:
        return False
    pushed = -sign * play.push[cell] > tuning.FORCED * iterate.supply[:, -2].mean()
    widths = np.maximum(np.abs(np.diff(iterate.prices[knots])), 1e-12 * game.span)
    for plant in game.island.plants:
        blocks = iterate.supply[[block.plant is plant for block in game.blocks]]
        supply, end = blocks.sum(axis=0), blocks[:, knots[0]]
        last, previous = np.abs(np.diff(supply[knots])) / widths
        if last > 0 and last + (last - previous) * widths[0] / widths.sum() < 0:
            return False
        if last == 0 and pushed and ((end > 0) & (end < blocks[:, -1])).any():
            return False
    return True
