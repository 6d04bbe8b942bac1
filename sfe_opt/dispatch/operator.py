"""Runs the compiled kernel on an island's scenarios, on all cores."""

import threading
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from sfe_opt.common import Array, SolverError
from sfe_opt.dispatch.arrays import INDEX, Book, Draws, Grid, Starts, Work, new_work
from sfe_opt.dispatch.book import Layout
from sfe_opt.dispatch.network import grid_of
from sfe_opt.dispatch.parallel import in_parallel
from sfe_opt.dispatch.scenarios import Scenarios, drawn_capacity
from sfe_opt.market.island import Island

if TYPE_CHECKING:
    from sfe_opt.dispatch.kernel.dispatch import Request

_KEPT_LINES = 256  # The most binding lines that are kept as a scenario's next start.
_MOST_ROWS = 2048
_TASK_WORK = 2**18  # Columns times clearings in one call, which Ctrl-C has to wait for.
_NONE = np.zeros(0, dtype=int)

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
            np.ascontiguousarray(scenarios.shock),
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
            np.full(count, -1), np.zeros((count, kept), INDEX), np.zeros((count, self.grid.areas + kept))
        )

    def fork(self, island: Island | None = None) -> "Operator":
        """An operator that starts where this one stands. Its island may have other units, but the same scenarios."""
        other = copy(self) if island in (None, self.island) else Operator(island or self.island, self.scenarios)
        other.starts = Starts(*(table.copy() for table in self.starts))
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
            slots = self.grid.areas + min(len(self.island.lines) + 1, _MOST_ROWS)
            work = self._scratch.work = new_work(self.grid, len(book.columns), slots, len(self.draws.fallible))
        return work

    def run(
        self,
        book: Book,
        buses: Sequence[int] | Array,
        columns: Sequence[int] | Array,
        *,
        injected: tuple[int, Array] | None = None,
        rows: slice = slice(None),
        in_full: bool = False,
        probed: Array = _NONE,
    ) -> "Request":
        """Clear some rows, for the prices at `buses` and the quantities of `columns`.

        `injected` is a bus and the levels, by scenario, of a further injection there. `in_full` adds the lines,
        and balances to rounding.
        """
        from sfe_opt.dispatch.kernel.dispatch import Request, dispatch

        shared = ("load_bus", "rated", "fallible")
        draws = Draws(*(table if key in shared else table[rows] for key, table in self.draws._asdict().items()))
        starts, count = Starts(*(table[rows] for table in self.starts)), len(draws.shock)
        bus, levels = injected or (0, np.zeros(1))
        levels = np.array(np.broadcast_to(levels, (count, levels.shape[-1])), order="C")
        request = Request(
            in_full,
            int(bus),
            levels,
            np.array(buses, dtype=int),
            np.array(columns, dtype=int),
            np.empty((len(buses), *levels.shape)),
            np.empty((len(columns), *levels.shape)),
            np.zeros((count, len(self.island.lines) * in_full)),
            np.zeros((count, len(self.island.lines) * in_full)),
            np.array(probed, dtype=int),
            np.empty((count, len(probed), len(self.island.buses))),
            np.empty((count, len(columns) * bool(len(probed)))),
        )
        size = int(np.clip(_TASK_WORK // (len(book.columns) * levels.shape[1]), 16, 512))

        def task(first: int) -> int:
            return dispatch(self.grid, book, draws, starts, self.work(book), request, first, min(first + size, count))

        check_settled(sum(in_parallel(task, range(0, count, size))))
        return request


def check_settled(failures: int) -> None:
    if failures:
        raise SolverError(f"the dispatch did not converge in {failures} scenarios")
