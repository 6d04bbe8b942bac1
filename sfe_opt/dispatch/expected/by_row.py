"""Prices in each row of a market's tables, such as each hour."""

from dataclasses import replace

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.scenarios import median_scenario, with_shocks
from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offers

_CHUNK_VALUES = 2**20


def prices_by_row(island: Island, offers: Offers, rows: Array) -> Array:
    """Each bus's price (columns) with every other shock at its median and no outage.

    `rows` counts among those of positive weight.
    """
    own, table = median_scenario(replace(island, table=None)), island.table
    if table is None:
        return clear(island, island.offered(offers), own).price.repeat(len(rows), axis=0)
    scenarios = with_shocks(island, own.shock + table.shock[rows], shares=table.availability[rows])
    chunks = scenarios.chunks(max(256, _CHUNK_VALUES // (len(island.buses) + len(island.units))))
    return np.concatenate([clear(island, island.offered(offers), chunk).price for chunk in chunks])
