"""The lines, transformers and links of a PyPSA network."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.grids.pypsa.tables import Tables
from sfe_opt.io.grids.transfers import Transfer, add_transfers
from sfe_opt.market.network import Line

_PASSIVE = {
    "LineType": "line_types",
    "TransformerType": "transformer_types",
    "Bus": "buses",
    "Line": "lines",
    "Transformer": "transformers",
}


def _with_impedances(tables: Tables) -> Any:
    """A network of the buses and branches alone, in which PyPSA can fill in per-unit values."""
    bare = type(tables.network)()
    for component, table in _PASSIVE.items():
        rows = tables.static(table)
        bare.add(component, rows.index, overwrite=True, **rows.drop(columns="v_ang_min", errors="ignore"))
    bare.calculate_dependent_values()
    return bare


def add_lines(tables: Tables) -> None:
    grid, branches = tables.grid, _with_impedances(tables)
    angle_limited, shifted, shifters, loops = [], [], [], []
    for table in ("lines", "transformers"):
        rows = getattr(branches, table).loc[tables.active(table).index]
        size, least = tables.size(table, "s_nom"), tables.series(table, "phase_shift")
        if table == "transformers":
            for name, row in rows[rows["type"] != ""].iterrows():
                least[name], size[name] = row["phase_shift"], size[name] if row["s_nom_extendable"] else row["s_nom"]
        limits = tables.mean(size * tables.series(table, "s_max_pu"), "s_max_pu")
        taken = {line.name for line in grid.lines}
        for name, row in rows.iterrows():
            if row["bus0"] == row["bus1"]:
                loops.append(name)
                continue
            is_direct = branches.buses.at[row["bus0"], "carrier"] == "DC"
            reactance, label = (
                row["r_pu_eff" if is_direct else "x_pu_eff"],
                f"transformer {name}" if name in taken else name,
            )
            has_angle = reactance and not is_direct and row["v_ang_max"] > 0
            swing = math.radians(row["v_ang_max"]) / abs(reactance) if has_angle else math.inf
            is_free = row.get("phase_shift_min", 0) < row.get("phase_shift_max", 0)
            shifts = np.radians(
                row[["phase_shift_min", "phase_shift_max"]].tolist() if is_free else least[name].to_numpy()
            )
            binds = swing < math.inf and swing < limits[name] + np.abs(shifts / reactance).max()
            angle_limited += [label] * bool(binds)
            shifted += [label] * bool(shifts.any() and "phase_shift_min" not in row)
            try:
                if reactance and (np.ptp(shifts) or (binds and shifts.any())):
                    flows = -shifts / reactance
                    low, high = (flows.min(), flows.max()) if is_free else (flows, flows)
                    _add_shifter(grid, _line(label, row, reactance, limits[name]), swing, low, high)
                    shifters.append(label)
                else:
                    grid.lines.append(_line(label, row, reactance, min(limits[name], swing), shifts[0]))
            except InputError as error:
                raise error.within(f"network.{table}", f'"{name}"') from None
    grid.note("Dropped branches from a bus to itself", loops)
    grid.note("Kept phase shifts, which this PyPSA's optimiser ignores", shifted)
    grid.note("Kept the angle limits v_ang_max, which PyPSA's optimiser ignores before 1.4", angle_limited)
    grid.note("Gave an inner bus, and a flow beside their reactance, to phase shifters", shifters)


def _line(name: str, ends: Any, reactance: float, limit: float, shift: float = 0.0) -> Line:
    fields: dict[str, Any] = {"capacity": limit} if limit != math.inf else {}
    fields |= {"phase_shift": shift} if shift else {}
    return Line(name=name, from_bus=ends["bus0"], to_bus=ends["bus1"], reactance=reactance, **fields)


def _add_shifter(grid: Grid, line: Line, swing: float, low: Array | float, high: Array | float) -> None:
    """A phase shift acts as a flow in parallel with the reactance. A coupler ahead of both holds the rating."""
    inner = f"{line.name} shifter"
    grid.buses.append(inner)
    grid.lines.append(line.replace(to_bus=inner, reactance=0.0))
    grid.lines.append(_line(inner, {"bus0": inner, "bus1": line.to_bus}, line.reactance or 0.0, swing))
    add_transfers(grid, [Transfer(inner, inner, str(line.to_bus), low, high)])


def add_links(tables: Tables) -> None:
    """A link that the market cannot express keeps its solved flows, if there are any."""
    rows, grid = tables.active("links"), tables.grid
    if rows.empty:
        return
    low, high = tables.power_range("links")
    efficiency, cost = tables.series("links", "efficiency"), tables.series("links", "marginal_cost")
    curved = [name for key in ("efficiency", "marginal_cost") for name in tables.curves("links", key)]
    beyond = {
        "outputs after the first": rows.filter(regex=r"^bus([2-9]|\d\d+)$").fillna("").ne("").any(axis=1),
        "delays": tables.series("links", "delay").any(),
        "piecewise or quadratic terms": tables.series("links", "marginal_cost_quadratic").any()
        | rows.index.isin(curved),
    }
    is_sink = (efficiency <= 0).all()
    is_fixed = pd.DataFrame(beyond).any(axis=1) | is_sink | (efficiency > 1).any() | (cost < 0).any()
    is_fixed &= tables.is_solved
    fix_flows(tables, "links", rows.index[is_fixed])
    for what, has in beyond.items():
        grid.note(f"Dropped the {what} of links, as the network is not solved", list(rows.index[has & ~is_fixed]))
    grid.note("Dropped links that deliver nothing", list(rows.index[is_sink & ~is_fixed]))
    kept = rows[~is_fixed & ~is_sink]
    shares, prices = tables.mean(efficiency[kept.index], "efficiency"), tables.mean(cost[kept.index], "marginal_cost")
    transfers = [
        Transfer(
            name, row["bus0"], row["bus1"], low[name].to_numpy(), high[name].to_numpy(), shares[name], prices[name]
        )
        for name, row in kept.iterrows()
    ]
    try:
        add_transfers(grid, transfers)
    except InputError as error:
        raise error.within("network.links") from None


def fix_flows(tables: Tables, table: str, names: pd.Index) -> None:
    """Add what the named links or processes take from each of their buses in the solution."""
    rows = tables.active(table).loc[names]
    for port in (column for column in rows.columns if re.fullmatch(r"bus\d+", column)):
        power = tables.series(table, port.replace("bus", "p"))[names[rows[port].isin(tables.grid.buses)]]
        for bus, taken in tables.withdrawals(table, power, port):
            tables.grid.withdraw(bus, taken)
    tables.grid.note(f"Fixed {table} that the market cannot express at their solved flows, with no cost", list(names))
