"""The gradient of each firm's expected profit in its own offers, which comes with the clearing.

One more unit offered by plant j, at the price at which the scenario clears, changes its firm's profit by

    psi_j = (p_j - c_j) - a_j' inverse(B) * sum over the firm's columns h of a_h * (q_h + (p_h - c_h) * s_h),

with `s` a column's slope. A contract is a fixed negative `q`, and a tax scales `q`. This is Wilson's (2005)
condition, scenario by scenario. It is summed as `psi_j = sold * (p_j - c_j) - loss`, which leaves the plant's own
cost to the caller, since a cost with steps has no one value at them.
"""

from typing import NamedTuple

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import INDEX, WIDTH, Book, Draws, Grid, Starts, Work
from sfe_opt.dispatch.kernel.compiled import FLAG, entry, inlined
from sfe_opt.dispatch.kernel.newton import begin, fetch, keep, settle, start
from sfe_opt.dispatch.kernel.system import factorise, own_fall, solve
from sfe_opt.dispatch.kernel.vectors import add_multiple, fill, load, packed, repeated, store


class Stakes(NamedTuple):
    """Who owns what, and the weights of the terms of profit."""

    prices: Array  # The grid.
    supply: Array  # By plant and price.
    plants: Array
    costs: Array  # By knot of the book, the marginal cost at the two ends of its piece.
    holdings: Array  # Price takers of the plants' firms.
    contracts: Array
    watched: int  # The firm whose loss from every plant is summed as well.
    kept: float  # The weight of a price rise on output.
    sales: float  # Of the margin on further output, and of contracts.


class Batch(NamedTuple):
    """The scenarios of `rows[ends[part]:ends[part + 1]]` are summed in `sums[part]`.

    That has a row for each price, in which each plant has a vector. Only the rows that are `reached` hold sums.
    """

    rows: Array
    weight: Array
    ends: Array
    sums: Array
    reached: Array


class Scratch(NamedTuple):
    by_firm: Array  # And by row.
    slope: Array  # By plant, as is the next.
    margin: Array  # Times the slope.


@entry
def add_gradients(
    grid: Grid,
    book: Book,
    draws: Draws,
    starts: Starts,
    work: Work,
    stakes: Stakes,
    batch: Batch,
    parts: Array,
    scratch: Scratch,
) -> int:
    """Clear some parts of the batch, and return how many scenarios failed."""
    failures = 0
    for part in parts:
        first, end = batch.ends[part], batch.ends[part + 1]
        begin(grid, book, work)
        fill(batch.reached[part], False)
        for place in range(first, end):
            scenario = batch.rows[place]
            like = batch.rows[place - 1] if starts.known[scenario] < 0 and place > first else scenario
            fetch(draws, starts, batch.rows[min(place + 1, end - 1)])
            start(grid, book, draws, starts, scenario, like, work)
            failures += not settle(grid, book, work, FLAG(True))
            keep(grid, starts, scenario, work)
            factorise(grid, book, work)
            _find_stakes(grid, book, work, stakes, scratch)
            _add_plants(grid, work, stakes, scratch, batch.weight[place], batch.sums[part], batch.reached[part])
    return failures


@entry
def add_parts(sums: Array, reached: Array, tables: Array) -> None:
    """Set a table by plant and price for each of the terms that are summed."""
    for cell in range(sums.shape[1]):
        row = sums[0, cell]
        if not reached[0, cell]:
            fill(row, 0.0)
        for part in range(1, len(sums)):
            if reached[part, cell]:
                add_multiple(row, 1.0, sums[part, cell])
        for number in range(tables.shape[1]):
            for term in range(len(tables)):
                tables[term, number, cell] = row[WIDTH * number + term]


