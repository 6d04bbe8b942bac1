"""A DC network as the sparse factors of its susceptance matrix, and its dense PTDF matrix for the Pyomo models."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from sfe_opt.common import Array, InputError
from sfe_opt.dispatch.arrays import ELIMINATION, INDEX, LINE, Grid, padded
from sfe_opt.market.island import Island
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.memory import require_memory

_LARGEST_FACTOR = 1e9
# Of a typical reactance. A loop with none at all would carry any flow, so its lines share as if each had this.
_LOOP_REACTANCE = 1e-5


@dataclass(frozen=True)
class Ptdf:
    """Flows are `factors @ injection + loop_flow`, for injections that add up to zero in each AC area.

    A failed line has a row of zeros, unless it is the last link between two parts. Such a line stays in,
    marked `blocked`, with a limit of zero, which gives each part its own balance.
    """

    factors: Array
    loop_flow: Array
    blocked: Array


class Network:
    """The lines of an island, some of which may have failed. The first bus of each AC area is its slack.

    A line of zero reactance runs to a node of its own, from which the opposite reactance leads on to its end.
    """

    def __init__(self, island: Island, failed: tuple[int, ...] = ()) -> None:
        index, buses = island.bus_index, len(island.buses)
        physical = [line for line in island.lines if line.ptdf is None]
        self.ends = np.array([(index[line.from_bus], index[line.to_bus]) for line in physical], int).reshape(-1, 2)
        self.blocked = np.zeros(len(island.lines), dtype=bool)
        self.blocked[_last_links(self.ends, failed)] = True
        self.susceptance = np.array([1 / (line.reactance or np.inf) for line in physical])
        couplers = np.flatnonzero(self.susceptance == 0)
        typical = np.median(np.abs(self.susceptance[self.susceptance != 0])) if len(couplers) < len(physical) else 1
        onward = np.column_stack([buses + np.arange(len(couplers)), self.ends[couplers, 1]])
        cancelling = -typical * (1 + _LOOP_REACTANCE * _in_loops(self.ends[couplers]))
        self.susceptance[couplers], self.ends[couplers, 1], nodes = typical, onward[:, 0], buses + len(couplers)
        self.susceptance[[line for line in failed if not self.blocked[line]]] = 0
        self.given = np.zeros((len(island.lines) - len(physical), buses))
        for row, line in zip(self.given, island.lines, strict=False):
            for bus, factor in line.ptdf or ():
                row[index[bus]] = factor
        self.given -= self.given[:, :1].copy()

        self._flow_by_angle = _incidence(self.ends, self.susceptance, nodes)
        # Tying a bus to the ground makes it the slack, and leaves the matrix square.
        ground = np.ones(nodes) if not physical else np.zeros(nodes)
        ground[np.unique(island.area, return_index=True)[1]] = typical
        matrix = _susceptance_matrix(np.vstack([self.ends, onward]), np.append(self.susceptance, cancelling), ground)
        try:
            self.solver = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
            largest = np.abs(self.flows(np.random.default_rng(0).uniform(0.5, 1, buses) / buses)).max(initial=0)
        except RuntimeError:
            largest = np.inf
        if not largest < _LARGEST_FACTOR:
            problem = "negative reactances cancel the others, so flows are undefined. Change one of them."
            raise InputError(problem, "lines", "reactance")
        shifted = self.susceptance * [line.phase_shift for line in physical]
        pushed = np.bincount(self.ends.ravel(), np.outer(shifted, [1, -1]).ravel(), nodes).astype(float)
        self.loop_flow = self.flows(pushed) - (shifted if physical else 0)

    def flows(self, injection: Array) -> Array:
        """Each line's flow, less its loop flow, for injections by bus (rows)."""
        if len(self.given):
            return np.asarray(self.given @ injection)
        if inner := self.solver.shape[0] - len(injection):
            injection = np.concatenate([injection, np.zeros((inner, *injection.shape[1:]))])
        return np.asarray(self._flow_by_angle @ self.solver.solve(injection))


def _incidence(ends: Array, weight: Array, nodes: int) -> Any:
    entries = np.outer(weight, [1, -1]).ravel(), ends.ravel(), 2 * np.arange(len(ends) + 1)
    return sparse.csr_array(entries, shape=(len(ends), nodes))


