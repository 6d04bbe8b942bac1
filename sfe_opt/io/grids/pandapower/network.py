"""A pandapower network as a grid, by the conventions of its DC optimal power flow."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.io.grids.generators import bounded, piecewise_generator, polynomial_generator
from sfe_opt.io.grids.grid import Generator, Grid
from sfe_opt.io.grids.matpower.case import line_of
from sfe_opt.io.grids.transfers import Transfer, add_transfers
from sfe_opt.market.network import components

_SOURCES = ("ext_grid", "gen")
_OPTIONAL = ("sgen", "load", "storage")  # These are dispatched only where they are marked controllable.
_CONSUMERS = ("load", "storage")
_DROPPED = ("line_dc", "vsc", "tcsc")
_COEFFICIENTS = ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
_NO_LIMIT = 1e8  # pandapower writes 1e9 for a missing limit.


def read_pandapower(net: Any) -> Grid:
    if not any(kind.__name__ == "pandapowerNet" for kind in type(net).__mro__):
        raise InputError(f"a {type(net).__name__} is not a pandapower network. Give a pandapowerNet.", "net")
    if net.poly_cost.empty and net.pwl_cost.empty:
        raise InputError("it has no costs. Add them with create_poly_cost or create_pwl_cost.", "net")
    grid = Grid()
    bus_names = _add_network(grid, net)
    _add_dc_lines(grid, net, bus_names)
    _add_generators(grid, net, bus_names)
    _note_tied_angles(grid, net, bus_names)
    for table in _DROPPED:
        if table in net:
            grid.note(f"Dropped the rows of net.{table}", list(net[table].index[net[table]["in_service"]]))
    reactive = net.poly_cost.filter(like="cq").fillna(0).to_numpy().any() or (net.pwl_cost["power_type"] == "q").any()
    if reactive:
        grid.notes.append("Dropped the costs of reactive power.")
    return grid


def _controllable(table: pd.DataFrame, default: bool) -> pd.Series:
    return pd.Series(table.get("controllable", default), table.index).astype("boolean").fillna(default).astype(bool)


def _passive_copy(net: Any) -> Any:
    """The network without its dispatch problem, which pandapower would check for AC data that is not needed."""
    from pandapower import create_poly_cost

    passive = copy.deepcopy(net)
    for kind in _OPTIONAL:
        passive[kind].loc[_controllable(net[kind], False), "p_mw"] = 0.0
        passive[kind]["controllable"] = False
    for kind in _SOURCES:
        passive[kind][["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = 0.0
    passive.bus[["min_vm_pu", "max_vm_pu"]] = 0.0, 2.0
    for table in ("poly_cost", "pwl_cost", "dcline"):
        passive[table] = passive[table].iloc[:0].copy()
    for kind in _SOURCES:
        for index in passive[kind].index[:1]:
            create_poly_cost(passive, index, kind, 1.0)
    return passive


def _add_network(grid: Grid, net: Any) -> dict[int, str]:
    """Add buses, fixed loads and lines as pandapower itself reduces them. Return the name of each live bus."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower import idx_brch, idx_bus

    passive = _passive_copy(net)
    try:
        case = to_ppc(passive, init="flat", mode="opf")
    except (UserWarning, ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f"pandapower cannot convert it ({error}). Run its diagnostic.", "net") from error
    buses = case["bus"].real
    rows = {index: passive._pd2ppc_lookups["bus"][index] for index in sorted(net.bus.index)}
    live = {index: row for index, row in rows.items() if 0 <= row < len(buses) and net.bus.at[index, "in_service"]}
    first = {row: str(index) for index, row in reversed(live.items())}
    names = [first.get(row, f"auxiliary {row}") for row in range(len(buses))]
    grid.buses = names
    grid.load = dict(zip(names, buses[:, idx_bus.PD].tolist(), strict=True))
    grid.fixed_load = dict(zip(names, buses[:, idx_bus.GS].tolist(), strict=True))
    columns = [getattr(idx_brch, key) for key in ("F_BUS", "T_BUS", "BR_X", "TAP", "SHIFT", "RATE_A")]
    for start, end, reactance, tap, shift, rating in case["branch"].real[:, columns].tolist():
        ends = names[int(start)], names[int(end)]
        try:
            if start != end:
                grid.lines.append(line_of(*ends, reactance, tap, shift, np.nan_to_num(rating).item(), case["baseMVA"]))
        except InputError as error:
            raise error.within("net", f"the branch from bus {ends[0]} to bus {ends[1]}") from None
    merged = [f"{index} into {names[row]}" for index, row in live.items() if names[row] != str(index)]
    grid.note("Merged buses that closed switches join", merged)
    grid.note("Dropped buses out of service or cut off, with all that is at them", [i for i in rows if i not in live])
    return {index: names[row] for index, row in live.items()}


