"""How steeply the price falls as a firm sells more, while its rivals keep their offers."""

from dataclasses import replace

import numpy as np

from sfe_opt.analysis.screens.sums import Sums, grouped, may_withhold
from sfe_opt.dispatch.clearing import Clearing, clear
from sfe_opt.market.island import Island
from sfe_opt.market.load import Load
from sfe_opt.market.offer import Offer


def with_injections(island: Island) -> Island:
    """The island with a further load of zero at each bus that has units, through which a firm's output is fixed."""
    added = tuple(Load(bus=island.buses[bus], shock=0) for bus in np.unique(island.unit_bus))
    table = island.table and replace(island.table, shock=np.pad(island.table.shock, ((0, 0), (0, len(added)))))
    return replace(island, loads=island.loads + added, table=table)


def add_residual_demand(sums: Sums, clearing: Clearing, opened: Island, step: float) -> None:
    """Offers in blocks have no useful slope, so each firm's output is moved down and up by a share `step`.

    `opened` is the island `with_injections`.
    """
    island, scenarios = clearing.island, clearing.scenarios
    sites, absent, weight = np.unique(island.unit_bus), Offer([island.floor], [0.0]), scenarios.weight
    for firm in np.compress(may_withhold(island), island.firms).tolist():
        units = [unit for unit in island.owned[firm] if island.units[unit].capacity > 0]
        output, buses = clearing.output[:, units], island.unit_bus[units]
        if not (output > 0).any():
            continue
        by_bus = grouped(output, buses, len(island.buses))
        rivals = [absent if unit in units else offer for unit, offer in enumerate(clearing.offers)]
        less, more = (
            clear(opened, rivals, replace(scenarios, shock=np.hstack([scenarios.shock, -scale * by_bus[:, sites]])))
            for scale in (1 - step, 1 + step)
        )
        fall, price = (less.price - more.price) / (2 * step), clearing.price[:, buses]
        cost = np.column_stack([island.output_costs[unit].marginal(q) for unit, q in zip(units, output.T, strict=True)])
        figures = price * output, fall * by_bus, fall * (by_bus - island.contracted[firm]), (price - cost) * output
        sums.add("residual", firm, [weight @ figure.sum(axis=1) for figure in figures])
