"""A PyPSA network as a grid, with its snapshots as scenarios."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.io.grids.generators import bounded, polynomial_generator
from sfe_opt.io.grids.grid import Grid
from sfe_opt.market.network import Line
from sfe_opt.market.series import WEIGHT

_DROPPED = ("links", "storage_units", "stores", "processes", "shunt_impedances", "global_constraints")
_PASSIVE = {
    "LineType": "line_types",
    "TransformerType": "transformer_types",
    "Bus": "buses",
    "Line": "lines",
    "Transformer": "transformers",
}
_NEARLY_FREE = 0.01  # Of the highest marginal cost: below it, output that varies by snapshot counts as negative load.


def read_pypsa(network: Any) -> Grid:
    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"a {type(network).__name__} is not a PyPSA network. Give a pypsa.Network.", "network")
    if isinstance(network.snapshots, pd.MultiIndex) or getattr(network, "has_scenarios", False):
        raise InputError("it has investment periods or scenarios. Give a network for just one of them.", "network")
    if WEIGHT in network.buses.index:
        raise InputError(f'"{WEIGHT}" is kept for the weights of scenarios. Rename the bus.', "network.buses")
    reader = _Reader(network)
    reader.add_lines()
    reader.add_loads()
    reader.add_generators()
    for table in _DROPPED:
        if hasattr(network, table):
            reader.grid.note(f"Dropped network.{table}", list(reader.active(table).index))
    return reader.grid


def _with_impedances(network: Any) -> Any:
    """A network of the buses and branches alone, in which PyPSA can fill in per-unit values."""
    bare = type(network)()
    for component, table in _PASSIVE.items():
        rows = getattr(network, table)
        bare.add(component, rows.index, overwrite=True, **rows)
    bare.calculate_dependent_values()
    return bare


class _Reader:
    def __init__(self, network: Any) -> None:
        self.network = network
        self.branches = _with_impedances(network)
        self.grid = Grid(buses=list(network.buses.index))
        self.weights = network.snapshot_weightings["objective"].to_numpy(dtype=float)
        if not (self.weights.sum() > 0 and self.weights.min() >= 0):
            raise InputError("weights cannot be negative or all zero. Give hours.", "network.snapshot_weightings")

    def active(self, table: str) -> pd.DataFrame:
        rows = getattr(self.network, table)
        rows = rows[rows["active"]] if "active" in rows else rows
        for column in {"bus", "bus0", "bus1"} & set(rows.columns):
            for name, bus in rows.loc[~rows[column].isin(self.grid.buses), column].items():
                raise InputError(f'unknown bus "{bus}". Add it, or correct the name.', f"network.{table}", f'"{name}"')
        return rows

    def series(self, table: str, column: str) -> pd.DataFrame:
        """The attribute in every snapshot (rows), whether it is given as one value or as a series."""
        rows, varying = self.active(table), getattr(self.network, f"{table}_t").get(column, {})
        columns = {name: varying.get(name, value) for name, value in rows[column].items()}
        return pd.DataFrame(columns, self.network.snapshots, dtype=float)

    def mean(self, table: str, column: str, names: pd.Index) -> pd.Series:
        values = self.series(table, column)[names]
        varies = values.max() > values.min()
        self.grid.note(f"Replaced the series of {column} by its weighted mean", list(names[varies]))
        return values.iloc[0].where(~varies, self.weights @ values / self.weights.sum())

    def size(self, table: str, rows: pd.DataFrame, column: str) -> pd.Series:
        """Nominal power, which for an extendable part is the optimised one if the network has been solved."""
        extendable, solved = rows[f"{column}_extendable"], self.network.is_solved
        which = f"{column}_opt" if solved else column
        self.grid.note(f"Fixed extendable {table} at {which}", list(rows.index[extendable]))
        return rows[column].where(~extendable, rows[which])

    def add_lines(self) -> None:
        for table in ("lines", "transformers"):
            rows = getattr(self.branches, table).loc[self.active(table).index]
            limits = self.size(table, rows, "s_nom") * self.mean(table, "s_max_pu", rows.index)
            shifts = {}
            if table == "transformers":
                shifts = self.mean(table, "phase_shift", rows.index).where(rows["type"] == "", rows["phase_shift"])
                shifted = list(rows.index[shifts != 0])
                self.grid.note("Kept phase shifts, which the optimiser of some PyPSA releases ignores", shifted)
            taken = {line.name for line in self.grid.lines}
            for name, row in rows.iterrows():
                is_direct = self.network.buses.at[row["bus0"], "carrier"] == "DC"
                fields = {
                    "from": row["bus0"],
                    "to": row["bus1"],
                    "name": f"transformer {name}" if name in taken else name,
                }
                fields["reactance"] = row["r_pu_eff" if is_direct else "x_pu_eff"]
                if limits[name] != math.inf:
                    fields["capacity"] = limits[name]
                if shifts.get(name):
                    fields["phase_shift"] = math.radians(shifts[name])
                try:
                    self.grid.lines.append(Line(**fields))
                except InputError as error:
                    raise error.within(f"network.{table}", f'"{name}"') from None

    def withdraw(self, table: str, power: pd.DataFrame) -> None:
        """Add what each of the table's rows injects, before its sign, to the demand at its bus."""
        rows = self.active(table)
        for name, column in power.items():
            bus, demand = rows.at[name, "bus"], -rows.at[name, "sign"] * column.to_numpy()
            if not np.isfinite(demand).all():
                problem = f"its power at {column.index[np.isfinite(demand).argmin()]} is not finite. Give a number."
                raise InputError(problem, f"network.{table}", f'"{name}"')
            if len(self.weights) == 1:
                self.grid.load[bus] = self.grid.load.get(bus, 0.0) + demand.item()
            else:
                self.grid.scenarios[bus] = self.grid.scenarios.get(bus, 0.0) + demand
                self.grid.scenarios[WEIGHT] = self.weights

    def add_loads(self) -> None:
        self.withdraw("loads", self.series("loads", "p_set"))

    def add_generators(self) -> None:
        rows, grid = self.active("generators"), self.grid
        size = self.size("generators", rows, "p_nom")
        if rows.empty:
            raise InputError("none is active. Add a generator.", "network.generators")
        grid.switched_off = list(self.network.generators.index.difference(rows.index))
        grid.note("Dropped generators out of service", grid.switched_off)
        available, schedule, cost = (self.series("generators", key) for key in ("p_max_pu", "p_set", "marginal_cost"))
        scheduled = schedule.notna().all()
        is_free = (cost.max() <= _NEARLY_FREE * cost.max().max()) & (rows["sign"] > 0)
        as_load = scheduled | (is_free & (available.max() > available.min()))
        self.withdraw("generators", (available * size).loc[:, as_load & ~scheduled])
        self.withdraw("generators", schedule.loc[:, scheduled])
        grid.note("Generators that enter as negative load, with no cost or owner", list(rows.index[as_load]))
        grid.switched_off += list(rows.index[as_load])

        rows, size = rows[~as_load], size[~as_load]
        least, most, linear, quadratic = (
            self.mean("generators", key, rows.index)
            for key in ("p_min_pu", "p_max_pu", "marginal_cost", "marginal_cost_quadratic")
        )
        least = least.where(~rows["committable"], least.clip(upper=0))
        for name in rows.index[least > most]:
            raise InputError("p_min_pu is above p_max_pu. Correct either.", "network.generators", f'"{name}"')
        limits = np.sort([(share * size * rows["sign"]).where(share != 0, 0.0) for share in (least, most)], axis=0).T
        for name, (low, high) in zip(rows.index, bounded(grid, list(rows.index), limits.tolist()), strict=True):
            sign = rows.at[name, "sign"]
            try:
                terms = [0.0, linear[name] / sign, quadratic[name] / sign**2]
                grid.generators.append(polynomial_generator(name, rows.at[name, "bus"], low, high, terms))
            except InputError as error:
                raise error.within("network.generators", f'"{name}"') from None
        linked = rows.filter(regex="^(ramp_limit_(up|down)|e_sum_m..)$").map(np.isfinite).any(axis=1)
        grid.note("Dropped commitment, and with it the minimum output", list(rows.index[rows["committable"]]))
        grid.note("Dropped limits on ramps or total energy", list(rows.index[linked]))
        grid.note(
            "Dropped a p_set that leaves some snapshots free", list(rows.index[schedule[rows.index].notna().any()])
        )