def _add_dc_lines(grid: Grid, net: Any, bus_names: dict[int, str]) -> None:
    """A DC line runs one way, forward if its `p_mw` is positive. `loss_percent` is a share of the power at `to_bus`."""
    rows = net.dcline
    rows = rows[rows["in_service"].astype(bool) & rows["from_bus"].isin(bus_names) & rows["to_bus"].isin(bus_names)]
    costs, pieces = (table[table["et"] == "dcline"] for table in (net.poly_cost, net.pwl_cost))
    costs = costs.groupby("element")[_COEFFICIENTS].sum().reindex(rows.index, fill_value=0.0)
    transfers = []
    for index, row in rows.iterrows():
        start, end = bus_names[row["from_bus"]], bus_names[row["to_bus"]]
        most = row["max_p_mw"] if abs(row["max_p_mw"]) < _NO_LIMIT else np.inf
        ratio, lost = 1 + row["loss_percent"] / 100, row["loss_mw"]
        low, high = (0.0, most - lost) if row["p_mw"] > 0 else (-min(most * ratio, most + lost), -lost)
        grid.withdraw(start, lost)
        cost = costs.at[index, "cp1_eur_per_mw"]
        transfers.append(Transfer(f"dcline {index}", start, end, low, high, 1 / ratio, cost))
    add_transfers(grid, transfers)
    simplified = costs[["cp0_eur", "cp2_eur_per_mw2"]].any(axis=1) | rows.index.isin(pieces["element"])
    simplified |= costs["cp1_eur_per_mw"] * rows["loss_mw"] != 0
    grid.note("Dropped costs of DC lines other than a price per MW sent", list(rows.index[simplified]))
    scaled = rows.index[(rows["loss_mw"] != 0) & (net.sn_mva != 1)]
    grid.note("Kept loss_mw in MW, where rundcopp multiplies it by sn_mva, for DC lines", list(scaled))
    grid.note("Dropped DC lines out of service", list(net.dcline.index.difference(rows.index)))


def _note_tied_angles(grid: Grid, net: Any, bus_names: dict[int, str]) -> None:
    slack = [net.ext_grid, net.gen[net.gen["slack"].astype(bool)]]
    held = {bus_names.get(bus) for rows in slack for bus in rows.loc[rows["in_service"].astype(bool), "bus"]}
    tied = [bus for part in components(grid.buses, grid.lines) if len(part & held) > 1 for bus in sorted(part & held)]
    grid.note("Freed the angles between slack buses, which rundcopp holds fixed", tied)


def _dispatched(net: Any) -> Iterator[tuple[str, int, pd.Series, float, float]]:
    """Each element that the operator dispatches, with its least and most output."""
    for kind in (*_SOURCES, *_OPTIONAL):
        controllable = _controllable(net[kind], kind in _SOURCES)
        for index, row in net[kind].iterrows():
            low, high = (
                float(limit) if pd.notna(limit := row.get(key)) and abs(limit) < _NO_LIMIT else none
                for key, none in (("min_p_mw", -np.inf), ("max_p_mw", np.inf))
            )
            if kind == "gen" and not controllable[index]:
                yield kind, index, row, float(row["p_mw"]), float(row["p_mw"])
            elif kind in _SOURCES or controllable[index]:
                yield (kind, index, row, -high, -low) if kind in _CONSUMERS else (kind, index, row, low, high)


def _add_generators(grid: Grid, net: Any, bus_names: dict[int, str]) -> None:
    running, limits = [], []
    for kind, index, row, low, high in _dispatched(net):
        if not row["in_service"] or row["bus"] not in bus_names:
            grid.switched_off.append(f"{kind} {index}")
        elif low > high:
            raise InputError("min_p_mw is above max_p_mw. Correct either.", f"net.{kind}", f"index {index}")
        else:
            running.append((kind, index, bus_names[row["bus"]]))
            limits.append((low, high))
    costed = {*zip(net.poly_cost["et"], net.poly_cost["element"], strict=True)}
    costed |= {*zip(net.pwl_cost["et"], net.pwl_cost["element"], strict=True)}
    names = [f"{kind} {index}" for kind, index, _ in running]
    for (kind, index, bus), (low, high) in zip(running, bounded(grid, names, limits), strict=True):
        try:
            grid.generators.append(_generator(net, kind, index, bus, low, high))
        except InputError as error:
            raise error.within(f"net.{kind}", f"index {index}") from None
    grid.note("Dropped generators out of service", grid.switched_off)
    grid.note("Units with no cost run for free", [f"{k} {i}" for k, i, _ in running if (k, i) not in costed])


def _generator(net: Any, kind: str, index: int, bus: str, low: float, high: float) -> Generator:
    """For a consumer, pandapower reads the cost as a function of output and then turns its sign."""
    name, sign = f"{kind} {index}", -1.0 if kind in _CONSUMERS else 1.0
    polynomial, pieces = (c[(c["et"] == kind) & (c["element"] == index)] for c in (net.poly_cost, net.pwl_cost))
    pieces = pieces[pieces["power_type"] == "p"]
    if len(polynomial) + len(pieces) > 1:
        raise InputError("it has several costs. Keep one.")
    if pieces.empty:
        coefficients = polynomial[_COEFFICIENTS].sum().to_numpy(dtype=float)
        return polynomial_generator(name, bus, low, high, (sign * coefficients).tolist())
    starts, ends, slopes = np.array(pieces["points"].iloc[0], dtype=float).T
    if (starts[1:] != ends[:-1]).any():
        raise InputError("the ranges of its piecewise cost do not meet. Start each where the last one ends.")
    cost = np.cumsum([starts[0] * slopes[0], *((ends - starts) * slopes)])
    return piecewise_generator(name, bus, low, high, np.append(starts[0], ends), sign * cost)
