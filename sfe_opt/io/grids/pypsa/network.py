"""A PyPSA network as a grid, with its snapshots as scenarios."""

from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.grids.pypsa.branches import add_lines, add_links, fix_flows
from sfe_opt.io.grids.pypsa.generators import add_generators
from sfe_opt.io.grids.pypsa.tables import Tables
from sfe_opt.market.time.series import WEIGHT


def read_pypsa(network: Any) -> Grid:
    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"a {type(network).__name__} is not a PyPSA network. Give a pypsa.Network.", "network")
    if isinstance(network.snapshots, pd.MultiIndex):
        raise InputError("it has investment periods. Give a network for just one of them.", "network")
    tables = Tables(network)
    grid = tables.grid
    if WEIGHT in grid.buses:
        raise InputError(f'"{WEIGHT}" is kept for the weights of scenarios. Rename the bus.', "network.buses")
    add_lines(tables)
    add_links(tables)
    _add_loads(tables)
    _add_storage(tables)
    if hasattr(network, "processes") and tables.is_solved:
        fix_flows(tables, "processes", tables.active("processes").index)
    elif hasattr(network, "processes"):
        grid.note("Dropped processes, as the network is not solved", list(tables.active("processes").index))
    add_generators(tables)
    grid.note("Dropped network.shunt_impedances", list(tables.active("shunt_impedances").index))
    if list(grid.scenarios) == [WEIGHT]:  # Weights need a column to stand beside.
        grid.scenarios[tables.active("generators")["bus"].iloc[0]] = np.zeros(len(tables.weights))
    return grid


def _add_loads(tables: Tables) -> None:
    grid, demand = tables.grid, -tables.series("loads", "p_set") * tables.active("loads")["sign"]
    for bus, power in tables.withdrawals("loads", demand):
        if len(power) == 1:
            grid.load[bus] = grid.load.get(bus, 0.0) + power.item()
        else:
            grid.scenarios[bus] = grid.scenarios.get(bus, 0.0) + power


def _add_storage(tables: Tables) -> None:
    """Storage ties hours together, and a game's scenarios stand alone. So it keeps to a schedule."""
    for table in ("storage_units", "stores"):
        rows = tables.active(table)
        output = tables.series(table, "p") if tables.is_solved else tables.series(table, "p_set", np.nan)
        is_known = output.notna().all() & (tables.is_solved | output.any())
        for bus, power in tables.withdrawals(table, (-output * rows["sign"]).loc[:, is_known]):
            tables.grid.withdraw(bus, power)
        schedule = "solved dispatch" if tables.is_solved else "p_set"
        tables.grid.note(f"Fixed {table} at their {schedule}, with no cost or owner", list(rows.index[is_known]))
        tables.grid.note(f"Dropped {table}, as the network is not solved", list(rows.index[~is_known]))
