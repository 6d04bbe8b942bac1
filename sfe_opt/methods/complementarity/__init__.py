"""The complementarity method: all firms' first-order conditions, solved together on a price grid.

Offering one more unit at the price p loses a firm with offer `S`, contracts `Q` and marginal cost `c`

    z(p) = (1 - a) S - Q + a H - (p - c(S)) * (slope of its residual demand),

where `a` is the tax rate and `H` the inverse hazard rate of demand. At an equilibrium `z` vanishes wherever the offer
rises, and its integral does across each flat part. `formulations/equilibrium.py` states that as a complementarity
problem, `play.py` solves it round by round, and this module chooses the grids and what to do if the certificate fails.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sfe_opt.formulations.game import Game
from sfe_opt.market.features import require_fixed_capacity
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer
from sfe_opt.memory import available_memory
from sfe_opt.methods.complementarity import tuning
from sfe_opt.methods.complementarity.play import Play
from sfe_opt.methods.complementarity.selection import selected_game
from sfe_opt.methods.loop.pace import round_work
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.search import Candidate, Search, at_cost
from sfe_opt.methods.loop.solution import Solution
from sfe_opt.methods.rounds import footprint


def solve_island(island: Island, run: Run) -> Solution:
    game = Game(island)
    if game.blocks:
        require_fixed_capacity(island, "the complementarity method")
        footprint.require_room(game, footprint.stacked_bytes(game, _plan(game).usual.cells), "complementarity")
    if not (game := selected_game(game, run)).blocks:
        return at_cost(island, run)
    search = Search(island, run)
    stages = _Stages(game, search)
    best = search.best_of(stages.candidates())
    is_cramped = stages.lacked_memory and best.audit.worst > search.tolerance
    return replace(best, notes=(*best.notes, footprint.NOTE)) if is_cramped else best


def sketch(island: Island, run: Run) -> list[Offer]:
    """The offers of the coarse stages."""
    if not (game := selected_game(Game(island), run)).blocks:
        return island.at_cost()
    play = Play(game, Search(island, run))
    for stage in _plan(game).coarse:
        play.stage(stage)
    return play.iterate.offers()


def _plan(game: Game) -> tuning.Plan:
    if not game.island.is_pool:
        return tuning.NETWORK
    return tuning.POOL if len(game.blocks) < tuning.MANY_BLOCKS else tuning.CROWDED_POOL


class _Stages:
    def __init__(self, game: Game, search: Search) -> None:
        self._search, self._plan, self.lacked_memory = search, _plan(game), False
        self._play = Play(game, search)

    def candidates(self) -> Iterator[Candidate]:
        search, plan = self._search, self._plan
        stages = [*plan.coarse, plan.usual, *[plan.remedy] * (plan.escapes + 2)]
        search.pace.plan(sum(each.rounds * round_work(each.cells) for each in stages), len(stages))
        # After a warm start one coarse stage stays, since the price's error is measured against it.
        for stage in (*(plan.coarse[-1:] if search.run.start else plan.coarse), plan.usual):
            if search.pace.allows(round_work(stage.cells)):
                self._play.stage(stage)
        yield self._play.candidate()
        if any(rule.slacks for rule in search.island.restrictions.values()):
            return  # The certificate ignores these, so its deviations are no guide.
        yield from self._refined()
        yield from self._escaped()

    def _refined(self) -> Iterator[Candidate]:
        """If the latest offers are the best so far, play on: once as they are, and if that is near, on finer grids."""
        search, stage = self._search, self._plan.remedy
        is_promising = search.latest is search.best
        while is_promising and stage.cells <= self._plan.most_cells:
            yield from self._from(search.best.offers, stage)
            is_promising = search.best.audit.worst < tuning.TRAPPED
            stage = stage._replace(cells=round(stage.cells * tuning.FINER), tail=stage.tail * tuning.THINNER)

    def _escaped(self) -> Iterator[Candidate]:
        """The conditions are only local, and from the worst firm's deviation they often lead to another solution.

        Each try has a grid of another size, or the tries would come round to the same offers.
        """
        search, plan = self._search, self._plan
        for cells in np.linspace(plan.coarse[-1].cells, plan.usual.cells, plan.escapes + 1)[1:]:
            deviated = search.latest.audit.deviated(search.island, search.latest.offers)
            yield from self._from(deviated, plan.usual._replace(cells=round(cells)))
            yield from self._refined()

    def _from(self, offers: list[Offer], stage: tuning.Stage) -> Iterator[Candidate]:
        """One stage's offers, if there is memory and time for it."""
        is_finer = stage.cells > self._plan.usual.cells
        if is_finer and footprint.stacked_bytes(self._play.game, stage.cells) > available_memory():
            self.lacked_memory = True
        elif self._search.pace.allows(round_work(stage.cells)):
            self._play.stage(stage, offers)
            yield self._play.candidate()
