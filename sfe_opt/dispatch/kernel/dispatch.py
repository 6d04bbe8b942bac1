"""Prices and quantities in a run of scenarios."""

from typing import NamedTuple

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import Book, Draws, Grid, Starts, Work
from sfe_opt.dispatch.kernel.compiled import entry, inlined
from sfe_opt.dispatch.kernel.flows import add_multiple
from sfe_opt.dispatch.kernel.newton import keep, settle, start
from sfe_opt.dispatch.kernel.system import factorise, solve, spread

_TAKEN_BACK = 0.9999  # All of it could tip a price over the very breakpoint that it was to stay below.


class Request(NamedTuple):
    """Each scenario is cleared with each of its `levels` injected at `bus`. Results are by scenario and level.

    The tables from `flow` on are filled for the last level, unless they have no columns.
    """

    is_exact: bool  # Whether to take the spare supply back out, once it has settled the prices.
    bus: int
    levels: Array
    buses: Array
    columns: Array
    price: Array
    quantity: Array
    flow: Array
    shadow_price: Array
    probed: Array
    falls: Array  # The fall in each bus's price (last axis) for a unit injected at each probed bus.
    slope: Array  # Of each of `columns`.


@entry
def dispatch(
    grid: Grid, book: Book, draws: Draws, starts: Starts, work: Work, request: Request, first: int, last: int
) -> int:
    """Clear the scenarios in a range, and return how many failed. A new one starts from the one before it."""
    failures = 0
    for scenario in range(first, last):
        like = scenario - 1 if starts.known[scenario] < 0 and scenario > first else scenario
        start(grid, book, draws, starts, scenario, like, work)
        given = work.given[request.bus]
        for level in range(request.levels.shape[1]):
            work.given[request.bus] = given + request.levels[scenario, level]
            for again in range(1 + request.is_exact):
                if again:
                    add_multiple(work.given, -_TAKEN_BACK, book.spare)
                failures += not settle(grid, book, work)
            if level == 0:
                keep(grid, starts, scenario, work)
            for k in range(len(request.buses)):
                request.price[k, scenario, level] = work.price[request.buses[k]]
            for k in range(len(request.columns)):
                request.quantity[k, scenario, level] = work.standing[request.columns[k]].quantity
        _record_network(grid, book, work, request, scenario)
    return failures


@inlined
def _record_network(grid: Grid, book: Book, work: Work, request: Request, scenario: int) -> None:
    if request.flow.shape[1]:
        for line in range(len(work.flow)):
            request.flow[scenario, line] = work.flow[line]
        for i in range(grid.areas, work.counts[0].rows):
            request.shadow_price[scenario, work.rows[i].line] = work.rows[i].multiplier
    if len(request.probed):
        factorise(grid, book, work)
        for k in range(len(request.probed)):
            for i in range(work.counts[0].rows):
                work.step[i] = work.factors[work.rows[i].slot, request.probed[k]]
            solve(work, work.step)
            spread(work, work.step, request.falls[scenario, k])
        for k in range(len(request.columns)):
            request.slope[scenario, k] = work.standing[request.columns[k]].slope
