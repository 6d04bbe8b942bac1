"""The three-pivotal-supplier test: whether a line or link that binds can be relieved without the largest suppliers."""

from collections.abc import Iterator

import numpy as np

from sfe_opt.analysis.screens.sums import ROUNDING, Sums, beyond_rounding, grouped, may_withhold, owner_of
from sfe_opt.analysis.screens.zones import links_in_service
from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing
from sfe_opt.dispatch.network import network_of
from sfe_opt.market.island import Island

_NEAR = 1e-6  # Of the load or of a typical price: less counts as nothing.

# A table, a name, the scenarios in which it binds, and in those the relief that a unit of output gives at each bus.
_Bound = tuple[str, str, Array, Array]


def add_relief(sums: Sums, clearing: Clearing, capacity: Array, suppliers: int) -> None:
    """Relief is supplied by available capacity, and needed as far as the dispatch uses it or sheds load.

    Each firm is tested together with the largest others, so the very largest share one result.
    """
    island = clearing.island
    owner, strategic = owner_of(island), may_withhold(island)
    for table, name, rows, relief in (*_lines(clearing), *_links(clearing)):
        weight, by_unit = clearing.scenarios.weight[rows], relief[:, island.unit_bus]
        supplied = grouped(by_unit * capacity[rows], owner, len(island.firms))
        needed = (by_unit * clearing.output[rows].clip(0)).sum(axis=1)
        needed += (relief * clearing.unserved[rows].clip(0)).sum(axis=1)
        own = supplied * strategic
        ranked = -np.sort(-np.pad(own, ((0, 0), (0, suppliers))))[:, :suppliers]
        left = beyond_rounding(supplied.sum(axis=1) - ranked.sum(axis=1), supplied.sum(axis=1))
        spare = left - needed + ROUNDING * island.size
        fails = (own > 0) & (spare[:, None] + (ranked[:, -1:] - own).clip(0) < 0)
        sums.add(table, name, [weight.sum(), weight @ left, weight @ needed, weight @ (spare < 0)])
        for firm in np.flatnonzero(fails.any(axis=0)):
            sums.add(f"{table} firms", (name, island.firms[firm]), [weight @ fails[:, firm]])


def _lines(clearing: Clearing) -> Iterator[_Bound]:
    island = clearing.island
    binds = (np.abs(clearing.shadow_price) > _NEAR * island.typical_price) & ~clearing.scenarios.failed(island)
    for line in np.flatnonzero(binds.any(axis=0)).tolist():
        rows, area = np.flatnonzero(binds[:, line]), island.area[island.bus_index[island.lines[line].from_bus]]
        falls = -np.sign(clearing.shadow_price[rows, line, None]) * _factors(island, line)
        yield "lines", island.line_names[line], rows, _against_dispatch(clearing, rows, falls, island.area == area)


def _factors(island: Island, line: int) -> Array:
    """One row of the PTDF matrix."""
    network = network_of(island)
    if len(network.given):
        return np.asarray(network.given[line])
    ends = np.zeros(network.solver.shape[0])
    ends[network.ends[line]] = 1, -1
    return np.asarray(network.susceptance[line] * network.solver.solve(ends, "T")[: len(island.buses)])


def _against_dispatch(clearing: Clearing, rows: Array, effect: Array, within: Array) -> Array:
    """How far each bus's effect passes that of the mean power fed into the grid `within`. The best is 1."""
    island = clearing.island
    fed = grouped(clearing.output[rows].clip(0), island.unit_bus, len(island.buses))
    fed += grouped(clearing.sent[rows].reshape(len(rows), -1), island.link_ends[:, ::-1].ravel(), len(island.buses))
    fed = (fed + 1e-12 * island.size) * within
    relief = (effect - (effect * fed).sum(axis=1, keepdims=True) / fed.sum(axis=1, keepdims=True)) * within
    relief = np.where(relief > _NEAR * np.abs(relief).max(axis=1, keepdims=True), relief, 0.0)
    return np.asarray(relief / relief.max(axis=1, keepdims=True).clip(np.finfo(float).tiny))


def _links(clearing: Clearing) -> Iterator[_Bound]:
    """A full link is relieved from wherever more can be sent to its far end. Within a grid, prices show where."""
    island, sent = clearing.island, clearing.sent
    most, ends = links_in_service(island, clearing.scenarios), island.link_ends
    near = _NEAR * np.abs(clearing.demand).sum(axis=1)[:, None, None]
    is_full = sent >= most - near
    has_room = (~is_full | (sent[..., ::-1] > near)).reshape(len(sent), -1)
    for number, (name, link) in enumerate(zip(island.link_names, island.links, strict=True)):
        for way, (start, end) in enumerate((ends[number], ends[number, ::-1])):
            worth = clearing.price[:, end] * (1 - link.loss) - clearing.price[:, start] - link.cost
            binds = is_full[:, number, way] & (most[:, number, way] > 0) & (worth > _NEAR * island.typical_price)
            if not (rows := np.flatnonzero(binds)).size:
                continue
            relief = _reaching(island, island.area[end], has_room[rows])[:, island.area].astype(float)
            if (joined := relief[:, start] > 0).any():
                inner = rows[joined]
                relief[joined] = _against_dispatch(clearing, inner, clearing.price[inner], relief[joined] > 0)
            yield "links", name, rows, relief


def _reaching(island: Island, area: int, has_room: Array) -> Array:
    """By scenario, the grids from which links with room lead to this one."""
    sources, targets = island.area[island.link_ends].ravel(), island.area[island.link_ends[:, ::-1]].ravel()
    reaches = np.tile(np.arange(island.area.max() + 1) == area, (len(has_room), 1))
    while (further := (grouped(has_room & reaches[:, targets], sources, reaches.shape[1]) > 0) & ~reaches).any():
        reaches |= further
    return reaches
