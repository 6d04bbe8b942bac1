"""Cournot competition at one price, played after the shock is seen.

Let `steepness` be the fall in price for each further unit sold. A firm's first-order condition is
`price = marginal cost + steepness * (output - contracts)`. Walking up the polyline of residual demand, and
turning the steepness at each corner from one side's value to the other's, traces every point at which all the
conditions hold with one steepness, and the shock that each point clears. Where that settles a tie, as at the
cap under inelastic demand, it gives the limit of slightly rounded corners.

Convex demand can give a shock several such points, or none that is an equilibrium. So each is checked against
large deviations, and the one that leaves the least to gain is kept.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import pool_clearing
from sfe_opt.dispatch.curves import Curves, first_position, integral, read
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.dispatch.settlement import consumer_surplus
from sfe_opt.market.cost import output_where
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_LOG_EXTREME = np.log(1e9)  # Level and vertical demand are this far from a steepness of one, in scaled units.
_DEVIATIONS = np.linspace(0, 1, 65)
_SHARPEST_CORNERS = 32
_TIE = 1e-8  # Of capacity times the price range: gains that differ by less count as equal.
_INSET = 1e-10  # Of capacity. A firm at a limit cannot step past it to the far end of a vertical stretch of demand.
_CHUNK_VALUES = 2**18


@dataclass(frozen=True)
class Play:
    """One row a scenario. `output` has a column for each unit, and `gain` one for each strategic firm."""

    price: Array
    output: Array
    consumer_surplus: Array
    gain: Array


class Cournot:
    """The game on an island with one price."""

    def __init__(self, island: Island) -> None:
        self.island, absent = island, Offer([island.floor], [0])
        offers = [absent if unit.strategic else cost for unit, cost in zip(island.units, island.at_cost(), strict=True)]
        self.curves = Curves(island, offers)
        owns = np.array([[unit.firm == plant.firm for unit in island.units] for plant in island.plants], dtype=float)
        self._own_fringe = owns.reshape(-1, len(island.units)) @ self.curves.output
        self._contracts = [island.contracted[plant.firm].sum() for plant in island.plants]
        self._stops = np.array([load.stop_at_zero for load in island.loads], dtype=bool)

    def bends(self) -> Array:
        """The total shocks at which the outcome changes course, if no load stops at zero."""
        return _Walk(self, np.zeros((1, len(self.island.loads)))).totals[0]

    def play(self, scenarios: Scenarios) -> Play:
        size = min(4096, max(1, _CHUNK_VALUES // len(self.curves.prices)))
        parts = [self._play(chunk) for chunk in scenarios.chunks(size)]
        return Play(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _play(self, scenarios: Scenarios) -> tuple[Array, Array, Array, Array]:
        island = self.island
        walk = _Walk(self, scenarios.shock if self._stops.any() else scenarios.shock[:1])
        position, quantity, gain = walk.settle(scenarios.shock.sum(axis=1))
        clearing = pool_clearing(self.curves, scenarios, position)
        output = clearing.output.copy()
        for plant, total in zip(island.plants, quantity, strict=True):
            output[:, list(plant.units)] = np.transpose(plant.cost.shares(total))
        return clearing.price[:, 0], output, consumer_surplus(clearing).sum(axis=1), gain.T

    def corners(self, shock: Array) -> tuple[Array, Array]:
        """For each row of shocks, the positions at which residual demand bends, and what the price takes off it."""
        curves = self.curves
        knots = np.tile(np.arange(len(curves.prices), dtype=float), (len(shock), 1))
        chokes = [first_position(curves.response[load], shock[:, load]) for load in np.flatnonzero(self._stops)]
        position = np.sort(np.column_stack([knots, *chokes]), axis=1)
        taken = _at(curves.output.sum(axis=0), position)
        for response, most in zip(curves.response, np.where(self._stops, shock, np.inf).T, strict=True):
            taken += np.minimum(_at(response, position), most[:, None])
        return position, taken

    def quantities(self, position: Array, steepness: Array) -> Array:
        """Each firm's (first axis) output at which its first-order condition holds."""
        price = _at(self.curves.prices, position)
        quantity = np.empty((len(self._contracts), *position.shape))
        for firm, plant in enumerate(self.island.plants):
            # A firm's own price-taking units gain from a higher price, as a negative contract would.
            fringe = self._own_fringe[firm]
            hedged = self._contracts[firm] - (_at(fringe, position) if fringe.any() else 0)
            quantity[firm] = output_where(plant.cost.curve, steepness, price + steepness * hedged)
        return quantity

    def profit(self, firm: int, position: Array, quantity: Array) -> Array:
        """The firm's profit, up to a constant."""
        prices, fringe = self.curves.prices, self._own_fringe[firm : firm + 1]
        earned = _at(prices, position) * (quantity - self._contracts[firm]) - self.island.plants[firm].cost(quantity)
        if fringe.any():
            earned += integral(prices, fringe, position.reshape(-1, 1)).reshape(position.shape)
        return earned


