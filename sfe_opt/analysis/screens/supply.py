"""The residual supply index: whether demand can be met without a firm."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.analysis.screens.sums import ROUNDING, Sums, grouped, may_withhold, owner_of
from sfe_opt.analysis.screens.thresholds import Thresholds
from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Clearing


def add_supply(
    sums: Sums,
    table: str,
    clearing: Clearing,
    capacity: Array,
    zones: tuple[Sequence[object], Array],
    imports: Array,
    limits: Thresholds,
) -> None:
    """Add each zone's figures to `table`, and those of its sellers to the same name with " firms".

    A scenario with no demand has no ratio, and nobody is pivotal in it.
    """
    island, weight = clearing.island, clearing.scenarios.weight
    (names, zone), owner, strategic = zones, owner_of(island), may_withhold(island)
    sells = np.array([unit.capacity > 0 for unit in island.units], dtype=bool)
    unit_zone, contracted = zone[island.unit_bus], np.array(list(island.contracted.values())).reshape(-1, len(zone))
    demands = grouped(clearing.demand, zone[island.load_bus], len(names))
    demands += grouped(np.maximum(-clearing.output, 0), unit_zone, len(names))
    for number, (name, demand, imported) in enumerate(zip(names, demands.T, imports.T, strict=True)):
        units = np.flatnonzero((unit_zone == number) & sells)
        firms, place = np.unique(owner[units], return_inverse=True)
        held = grouped(capacity[:, units], place, len(firms))
        unsold = held - contracted[firms][:, zone == number].sum(axis=1)
        rows = (demand > ROUNDING * island.size) & (weight > 0)
        chance, supply, wanted = weight[rows], (held.sum(axis=1) + imported)[rows, None], demand[rows, None]
        ratio = (supply - unsold[rows]) / wanted
        largest = np.sort(unsold[rows][:, strategic[firms]].clip(0))[:, -limits.suppliers :].sum(axis=1, keepdims=True)
        jointly = chance @ ((supply - largest) / wanted < 1 - ROUNDING)[:, 0]
        sums.add(table, name, [weight @ demand, weight @ imported, jointly])
        below = [chance @ (ratio < threshold - ROUNDING) for threshold in (1, limits.rsi)]
        for firm, *figures in zip(firms, chance @ ratio, *below, strict=True):
            sums.add(f"{table} firms", (name, island.firms[firm]), [chance.sum(), *figures])
