"""Diagonalisation: each plant's profit model in turn, on ever finer grids, until no firm regrets its offer."""

from dataclasses import replace

import numpy as np

from sfe_opt.certificate.audit import audit
from sfe_opt.common import Array, InputError
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.features import require_fixed_capacity
from sfe_opt.market.island import Island
from sfe_opt.memory import available_memory
from sfe_opt.methods.diagonalisation.sweep import cycle_length, extrapolated, sweep
from sfe_opt.methods.loop.pace import Pace, round_work
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.settling import Track
from sfe_opt.methods.loop.solution import Round, Solution
from sfe_opt.methods.rounds import footprint
from sfe_opt.methods.rounds.grid import adapted_grid, first_offers
from sfe_opt.methods.rounds.network import NetworkEstimate
from sfe_opt.methods.rounds.pool import clearing_probability, flat_surroundings, pool_surroundings

# Cells and most passes. Coarse grids settle the level of the offers, and fine ones their detail.
_COARSE = ((14, 2), (28, 3))
_CERTIFIED = ((56, 3), (64, 3), (80, 4), (110, 4))
_PASS = 10  # Rounds between updates of the density and the congestion.
_STILL = 0.002  # Of the tolerance: a step, as a share of the size, that ends a pass.
_PROXIMAL = {"gauss-seidel": 0.1, "jacobi": 0.6}
_TAIL = 0.03


def solve_island(island: Island, run: Run) -> Solution:
    """The first offers that the certificate passes, or else those with the least regret."""
    settings, game = island.market.solve, Game(island)
    if settings.selection != "shortage":
        raise InputError('diagonalisation takes "shortage" only. Use "complementarity".', "[solve]", "selection")
    if not game.blocks:
        return Solution(island.at_cost(), audit(island, island.at_cost(), run.progress))
    require_fixed_capacity(island, "diagonalisation")
    footprint.require_room(game, footprint.reply_bytes(game, _CERTIFIED[0][0]), "diagonalisation")
    finer = [grid for grid in _CERTIFIED[1:] if footprint.reply_bytes(game, grid[0]) <= available_memory()]
    grids, pace = [*(() if run.start else _COARSE), _CERTIFIED[0], *finer], Pace(run)
    play, reached = _Play(game, run, pace), list[Solution]()
    for number, (cells, passes) in enumerate(grids):
        later, played = grids[number:], len(play.rounds)
        work = _PASS * sum(most * round_work(size) for size, most in later)
        pace.plan(work, sum(each in _CERTIFIED for each in later))
        play.settle(cells, passes, is_first=not (run.start or play.rounds))
        if (cells, passes) in _COARSE:
            continue
        if reached and len(play.rounds) == played:
            break
        offers = game.offers_of(play.supply, play.prices)
        reached.append(Solution(offers, found := pace.audit(island, offers), play.rounds, price_error=play.track.error))
        if play.rounds:
            play.rounds[-1] = replace(play.rounds[-1], regret=found.worst)
        if found.worst <= settings.tolerance:
            return reached[-1]
        if play.stopped:
            break
    best = min(reached, key=lambda solution: solution.audit.worst)
    if run.clock.has_refused:
        return best
    note = play.stopped or f"In the last round an offer moved by {play.rounds[-1].residual:.1e} of all capacity."
    return replace(best, notes=(note,) if grids[-1] == _CERTIFIED[-1] else (note, footprint.NOTE))


class _Play:
    """The offers as the plants reply to each other. `stopped` says why no more rounds are played."""

    def __init__(self, game: Game, run: Run, pace: Pace) -> None:
        self._game, self._run, self._pace = game, run, pace
        self.prices, self.supply = first_offers(game, run.start)
        self._probability = clearing_probability(game, self.prices, self.supply)
        self.rounds: list[Round] = []
        self.stopped, self.track = "", Track(game.island)
        self.track.begin(game.offers_of(self.supply, self.prices))
        settings = self._settings = game.island.market.solve
        self._proximal = _PROXIMAL[settings.update] if settings.proximal is None else settings.proximal

    def settle(self, cells: int, passes: int, is_first: bool = False) -> None:
        """Play on a new grid. The first ignores tax and line limits, since the offers are still arbitrary."""
        if not self._may_play(cells):
            return
        game = self._game
        offers = game.offers_of(self.supply, self.prices)
        self.prices = adapted_grid(game, self.prices, self.supply, self._probability, cells)
        self.supply, starts = game.supply_of(offers, self.prices), list[Array]()
        estimate = None if is_first or game.island.is_pool else NetworkEstimate(game, self.prices)
        for _ in range(passes):
            starts.append(self.supply)
            if estimate:
                estimate.update(self.supply, draw=len(self.rounds))
                self._play_pass(estimate.surroundings(_TAIL))
            else:
                flat = flat_surroundings(game, self.prices)
                self._play_pass(flat if is_first else pool_surroundings(game, self.prices, starts, _TAIL))
            self.track.add(cells, game.offers_of(self.supply, self.prices))
            if np.abs(self.supply - starts[-1]).max() < self._settings.tolerance / 2 or not self._may_play(cells):
                break
        self._probability = estimate.probability() if estimate else clearing_probability(game, self.prices, self.supply)

    def _may_play(self, cells: int) -> bool:
        if not (self.stopped or self._pace.allows(round_work(cells))):
            self.stopped = "There is no time for another round."
        return not self.stopped

    def _play_pass(self, around: Surroundings) -> None:
        """Some rounds in the same surroundings."""
        settings, cells = self._settings, len(self.prices) - 1
        is_plain = settings.damping is not None or settings.proximal is not None
        starts, replies = list[Array](), list[Array]()
        game, solver = self._game, self._run.solver
        while not starts or (len(starts) < _PASS and self._may_play(cells)):
            starts.append(self.supply)
            message = f"Round {len(self.rounds) + 1}: each firm replies on {cells} price cells"
            with self._pace.step(message, round_work(cells)):
                reply, iterations = sweep(game, self.prices, self.supply, around, solver, self._proximal)
            replies.append(reply)
            self.rounds.append(Round(cells, iterations, float(np.abs(reply - self.supply).max())))
            self.supply = reply if is_plain else extrapolated(starts, replies)
            if not self._run.clock.allows(0):
                self.stopped = "There was no time to finish the round."
            elif len(self.rounds) == settings.max_rounds:
                self.stopped = f"Diagonalisation stopped at its limit of {settings.max_rounds} rounds."
            elif self.rounds[-1].residual < _STILL * settings.tolerance:
                break
            elif is_plain and (length := cycle_length([*starts, reply])):
                self.stopped = f"The replies cycle every {length} rounds. Raise proximal, or lower damping."
        if not is_plain and self.rounds[-1].residual > self.rounds[-len(starts)].residual:
            self._proximal *= 2
        self.supply = replies[-1]
