"""The tables of a PyPSA network, with a row of each series for every snapshot of every scenario."""

from typing import Any

import numpy as np
import pandas as pd

from sfe_opt.common import InputError
from sfe_opt.io.grids.grid import Grid
from sfe_opt.market.time.series import WEIGHT
from sfe_opt.market.time.times import times_of


class Tables:
    """A network that is being read into `grid`."""

    def __init__(self, network: Any) -> None:
        chances = network.scenario_weightings["weight"] if network.has_scenarios else pd.Series([1.0])
        self.network, self.cases = network, list(chances.index)
        self.is_solved = bool(network.is_solved and pd.notna(network.objective))
        self.grid = Grid(buses=list(self.static("buses").index))
        self.weights = np.outer(chances, network.snapshot_weightings["objective"]).astype(float).ravel()
        if not (self.weights.sum() > 0 and self.weights.min() >= 0):
            raise InputError("weights cannot be negative or all zero. Give hours.", "network.snapshot_weightings")
        if len(self.weights) > 1:
            self.grid.scenarios[WEIGHT] = self.weights
            if isinstance(network.snapshots, pd.DatetimeIndex) and not network.has_scenarios:
                self.grid.times = times_of(network.snapshots.to_pydatetime())

    def static(self, table: str, case: int = 0) -> pd.DataFrame:
        """The table in one of the network's scenarios, if it has any."""
        return self._within(self.network.components[table].static, case, "index")

    def _within(self, frame: pd.DataFrame, case: int, axis: str) -> pd.DataFrame:
        labels = getattr(frame, axis)
        if "scenario" not in labels.names:
            return frame
        return frame.loc(axis=axis)[labels.get_level_values("scenario") == self.cases[case]].droplevel("scenario", axis)

    def active(self, table: str) -> pd.DataFrame:
        rows = self.static(table)
        rows = rows[rows["active"]] if "active" in rows else rows
        for column in rows.columns.intersection(["bus", "bus0", "bus1"]):
            for name, bus in rows.loc[~rows[column].isin(self.grid.buses), column].items():
                raise InputError(f'unknown bus "{bus}". Add it, or correct the name.', f"network.{table}", f'"{name}"')
        return rows

    def series(self, table: str, column: str, default: float = 0.0) -> pd.DataFrame:
        """The attribute of each active row (columns), whether it is one value, a series or absent."""
        names, snapshots, blocks = self.active(table).index, self.network.snapshots, []
        for case in range(len(self.cases)):
            static = pd.Series(self.static(table, case).get(column, default), names, dtype=float)
            block = np.full((len(snapshots), len(names)), static.to_numpy())
            varying = self._within(self.network.components[table].dynamic.get(column, pd.DataFrame()), case, "columns")
            given = names.isin(varying.columns)
            block[:, given] = varying.reindex(snapshots, columns=names[given]).to_numpy(dtype=float)
            blocks.append(block)
        return pd.DataFrame(np.vstack(blocks), columns=names)

    def mean(self, values: pd.DataFrame, what: str) -> pd.Series:
        varies = values.max() > values.min()
        self.grid.note(f"Replaced the series of {what} by its weighted mean", list(values.columns[varies]))
        with np.errstate(invalid="ignore"):
            return values.iloc[0].where(~varies, self.weights @ values.to_numpy() / self.weights.sum())

    def size(self, table: str, column: str) -> pd.DataFrame:
        """Nominal power, which for an extendable part is the optimised one if the network has been solved."""
        extendable, size = self.active(table)[f"{column}_extendable"], self.series(table, column)
        which = f"{column}_opt" if self.is_solved else f"{column}, as the network is not solved"
        self.grid.note(f"Fixed extendable {table} at {which}", list(extendable.index[extendable]))
        if self.is_solved:
            size.loc[:, extendable] = self.series(table, f"{column}_opt").loc[:, extendable].clip(lower=0)
        return size

    def power_range(self, table: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The least and most power of generators or links, after commitment and set points."""
        rows, size = self.active(table), self.size(table, "p_nom")
        least, most, committed = self.series(table, "p_min_pu"), self.series(table, "p_max_pu"), rows["committable"]
        if self.is_solved:
            modules = self.series(table, "p_nom_mod")
            running = self.series(table, "status", 1.0).round(9) * modules.where(modules > 0, size)
            size.loc[:, committed] = running.loc[:, committed]
            change = "Fixed commitment as solved, with no start-up or stand-by cost"
        else:
            least.loc[:, committed] = least.loc[:, committed].clip(upper=0)
            change = "Dropped commitment, and with it the minimum output"
        self.grid.note(change, list(rows.index[committed]))
        linked = rows.filter(regex="^e_sum_m..$").abs().lt(np.inf).any(axis=1)
        for ramp in ("ramp_limit_up", "ramp_limit_down"):
            linked |= self.series(table, ramp, np.nan).notna().any()
        self.grid.note("Dropped limits on ramps or total energy", list(rows.index[linked]))
        self.grid.note("Dropped maintenance", list(rows.index[self.series(table, "maintainable").any()]))
        schedule = self.series(table, "p_set", np.nan)
        low, high = (schedule.fillna((share * size).where(share != 0, 0.0)) for share in (least, most))
        for name in rows.index[~(low <= high).all()]:
            problem = "p_min_pu is above p_max_pu, or a limit is not a number. Correct it."
            raise InputError(problem, f"network.{table}", f'"{name}"')
        return low, high

    def curves(self, table: str, column: str) -> dict[str, pd.DataFrame]:
        """The breakpoints of each row that has this attribute as a piecewise curve, which PyPSA has from 1.3."""
        points = getattr(self.network.components[table], "piecewise", {}).get(column)
        if points is None or points.empty:
            return {}
        points = self._within(points, 0, "columns")
        curves = {name: points[name].dropna() for name in points.columns.unique("name")}
        return {name: curve for name, curve in curves.items() if len(curve)}

    def withdrawals(self, table: str, power: pd.DataFrame, port: str = "bus") -> list[tuple[str, Any]]:
        """The bus and the series of each column of power, which must be finite."""
        for name in power.columns[~np.isfinite(power).all()]:
            at = self.network.snapshots[np.isfinite(power[name]).argmin() % len(self.network.snapshots)]
            raise InputError(f"its power at {at} is not finite. Give a number.", f"network.{table}", f'"{name}"')
        return list(zip(self.active(table).loc[power.columns, port], power.to_numpy().T, strict=True))