class _Walk:
    """The walk up residual demand: one row for all scenarios, or one each if loads stop at zero."""

    def __init__(self, game: Cournot, shock: Array) -> None:
        self.game, island = game, game.island
        self._position, self._taken = game.corners(shock)
        self._unit = (island.cap - island.floor) / island.size
        rise, run = np.diff(_at(game.curves.prices, self._position)), self._unit * np.diff(self._taken)
        tiny = np.finfo(float).tiny
        sides = np.clip(np.log(np.maximum(rise, tiny)) - np.log(np.maximum(run, tiny)), -_LOG_EXTREME, _LOG_EXTREME)
        # Spilling and shedding make demand level at both ends. A side of no length continues the one before.
        sides = np.pad(sides, ((0, 0), (1, 1)), constant_values=-_LOG_EXTREME)
        has_length = np.pad((rise > 0) | (run > 0), ((0, 0), (1, 1)), constant_values=True)
        sides = np.take_along_axis(sides, np.maximum.accumulate(has_length * np.arange(sides.shape[1]), axis=1), 1)
        self._turns = np.abs(np.diff(sides))
        # Each corner is visited twice: with the steepness before it, and with that after it.
        doubled = [np.repeat(table, 2, axis=1) for table in (self._position, self._taken, sides)]
        self._stages = np.array([doubled[0], doubled[1], doubled[2][:, 1:-1]])
        self.totals = self._state(self._stages)[2]

    def _state(self, stage: Array) -> tuple[Array, Array, Array]:
        """The position, the firms' outputs, and the total shock that they clear."""
        position, taken, log_steepness = stage
        quantity = self.game.quantities(position, self._unit * np.exp(log_steepness))
        return position, quantity, taken + quantity.sum(axis=0)

    def _between(self, share: Array, row: Array, stage: Array) -> tuple[Array, Array, Array]:
        start = self._stages[:, row, stage]
        return self._state(start + share * (self._stages[:, row, stage + 1] - start))

    def settle(self, total: Array) -> tuple[Array, Array, Array]:
        """The position, outputs and gains from deviating, at the best point for each total shock."""
        totals = self.totals
        reached = np.pad(totals >= total[:, None], ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
        scenario, stage = np.nonzero(reached[:, 1:] & ~reached[:, :-1])
        row = scenario if len(totals) > 1 else np.zeros_like(scenario)
        inside = (stage > 0) & (stage < totals.shape[1])
        share, stage = (stage > 0).astype(float), np.clip(stage - 1, 0, totals.shape[1] - 2)
        root = find_root(
            lambda x, row, stage, total: self._between(x, row.astype(int), stage.astype(int))[2] - total,
            (0.0, 1.0),
            args=(row[inside], stage[inside], total[scenario[inside]]),
            tolerances={"xatol": 1e-13},
        )
        # Rounding can put a root that lies on an end of its stage just outside.
        share[inside] = np.where(root.success, root.x, np.abs(root.f_bracket[1]) < np.abs(root.f_bracket[0]))
        position, quantity, _ = self._between(share, row, stage)
        gain = self._gains(row, total[scenario], position, quantity)
        tie = _TIE * self._unit * self.game.island.size**2
        order = np.lexsort((position, np.maximum(gain.sum(axis=0), tie), scenario))
        best = order[np.unique(scenario[order], return_index=True)[1]]
        return position[best], quantity[:, best], gain[:, best]

    def _gains(self, row: Array, total: Array, position: Array, quantity: Array) -> Array:
        """Each firm's best gain from a grid of outputs and those that put the price on a sharp corner."""
        sharpest = np.argsort(-self._turns, axis=1)[:, :_SHARPEST_CORNERS]
        corner, taken = (np.take_along_axis(table, sharpest, 1)[row] for table in (self._position, self._taken))
        gain, inset = np.zeros_like(quantity), _INSET * self.game.island.size
        for firm, plant in enumerate(self.game.island.plants):
            least, most = plant.cost.curve.quantity[0] + inset, plant.cost.curve.quantity[-1] - inset
            if least > most:
                continue
            left = (total - quantity.sum(axis=0) + quantity[firm])[:, None]
            grid, on_corner = least + (most - least) * _DEVIATIONS, left - taken
            on_grid = self.game.profit(firm, self._clearing_position(row, left - grid), grid)
            feasible = (on_corner >= least) & (on_corner <= most)
            cornered = np.where(feasible, self.game.profit(firm, corner, on_corner), -np.inf)
            best = np.maximum(on_grid.max(axis=1), cornered.max(axis=1))
            gain[firm] = np.maximum(best - self.game.profit(firm, position, quantity[firm]), 0)
        return gain

    def _clearing_position(self, row: Array, unmet: Array) -> Array:
        position = np.empty_like(unmet)
        starts = np.searchsorted(row, np.arange(len(self._taken) + 1))
        for positions, taken, start, end in zip(self._position, self._taken, starts, starts[1:], strict=False):
            position[start:end] = _at(positions, first_position(taken, unmet[start:end]))
        return position


def _at(table: Array, position: Array) -> Array:
    return read(table[None], position[..., None])[..., 0]
