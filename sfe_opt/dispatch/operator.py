"""Runs the compiled kernel on an island's scenarios, on all cores."""

import threading
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sfe_opt.common import Array, SolverError
from sfe_opt.dispatch.arrays import CELL, INDEX, Book, Draws, Grid, Request, Starts, Work, new_work
from sfe_opt.dispatch.book import ExactBook, Layout
from sfe_opt.dispatch.network import grid_of
from sfe_opt.dispatch.parallel import in_parallel
from sfe_opt.dispatch.scenarios import Scenarios, drawn_capacity
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

_KEPT_LINES = 256  # The most binding lines that are kept as a scenario's next start.
_MOST_ROWS = 2048
_TASK_WORK = 2**19  # Columns times clearings in one call, which Ctrl-C has to wait for.
_NONE, _NO_AXIS = np.zeros(0, dtype=int), np.zeros(0, CELL)

_grids: WeakKeyDictionary[Island, tuple[Grid, threading.local]] = WeakKeyDictionary()


class Operator:
    """Clears the same scenarios again and again, starting each from its last prices."""

    def __init__(self, island: Island, scenarios: Scenarios) -> None:
        self.island, self.scenarios, self.layout = island, scenarios, Layout(island, scenarios)
        if island not in _grids:
            _grids[island] = grid_of(island), threading.local()
        self.grid, self._scratch = _grids[island]
        stops = [load.stop_at_zero for load in island.loads]
        self.draws = Draws(
            np.require(scenarios.shock, requirements=("C", "W")),
            island.load_bus.astype(INDEX),
            np.ascontiguousarray(
                np.hstack([scenarios.available, scenarios.shock[:, stops], drawn_capacity(island, scenarios)])
            ),
            np.ascontiguousarray(scenarios.rating),
            island.rated_lines,
            np.ascontiguousarray(scenarios.outage),
            island.fallible_lines,
            np.ascontiguousarray(scenarios.unlimited),
        )
        count, kept = len(scenarios), min(len(island.lines), _KEPT_LINES)
        self.starts = Starts(
            np.full(count, -1), np.zeros((kept, count), INDEX), np.zeros((self.grid.areas + kept, count))
        )

    def fork(self, island: Island | None = None) -> "Operator":
        """An operator that starts where this one stands. Its island may have other units, but the same scenarios."""
        other = copy(self) if island in (None, self.island) else Operator(island or self.island, self.scenarios)
        (known, line, multiplier), most = self.starts, self.starts.known.max(initial=0)
        other.starts = Starts(known.copy(), np.zeros(line.shape, INDEX), np.zeros(multiplier.shape))
        other.starts.line[:most] = line[:most]
        other.starts.multiplier[: self.grid.areas + most] = multiplier[: self.grid.areas + most]
        return other

    def redraw(self, choice: Array) -> None:
        """Let the firms that mix draw other sets in the same scenarios."""
        self.scenarios, available = replace(self.scenarios, choice=choice), self.draws.available
        others = available[:, : available.shape[1] - len(self.island.drawn)]
        self.draws = self.draws._replace(available=np.hstack([others, drawn_capacity(self.island, self.scenarios)]))

    def work(self, book: Book) -> Work:
        """This thread's scratch space."""
        work: Work | None = getattr(self._scratch, "work", None)
        if work is None or len(work.standing) < len(book.columns):
            slots = self.grid.areas + min(len(self.island.lines) + 2, _MOST_ROWS)
            work = self._scratch.work = new_work(self.grid, len(book.columns), slots, len(self.draws.fallible))
        return work

    def by_price(self, rows: Array) -> Array:
        """An order of some scenarios in which each is much like the one before, so that few columns need to move."""
        if self.starts.known[rows].min() >= 0:
            return np.argsort(self.starts.multiplier[0][rows])
        profiled = np.flatnonzero(self.island.unit_profile[self.island.varying] >= 0)
        return np.argsort(self.layout.sizes[rows] - np.fmax(self.draws.available[rows][:, profiled], 0).sum(axis=1))

    def clear(
        self, offers: Sequence[Offer], buses: Sequence[int] | Array = (), units: Sequence[int] = (), **options: Any
    ) -> Request:
        """The same as `run`, for the true prices under some offers."""
        exact = ExactBook(self.layout, offers)
        return self.run(exact.book, buses, units, axis=exact.axis, **options)

    def run(
        self,
        book: Book,
        buses: Sequence[int] | Array,
        columns: Sequence[int] | Array,
        *,
        axis: Array = _NO_AXIS,
        injected: tuple[int, Array] | None = None,
        rows: slice = slice(None),
        in_full: bool = False,
        with_shadow_prices: bool = False,
        probed: Array = _NONE,
    ) -> Request:
        """Clear some rows, for the prices at `buses` and the quantities of `columns`, each by row and level.

        `injected` is a bus and the levels, by scenario, of a further injection there. `in_full` adds flows and
        shedding, and balances to rounding.
        """
        from sfe_opt.dispatch.kernel.dispatch import dispatch

        first, last, _ = rows.indices(len(self.scenarios))
        count, (bus, levels) = last - first, injected or (0, np.zeros(1))
        levels = np.array(np.broadcast_to(levels, (count, levels.shape[-1])), order="C")
        lines, every_bus = len(self.island.lines) * in_full, len(self.island.buses) * in_full
        request = Request(
            is_exact=in_full,
            first=first,
            bus=int(bus),
            levels=levels,
            buses=np.array(buses, dtype=INDEX),
            columns=np.array(columns, dtype=INDEX),
            axis=axis,
            price=np.empty(len(buses) * levels.size),
            quantity=np.empty(len(columns) * levels.size),
            is_short=np.zeros(levels.size, dtype=bool),
            is_doubtful=np.zeros(count, dtype=bool),
            flow=np.empty((count, lines)),
            unserved=np.zeros((count, every_bus)),
            shadow_price=np.zeros((count, lines * with_shadow_prices)),
            probed=np.array(probed, dtype=int),
            falls=np.empty((count, len(probed), every_bus)),
            slope=np.empty((count, len(book.columns) * bool(len(probed)))),
        )
        size = int(np.clip(_TASK_WORK // (len(book.columns) * levels.shape[1]), 16, 1024))

        def task(start: int) -> int:
            order = start + self.by_price(np.arange(first + start, min(first + start + size, last)))
            return dispatch(self.grid, book, self.draws, self.starts, self.work(book), request, order)

        def shaped(table: Array, length: int) -> Array:
            return table.reshape(count, length).T[..., None] if in_full else table.reshape(length, *levels.shape)

        check_settled(sum(in_parallel(task, range(0, count, size))))
        price, quantity = shaped(request.price, len(buses)), shaped(request.quantity, len(columns))
        return request._replace(price=price, quantity=quantity, is_short=request.is_short.reshape(levels.shape))


def check_settled(failures: int) -> None:
    if failures:
        raise SolverError(f"the dispatch did not converge in {failures} scenarios")
