"""The zones of a market, and what each can import."""

from collections.abc import Mapping

import networkx as nx
import numpy as np

from sfe_opt.analysis.screens.sums import grouped
from sfe_opt.common import Array
from sfe_opt.dispatch.scenarios import Scenarios, median_scenario
from sfe_opt.market.island import Island

_MOST_NODES = 12  # A grid with more is cut into regions.


def natural_zones(island: Island) -> dict[str, str]:
    """The zone of each bus.

    Buses that a line with no limit joins are one node. Each node of a small grid is a zone. A large grid is cut into
    regions that are tied more strongly within than to each other. PTDF rows tell nothing of ties, so they give one.
    """
    if any(line.ptdf is not None for line in island.lines):
        return _named(island, [set(range(len(island.buses)))])
    ends, ratings = _line_ends(island).tolist(), median_scenario(island).limit(island)[0].tolist()
    tied = nx.utils.UnionFind(range(len(island.buses)))
    for pair, rating in zip(ends, ratings, strict=True):
        if rating == np.inf:
            tied.union(*pair)
    nodes = {min(buses): buses for buses in tied.to_sets()}
    node_of = {bus: node for node, buses in nodes.items() for bus in buses}
    grid = nx.empty_graph(sorted(nodes))
    for (start, end), rating in zip(ends, ratings, strict=True):
        if rating > 0 and (first := node_of[start]) != (second := node_of[end]):
            grid.add_edge(first, second, weight=rating + grid.get_edge_data(first, second, {}).get("weight", 0))
    regions: list[list[int]] = []
    for part in nx.connected_components(grid):
        if len(part) > _MOST_NODES:
            regions += map(list, nx.community.greedy_modularity_communities(grid.subgraph(part).copy(), "weight"))
        else:
            regions += ([node] for node in part)
    return _named(island, [{bus for node in region for bus in nodes[node]} for region in regions])


def _named(island: Island, zones: list[set[int]]) -> dict[str, str]:
    """A zone of several buses is called after the one with the most load."""
    load, names = np.bincount(island.load_bus, island.load_sizes, len(island.buses)), dict[int, str]()
    for buses in zones:
        centre = island.buses[max(sorted(buses), key=load.__getitem__)]
        names |= dict.fromkeys(buses, centre if len(buses) == 1 else f"around {centre}")
    return {bus: names[index] for index, bus in enumerate(island.buses)}


def _line_ends(island: Island) -> Array:
    index = island.bus_index
    return np.array([(index[line.from_bus], index[line.to_bus]) for line in island.lines], int).reshape(-1, 2)


def zone_numbers(island: Island, zones: Mapping[str, str]) -> tuple[list[str], Array]:
    """The island's zones, and the number of each bus's."""
    number = {zone: index for index, zone in enumerate(dict.fromkeys(zones[bus] for bus in island.buses))}
    return list(number), np.array([number[zones[bus]] for bus in island.buses], dtype=int)


def links_in_service(island: Island, scenarios: Scenarios) -> Array:
    """The most that each link can send forward and in reverse, by scenario."""
    most = np.tile(island.link_capacity, (len(scenarios), 1, 1))
    failed = np.isnan(scenarios.available[:, len(island.varying) :])
    most[:, island.fallible_links] = np.where(failed[..., None], 0.0, most[:, island.fallible_links])
    return most


def import_capacity(island: Island, scenarios: Scenarios, zone: Array) -> Array:
    """By scenario and zone: the ratings of the lines in service that enter it, and what its links can deliver."""
    count = int(zone.max()) + 1
    ratings = np.where(scenarios.failed(island), 0.0, scenarios.limit(island))[..., None].repeat(2, axis=2)
    delivered = links_in_service(island, scenarios) * np.array([1 - link.loss for link in island.links])[:, None]
    total = np.zeros((len(scenarios), count))
    for ends, most in ((zone[_line_ends(island)], ratings), (zone[island.link_ends], delivered)):
        crosses = ends[:, 0] != ends[:, 1]
        total += grouped(most[:, crosses].reshape(len(scenarios), -1), ends[crosses, ::-1].ravel(), count)
    return total
