"""One round of diagonalisation, and what a series of rounds shows."""

from collections.abc import Sequence

import numpy as np
from pyomo.common.gc_manager import PauseGC

from sfe_opt.common import Array, SolverError
from sfe_opt.formulations.game import Game
from sfe_opt.formulations.offer_variables import read_supply
from sfe_opt.formulations.reply import build_reply
from sfe_opt.formulations.surroundings import Surroundings
from sfe_opt.market.island import Plant
from sfe_opt.methods.diagonalisation import tuning
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import Solver

_OPTIONS = {"tol": 1e-8, "mu_init": 1e-6, "bound_push": 1e-9, "nlp_scaling_method": "none", "max_iter": 200}


def sweep(
    game: Game, prices: Array, supply: Array, around: Surroundings, solver: Solver, proximal: float
) -> tuple[Array, int]:
    """Each block's supply once every plant has replied or time is up, and the solver's iterations."""
    settings, latest, reports = game.island.market.solve, supply.copy(), []
    for plant in dict.fromkeys(block.plant for block in game.blocks):
        rows = [row for row, block in enumerate(game.blocks) if block.plant is plant]
        seen = supply if settings.update == "jacobi" else latest
        with PauseGC():
            model = build_reply(game, prices, seen, around, plant, _stiffness(game, prices, seen, plant, proximal))
            reports.append(run_solver(read_problem(model), solver, _OPTIONS))
        if not solver.seconds_left():
            return latest, sum(report.iterations for report in reports)
        if reports[-1].converged:
            latest[rows] += (settings.damping or 1) * (read_supply(model, [game.blocks[r] for r in rows]) - seen[rows])
    if not any(report.converged for report in reports):
        raise SolverError(f"{solver.name} solved no firm's model: {reports[-1].message}")
    return latest, sum(report.iterations for report in reports)


def _stiffness(game: Game, prices: Array, supply: Array, plant: Plant, proximal: float) -> Array:
    """By cell, the cost of a change in the plant's rise.

    A reply is the margin times the rivals' slope, so it amplifies their ripples by the margin times about
    their number. The square of that, on the change of slope, undoes it.
    """
    knots = game.scaled(prices)
    widths, middles = np.diff(knots), (knots[1:] + knots[:-1]) / 2
    margin = np.abs(middles - game.pivot(plant)) + widths / 2
    others = {block.plant: np.zeros(len(widths), dtype=bool) for block in game.blocks if block.plant is not plant}
    for block, row in zip(game.blocks, supply, strict=True):
        if block.plant is not plant:
            others[block.plant] |= (prices[1:] >= block.entry) & (row[:-1] < block.size * (1 - 1e-3))
    reach = margin * np.sqrt(np.sum(list(others.values()), axis=0) ** 2 + 2)
    return np.asarray(proximal * reach**2 / np.where(widths > 0, widths, reach / 5 + 1e-12))


def extrapolated(starts: Sequence[Array], replies: Sequence[Array]) -> Array:
    """The mix of the replies whose steps cancel best (Anderson acceleration), made to rise again."""
    steps = (np.array(replies) - starts).reshape(len(starts), -1)
    shares = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-4)[0]
    mixed = np.clip(replies[-1] - np.tensordot(shares, np.diff(replies, axis=0), 1), 0, replies[-1][:, -1:])
    return np.asarray(np.maximum.accumulate(mixed, axis=1) + np.minimum.accumulate(mixed[:, ::-1], axis=1)[:, ::-1]) / 2


def cycle_length(history: Sequence[Array]) -> int | None:
    """After how many rounds the offers have come back to where they were, if they have."""
    for length in range(2, min(tuning.LONGEST_CYCLE, len(history) - 1) + 1):
        steps = np.abs(np.diff(history[-length - 1 :], axis=0))
        if np.abs(history[-1] - history[-1 - length]).max() < tuning.RETURNED * steps.max():
            return length
    return None
