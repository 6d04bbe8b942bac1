"""Where to draw buses, which have no coordinates of their own."""

from collections.abc import Iterable, Sequence

import networkx as nx
import numpy as np

from sfe_opt.common import Array

_PIVOTS = 30
_RELAXED_BUSES = 400  # Relaxing takes time and memory that grow with the square of the buses.
_GAP = 1.0  # Between islands, in lengths of a line.


def positions(buses: Sequence[str], links: Iterable[tuple[str, str]]) -> Array:
    """A point for each bus, such that lines are about one unit long. Islands stand side by side in rows."""
    index = {bus: number for number, bus in enumerate(buses)}
    graph = nx.Graph()
    graph.add_nodes_from(index.values())
    graph.add_edges_from((index[start], index[end]) for start, end in links)
    islands = [sorted(members) for members in sorted(nx.connected_components(graph), key=len, reverse=True)]
    shapes = [_shape(graph.subgraph(members).copy(), members) for members in islands]
    sizes = np.array([shape.max(axis=0) + _GAP for shape in shapes])
    width = max(sizes[:, 0].max(), 2 * np.sqrt(sizes.prod(axis=1).sum()))
    placed, left, top, bottom = np.zeros((len(buses), 2)), 0.0, 0.0, 0.0
    for members, shape, size in zip(islands, shapes, sizes, strict=True):
        if left + size[0] > width:
            left, top = 0.0, bottom
        placed[members] = shape + np.array([left, top])
        left, bottom = left + size[0], max(bottom, top + size[1])
    return placed


def _shape(graph: nx.Graph, members: list[int]) -> Array:
    """One island, with its long side across and its corner at the origin."""
    if len(members) <= 2:
        return np.column_stack([np.arange(len(members)), np.zeros(len(members))])
    shape = _from_distances(graph, members)
    if len(members) <= _RELAXED_BUSES:
        relaxed = nx.kamada_kawai_layout(graph, pos=dict(zip(members, shape, strict=True)))
        shape = np.array([relaxed[bus] for bus in members])
    shape = _principal(shape - shape.mean(axis=0))
    return (shape - shape.min(axis=0)) / _line_length(graph, members, shape)


def _from_distances(graph: nx.Graph, members: list[int]) -> Array:
    """Multidimensional scaling of the distances to a few buses that lie far apart."""
    columns, pivot = [], members[0]
    for _ in range(min(_PIVOTS, len(members))):
        steps = nx.single_source_shortest_path_length(graph, pivot)
        columns.append([steps[bus] for bus in members])
        pivot = members[np.argmax(np.min(columns, axis=0))]
    squares = np.square(columns, dtype=float).T
    shape = _principal(squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean())
    # Buses with the same neighbours would otherwise share a point.
    return shape / _line_length(graph, members, shape) + np.random.default_rng(0).normal(0, 0.1, shape.shape)


def _principal(rows: Array) -> Array:
    return rows @ np.linalg.svd(rows, full_matrices=False)[2][:2].T


def _line_length(graph: nx.Graph, members: list[int], shape: Array) -> float:
    starts, ends = np.searchsorted(members, np.array(graph.edges)).T
    return float(np.linalg.norm(shape[starts] - shape[ends], axis=1).mean())
