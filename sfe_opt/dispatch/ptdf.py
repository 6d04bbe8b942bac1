"""Power transfer distribution factors of a DC network, with or without some of its lines."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sfe_opt.common import Array, InputError
from sfe_opt.market.island import Island


@dataclass(frozen=True)
class Ptdf:
    """Flows are `factors @ injection + loop_flow`, for injections that add up to zero.

    A failed line has a row of zeros, unless it is the last link between two parts. Such a line stays in,
    marked `blocked`, with a limit of zero, which gives each part its own balance.
    """

    factors: Array
    loop_flow: Array
    blocked: Array


_KEPT_VALUES = 2**25  # The most factors to keep for an island. They go when it does.
_kept: WeakKeyDictionary[Island, dict[tuple[int, ...], Ptdf]] = WeakKeyDictionary()


def ptdf(island: Island, failed: tuple[int, ...] = ()) -> Ptdf:
    kept = _kept.setdefault(island, {})
    network = kept.pop(failed, None) or _factorised(island, failed)
    if kept and len(kept) * network.factors.size > _KEPT_VALUES:
        del kept[next(iter(kept))]
    kept[failed] = network
    return network


def _factorised(island: Island, failed: tuple[int, ...]) -> Ptdf:
    lines, index = island.lines, island.bus_index
    factors, blocked = np.zeros((len(lines), len(island.buses))), np.zeros(len(lines), dtype=bool)
    if not lines or lines[0].ptdf is not None:
        for row, line in zip(factors, lines, strict=True):
            for bus, factor in line.ptdf or ():
                row[index[bus]] = factor
        return Ptdf(factors - factors[:, :1], np.zeros(len(lines)), blocked)

    ends = [(index[line.from_bus], index[line.to_bus]) for line in lines]
    susceptance = np.array([1 / (line.reactance or np.inf) for line in lines])
    if failed:
        blocked[_last_links(ends, failed)] = True
        susceptance[[line for line in failed if not blocked[line]]] = 0
    entries = np.tile([1.0, -1.0], len(lines)), (np.arange(2 * len(lines)) // 2, np.ravel(ends))
    incidence = sparse.csr_array(entries)
    flow_by_angle = sparse.diags_array(susceptance) @ incidence[:, 1:]
    try:
        factors[:, 1:] = splu((incidence[:, 1:].T @ flow_by_angle).tocsc()).solve(flow_by_angle.T.toarray()).T
    except RuntimeError:
        factors[:] = np.inf
    if not np.abs(factors).max() < 1e9:
        problem = "negative reactances cancel the others, so flows are undefined. Change one of them."
        raise InputError(problem, "lines", "reactance")
    factors[np.abs(factors) < 1e-13] = 0
    shifted = susceptance * [line.phase_shift for line in lines]
    return Ptdf(factors, factors @ (incidence.T @ shifted) - shifted, blocked)


def _last_links(ends: list[tuple[int, int]], failed: tuple[int, ...]) -> list[int]:
    """The fewest failed lines that would keep the network connected."""
    parts, links = nx.utils.UnionFind(), []
    for line in [*(line for line in range(len(ends)) if line not in failed), *failed]:
        start, end = ends[line]
        if parts[start] != parts[end]:
            parts.union(start, end)
            links.append(line)
    return [line for line in links if line in failed]