def _susceptance_matrix(ends: Array, susceptance: Array, ground: Array) -> Any:
    nodes = np.arange(len(ground))
    places = np.append(ends[:, [0, 1, 0, 1]], nodes), np.append(ends[:, [0, 1, 1, 0]], nodes)
    matrix = sparse.csc_array((np.append(np.outer(susceptance, [1, 1, -1, -1]), ground), places))
    matrix.eliminate_zeros()
    return matrix


def _in_loops(ends: Array) -> Array:
    """Whether each of some lines lies on a loop of such lines."""
    if not len(ends):
        return np.zeros(0, dtype=bool)
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(map(tuple, ends.tolist()))))))
    return np.array([frozenset(pair) not in bridges for pair in ends.tolist()])


_networks: WeakKeyDictionary[Island, Network] = WeakKeyDictionary()


def network_of(island: Island) -> Network:
    if island not in _networks:
        _networks[island] = Network(island)
    return _networks[island]


def ptdf(island: Island, failed: tuple[int, ...] = ()) -> Ptdf:
    network, buses = Network(island, failed) if failed else network_of(island), len(island.buses)
    fix = "Use clear or clear_scenarios, which need no such matrix."
    require_memory(24 * buses * (buses + len(island.lines)), f"the PTDF matrix of {buses:,} buses", fix)
    factors = network.flows(np.eye(buses))
    factors[np.abs(factors) < 1e-13] = 0
    return Ptdf(factors, network.loop_flow, network.blocked)


def grid_of(island: Island) -> Grid:
    """The network in the form that the kernel takes. A random rating is left to each scenario."""
    network = network_of(island)
    solver, lines = network.solver, np.zeros(len(network.ends), LINE)
    lines["start"], lines["end"], lines["susceptance"] = *network.ends.T, network.susceptance
    upper = solver.U
    pivots = 1 / upper.diagonal()
    fixed = [
        np.inf if line.capacity is None or isinstance(line.capacity, Distribution) else line.capacity
        for line in island.lines
    ]
    return Grid(
        areas=int(island.area.max()) + 1,
        area=_banded(island),
        demand_slope=padded(np.bincount(island.load_bus, island.linear_demand[1], len(island.buses))),
        is_elastic=bool(island.linear_demand[1].any()),
        row_order=solver.perm_r.astype(INDEX),
        column_order=solver.perm_c.astype(INDEX),
        forward=_eliminations(solver.L, np.ones(len(pivots)), 1),
        pivots=pivots,
        backward=_eliminations(upper, pivots, -1),
        lines=lines,
        factors=padded(network.given),
        loop_flow=padded(network.loop_flow),
        limit=np.minimum(fixed, island.limit_ceiling),
    )


def _banded(island: Island) -> Array:
    """Each bus's area, renumbered so that those which a link joins are near each other."""
    areas, ends = island.area.max() + 1, island.area[island.link_ends]
    if areas < 3:
        return island.area
    joined = sparse.csr_array((np.ones(len(ends)), ends.T.astype(np.int32)), shape=(areas, areas))
    return np.asarray(np.argsort(reverse_cuthill_mckee(joined))[island.area])


def _eliminations(triangle: Any, scale: Array, direction: int) -> Array:
    """The steps of a triangular solve. Those that do not wait for each other come together, so that they overlap."""
    rows, columns = triangle.indices, np.repeat(np.arange(len(scale)), np.diff(triangle.indptr))
    order, depth = np.flatnonzero((rows != columns) & (triangle.data != 0))[::direction], [0] * len(scale)
    for target, source in zip(rows[order].tolist(), columns[order].tolist(), strict=True):
        if depth[target] <= depth[source]:
            depth[target] = depth[source] + 1
    order = order[np.argsort(np.array(depth)[columns[order]], kind="stable")]
    steps = np.zeros(len(order), ELIMINATION)
    steps["target"], steps["source"] = rows[order], columns[order]
    steps["factor"] = triangle.data[order] * scale[rows[order]]
    return steps


def _last_links(ends: Array, failed: tuple[int, ...]) -> list[int]:
    """The fewest failed lines that would keep the network connected."""
    parts, links = nx.utils.UnionFind(), []
    for line in [*(line for line in range(len(ends)) if line not in failed), *failed] if failed else ():
        start, end = ends[line].tolist()
        if parts[start] != parts[end]:
            parts.union(start, end)
            links.append(line)
    return [line for line in links if line in failed]
