"""How each firm's expected profit changes with the quantities that it offers at the prices of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import accumulate, pairwise, product

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import CONTRACT, WIDTH, zeros
from sfe_opt.dispatch.book import Polylines
from sfe_opt.dispatch.operator import Operator, check_settled
from sfe_opt.dispatch.parallel import free_threads, in_parallel
from sfe_opt.dispatch.steps.ladder import Ladder
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, points, within

_WIDTH = 1e-4  # Of a typical price: what the blocks of the other offers are spread over.
_PART_WORK, _MOST_PARTS = 2**15, 16  # A part of a batch clears about so many columns.


def block_spread(island: Island) -> float:
    return _WIDTH * island.typical_price


@dataclass(frozen=True)
class Sums:
    """Expected values by plant and price, each weighted by the hat function of that price.

    The gradient is `sold * (price - marginal cost) - loss`. `chance` is the hat function's own mean, and `mass` the
    same where the unit at the margin is available. `fall` is that of the plant's price for one more unit,
    and `harm` what that unit takes from the profit of the watched firm, if that is a rival.
    """

    chance: Array
    mass: Array
    sold: Array
    loss: Array
    fall: Array
    harm: Array


class Gradient:
    """The gradient at any supply of the ladder's plants, while the other units keep to `offers`.

    There is an operator for each of the island's `networks`.
    """

    def __init__(self, ladder: Ladder, offers: Sequence[Offer], operators: Sequence[Operator]) -> None:
        island, layout = ladder.island, operators[0].layout
        self._ladder, self._operators, self.load = ladder, operators, layout.load
        own = [unit for plant in ladder.plants for unit in plant.units]
        others, width = sorted(set(range(len(island.units))) - set(own)), block_spread(island)
        # The plants' columns are laid afresh at each call, into room for a knot at every price and every bend.
        room = [len(ladder.prices) + 2 * len(plant.cost.curve.price) for plant in ladder.plants for _ in plant.units]
        line = np.repeat(np.arange(len(own)), room)
        fixed = Polylines.of([points(within(offers[unit], island.floor, island.cap)) for unit in others])
        lines = Polylines(np.arange(len(line)), 0.0 * line, line) + _with_slopes(fixed + layout.demand, width)
        ends = island.floor - width / 2, island.cap + width / 2
        self._book = layout.book(lines, np.zeros(0, dtype=bool), np.array(own + others), *ends)
        self._costs, self._sums = np.zeros((len(self._book.knots), 2)), np.zeros((0, 0))

        firms = {firm: number for number, firm in enumerate(ladder.firms)}
        owners = ((firms.get(island.units[unit].firm), column) for column, unit in enumerate(others, len(own)))
        self._holdings = np.array([pair for pair in owners if pair[0] is not None], dtype=int).reshape(-1, 2)
        held = island.contracted
        self._contracts = np.array(
            [(n, b, held[f][b]) for f, n in firms.items() for b in held[f].nonzero()[0]], CONTRACT
        )

    def __call__(self, supply: Array, rows: Array, weight: Array, watched: str | None = None) -> Sums:
        """The weighted sums over some scenarios, none of which may come twice."""
        from sfe_opt.dispatch.kernel.gradient import Batch, Scratch, Stakes, add_gradients, add_parts
        from sfe_opt.dispatch.kernel.offers import lay_columns

        ladder, book, share = self._ladder, self._book, float(self._ladder.island.surplus_share)
        lay_columns(ladder.prices, supply, ladder.table, ladder.costs, book.knots, book.columns, self._costs)
        owned = ladder.prices, supply, ladder.table, self._costs, self._holdings, self._contracts
        # Under the tax on an expansion, the surplus on the old network is given back.
        terms = [
            Stakes(*owned, ladder.firms.index(watched) if watched else 0, *w) for w in ((1 - share, 1.0), (share, 0.0))
        ]
        order, ends = self._parts(rows, supply.size)
        parts, threads = len(ends) - 1, min(free_threads(), len(ends) - 1)
        rows, weight = rows[order], weight[order]
        if self._sums.shape[1] < parts:
            self._sums = zeros(len(self._operators), parts, len(ladder.prices), WIDTH * len(supply))
        shape = parts, len(ladder.prices)
        batches = [Batch(rows, weight, ends, sums[:parts], np.empty(shape, bool)) for sums in self._sums]

        def task(term_and_thread: tuple[int, int]) -> int:
            term, thread = term_and_thread
            operator, own = self._operators[term], np.arange(thread, parts, threads)
            work = operator.work(book)
            scratch = Scratch(
                np.empty((len(ladder.firms), len(work.rows))), np.empty(len(supply)), np.empty(len(supply))
            )
            market = operator.grid, book, operator.draws, operator.starts
            return add_gradients(*market, work, terms[term], batches[term], own, scratch)

        check_settled(sum(in_parallel(task, product(range(len(batches)), range(threads)))))
        tables = np.empty((len(batches), len(fields(Sums)), *supply.shape))
        for batch, table in zip(batches, tables, strict=True):
            add_parts(batch.sums, batch.reached, table)
        now, *before = (Sums(*table) for table in tables)
        if share:
            now.loss[:] += share * self._surplus(supply, now)
        for sums in before:
            now.harm[:] += sums.harm
            now.loss[:] += sums.loss - share * self._surplus(supply, sums)
        return now

    def _parts(self, rows: Array, cells: int) -> tuple[Array, Array]:
        """An order of the rows, and where its parts end. Each has a table of sums, which should cost less than they do.

        A band of prices is dealt to two parts, so that two threads get equal shares of the slow scenarios.
        """
        work, order = len(rows) * len(self._book.columns), self._operators[0].by_price(rows)
        bands = int(min(work / max(_PART_WORK, WIDTH * cells), _MOST_PARTS, len(rows)) // 2)
        if not bands and (work <= _PART_WORK / 4 or len(rows) < 2):
            return order, np.array([0, len(rows)])
        edges = [band * len(rows) // (bands or 1) for band in range((bands or 1) + 1)]
        parts = [order[first + side : end : 2] for first, end in pairwise(edges) for side in (0, 1)]
        return np.concatenate(parts), np.array([0, *accumulate(map(len, parts))])

    def _surplus(self, supply: Array, sums: Sums) -> Array:
        """What one more unit at a price adds to the observed surplus: on sales above it, or on purchases below."""
        chance, widths = sums.chance, np.diff(self._ladder.prices)
        below = chance.cumsum(axis=1)
        cells = np.array([below[:, -1:] - below[:, :-1], -below[:, :-1]]) * widths / 2
        selling, buying = np.pad(cells, ((0, 0), (0, 0), (1, 0))) + np.pad(cells, ((0, 0), (0, 0), (0, 1)))
        mass, inner = (table[:, 1:-1].sum(axis=1, keepdims=True) + 1e-12 for table in (sums.mass, chance))
        available = mass / inner
        return np.asarray(available * np.where((supply < 0) | (self._ladder.most[:, None] <= 0), buying, selling))


def _with_slopes(lines: Polylines, width: float) -> Polylines:
    """The polylines with each block spread over a width, or over less where their next price is nearer."""
    lines, ends_block = lines.tidied()
    gaps = np.where(np.diff(lines.line) == 0, np.diff(lines.price), np.inf)
    room = np.minimum(np.concatenate([[np.inf], gaps, [np.inf]]) / 3, width / 2)
    shift = ends_block * room[1:] - np.append(ends_block[1:], False) * room[:-1] if len(ends_block) else 0
    return Polylines(lines.price + shift, lines.quantity, lines.line)
