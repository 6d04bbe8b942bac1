"""The contracts that `contract_cover` stands for. They depend on the dispatch at cost, so a market cannot list them."""

from collections.abc import Mapping
from dataclasses import replace

from sfe_opt.dispatch.expected.means import island_means
from sfe_opt.market.island import Island
from sfe_opt.market.market import Market, covers_of
from sfe_opt.market.options import SolveOptions
from sfe_opt.market.partition import islands_of
from sfe_opt.market.unit import Contract


def covered_islands(market: Market) -> list[Island]:
    """The market's islands with all their contracts. Use this wherever profits matter."""
    covers = covers_of(market)
    return [_covered(island, covers) for island in islands_of(market)]


def _covered(island: Island, covers: Mapping[str, float]) -> Island:
    if not any(covers.get(unit.name) for unit in island.units):
        return island
    # The contracts are part of the game, so they must not change with the seed or the sample.
    plain = replace(island, market=island.market.model_copy(update={"solve": SolveOptions()}))
    means, sold = island_means(plain, plain.at_cost()), dict[tuple[str, int], float]()
    for unit, bus, output in zip(island.units, island.unit_bus.tolist(), means["output"].tolist(), strict=True):
        sold[unit.firm, bus] = sold.get((unit.firm, bus), 0.0) + covers.get(unit.name, 0.0) * output
    added = [
        Contract(firm=firm, bus=island.buses[bus], quantity=quantity, strike=means["price"][bus])
        for (firm, bus), quantity in sold.items()
        if quantity > 0
    ]
    return replace(island, contracts=(*island.contracts, *added))