@inlined
def _find_stakes(grid: Grid, book: Book, work: Work, stakes: Stakes, scratch: Scratch) -> None:
    """Set each firm's row to `inverse(B)` times the sum over its columns."""
    by_firm = scratch.by_firm
    for firm in range(len(by_firm)):
        for i in range(work.counts[0].rows):
            by_firm[firm, i] = 0.0
    for number in range(len(stakes.plants)):
        plant, output, slope, margin = stakes.plants[number], 0.0, 0.0, 0.0
        for j in range(plant.first_column, plant.end_column):
            at = work.standing[j]
            output += at.quantity
            if at.slope > 0:
                low, high = book.knots[at.piece].quantity, book.knots[at.piece + 1].quantity
                first, last = stakes.costs[at.piece, 0], stakes.costs[at.piece, 1]
                slope += at.slope
                margin += at.slope * (
                    work.price[plant.bus] - first - (at.quantity - low) / (high - low) * (last - first)
                )
        scratch.slope[number], scratch.margin[number] = slope, stakes.sales * margin
        _add_at_bus(grid, work, by_firm[plant.firm], plant.bus, stakes.kept * output + stakes.sales * margin)
    for k in range(len(stakes.holdings)):
        firm, j = stakes.holdings[k, 0], stakes.holdings[k, 1]
        _add_at_bus(grid, work, by_firm[firm], book.columns[j].bus, stakes.kept * work.standing[j].quantity)
    for k in range(len(stakes.contracts)):
        contract = stakes.contracts[k]
        _add_at_bus(grid, work, by_firm[contract.firm], contract.bus, -stakes.sales * contract.quantity)
    for firm in range(len(by_firm)):
        solve(work, by_firm[firm])


@inlined
def _add_at_bus(grid: Grid, work: Work, by_row: Array, bus: int, amount: float) -> None:
    by_row[grid.area[bus]] += amount
    for i in range(grid.areas, work.counts[0].rows if amount else 0):
        by_row[i] += amount * work.factors[work.rows[i].slot, bus]


@inlined
def _at_bus(grid: Grid, work: Work, by_row: Array, bus: int) -> float:
    value = by_row[grid.area[bus]]
    for i in range(grid.areas, work.counts[0].rows):
        value += work.factors[work.rows[i].slot, bus] * by_row[i]
    return value


@inlined
def _is_out(work: Work, first: int, end: int) -> bool:
    while first < end and np.isnan(work.standing[first].most):
        first += 1
    return first == end


@inlined
def _add_plants(
    grid: Grid, work: Work, stakes: Stakes, scratch: Scratch, weight: float, sums: Array, reached: Array
) -> None:
    """Share each plant's terms between the two prices of the grid that lie around its own."""
    prices = stakes.prices
    bus, price, cell, right, fall = INDEX(len(work.price)), np.nan, 0, 0.0, 0.0
    for number in range(len(stakes.plants)):
        plant = stakes.plants[number]
        if _is_out(work, plant.first_column, plant.end_column):
            continue
        if work.price[plant.bus] != price:
            price, cell, count = work.price[plant.bus], 0, len(prices) - 1
            while count > 1:
                cell += (count >> 1) * (prices[INDEX(cell + (count >> 1))] <= price)
                count -= count >> 1
            right = min(max((price - prices[cell]) / (prices[cell + 1] - prices[cell]), 0.0), 1.0)
            for near in (cell, cell + 1):
                if not reached[near]:
                    fill(sums[near], 0.0)
                    reached[near] = True
        if plant.bus != bus:
            bus, fall = plant.bus, own_fall(grid, work, plant.bus)
        loss = _at_bus(grid, work, scratch.by_firm[plant.firm], bus) - fall * scratch.margin[number]
        harm = _at_bus(grid, work, scratch.by_firm[stakes.watched], bus)
        sold = max(1 - fall * scratch.slope[number], 0.0)
        # If the offer rises here and no column does, the unit at the margin is not available.
        moves = scratch.slope[number] > 0 or stakes.supply[number, cell + 1] == stakes.supply[number, cell]
        terms = packed((1.0, 1.0, sold, loss, fall, harm) if moves else (1.0, 0.0, 0.0, 0.0, 0.0, 0.0))
        for near, share in ((cell, 1 - right), (cell + 1, right)):
            place = near * sums.shape[1] + WIDTH * number
            store(sums, place, load(sums, place) + repeated(weight * share) * terms)
