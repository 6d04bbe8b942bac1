"""The generators of a PyPSA network, with the prices that its global constraints put on them."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.generators import bounded, piecewise_generator, polynomial_generator
from sfe_opt.io.grids.grid import Generator, Grid, tidy
from sfe_opt.io.grids.pypsa.tables import Tables

_SHEDDING = re.compile(r"(?<![a-z])((load.?)?shed(ding)?|voll|lost.?load|unserved|not.served)(?![a-z])", re.IGNORECASE)
_OPERATIONAL = ("primary_energy", "operational_limit")  # The other kinds of global constraint limit what is built.

Maker = Callable[[str, float, float], Generator]  # From a name, and the least and most output.


def add_generators(tables: Tables) -> None:
    rows, grid = tables.active("generators"), tables.grid
    if rows.empty:
        raise InputError("none is active. Add a generator.", "network.generators")
    grid.switched_off = list(tables.static("generators").index.difference(rows.index))
    grid.note("Dropped generators out of service", grid.switched_off)
    sign, curves = rows["sign"], tables.curves("generators", "marginal_cost")
    least, most = tables.power_range("generators")
    for name in rows.index.intersection(list(curves)):
        ends = curves[name]["p_pu"].iloc[[0, -1]] * rows.at[name, "p_nom"]
        least[name], most[name] = least[name].clip(*ends), most[name].clip(*ends)
    low, high = np.minimum(least * sign, most * sign), np.maximum(least * sign, most * sign)
    linear, quadratic = (
        tables.mean(tables.series("generators", key), key) / sign**power
        for power, key in enumerate(("marginal_cost", "marginal_cost_quadratic"), 1)
    )
    is_named = (
        rows["carrier"].str.lower().eq("load") | (rows["carrier"] + " " + rows.index).map(_SHEDDING.search).notna()
    )
    sheds = is_named & (linear > 0) & (low == 0).all()
    dearest = [*linear[~sheds], *(curve["marginal_cost"].max() for curve in curves.values())]
    if sheds.any() and linear[sheds].max() > max(dearest, default=0):
        grid.shedding_cost = tidy(linear[sheds].max())
        at_cap = sheds & (linear == linear[sheds].max())
        grid.note("Generators that shed load became shedding at the price cap, at any bus", list(rows.index[at_cap]))
        grid.switched_off += list(rows.index[at_cap])
        rows = rows[~at_cap]
    if not (tables.is_solved or high[rows.index].to_numpy().any()) and rows["p_nom_extendable"].any():
        problem = "none is built yet: they are extendable from a p_nom of zero. Run network.optimize() first."
        raise InputError(problem, "network.generators")

    uses, averaged = _priced_constraints(tables, rows), []
    limits = bounded(grid, list(rows.index), list(zip(low[rows.index].min(), high[rows.index].max(), strict=True)))
    for (name, row), ends in zip(rows.iterrows(), limits, strict=True):
        floor, ceiling = (side[name].to_numpy().clip(*ends) for side in (low, high))
        if (name in curves or quadratic[name]) and not _fits_one_unit(floor, ceiling):
            averaged.append(name)
            floor = np.full_like(floor, np.average(floor, weights=tables.weights))
            if ceiling.min() < 0:
                ceiling = np.full_like(ceiling, np.average(ceiling, weights=tables.weights))
        try:
            make = _stepped(grid, row, curves[name]) if name in curves else _smooth(row, linear[name], quadratic[name])
            generator = _following(grid, name, make, floor, ceiling)
        except InputError as error:
            raise error.within("network.generators", f'"{name}"') from None
        labels = {key: value for key, value in {"technology": row["carrier"], "uses": uses[name]}.items() if value}
        units = tuple(unit.replace(**labels) for unit in generator.units)
        grid.generators.append(replace(generator, units=units, is_demand=bool(sheds[name] or ends[1] <= 0)))
    grid.note("Replaced the varying minimum output of units with curved costs by its weighted mean", averaged)
    grid.note("Dropped a quadratic cost beside a piecewise one", [name for name in curves if quadratic.get(name)])


def _smooth(row: pd.Series, linear: float, quadratic: float) -> Maker:
    return lambda name, low, high: polynomial_generator(name, row["bus"], low, high, [0.0, linear, quadratic])


def _stepped(grid: Grid, row: pd.Series, curve: pd.DataFrame) -> Maker:
    """Each breakpoint holds the marginal cost of the segment that ends there."""
    power, given = curve["p_pu"].to_numpy() * row["p_nom"], curve["marginal_cost"].to_numpy()[1:]
    if len(power) < 2 or not (np.diff(power) > 0).all():
        raise InputError("a piecewise cost needs a positive p_nom and two or more rising breakpoints. Correct it.")
    if (np.diff(given) < 0).any():
        grid.note("Levelled a piecewise marginal cost where it falls", [row.name])
    cost = np.cumsum([0.0, *(isotonic_regression(given, weights=np.diff(power)).x * np.diff(power))])
    order = np.argsort(output := power * row["sign"])
    return lambda name, low, high: piecewise_generator(name, row["bus"], low, high, output[order], cost[order])


def _fits_one_unit(low: Array, high: Array) -> bool:
    """Whether availability alone gives these limits. It lowers the minimum output only where that is above it."""
    return bool((high.min() >= 0 or not np.ptp(high)) and (low == np.minimum(low.max(), high)).all())


def _following(grid: Grid, name: str, make: Maker, low: Array, high: Array) -> Generator:
    """A generator within limits that vary. A minimum that one unit cannot follow is split off from the rest."""
    if _fits_one_unit(low, high) or (not np.ptp(low) and high.min() >= 0):
        if np.ptp(high):
            grid.availability[name] = high / high.max()
        return make(name, float(low.max()), float(high.max()))
    rest = _following(grid, name, make, np.zeros_like(low), high - low)
    if low.min() >= 0:
        return replace(rest, units=rest.units + _following(grid, f"{name} minimum", make, low, low).units)
    grid.withdraw(rest.bus, -low)
    return replace(rest, fixed_cost=make(name, float(low.min()), float(low.min())).fixed_cost)


def _priced_constraints(tables: Tables, rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """What each generator uses of each binding global constraint, which becomes a fuel at its shadow price."""
    network, grid = tables.network, tables.grid
    limits = tables.static("global_constraints")
    limits = limits[limits["type"].isin(_OPERATIONAL) | (not tables.is_solved)]
    uses: dict[str, dict[str, float]] = {name: {} for name in rows.index}
    has_duals = tables.is_solved and not network.has_scenarios and network.buses_t["marginal_price"].to_numpy().any()
    if not has_duals:
        grid.note("Dropped global constraints, as no solution gives their shadow prices", list(limits.index))
        return uses
    # A constraint counts a snapshot by its hours, and the objective by its weight.
    hours = network.snapshot_weightings["generators"].to_numpy() / np.where(tables.weights, tables.weights, np.nan)
    counted = pd.DataFrame(np.outer(np.nan_to_num(hours), 1 / rows["sign"]), columns=rows.index)
    for name, limit in limits[limits["mu"].abs() > 0].iterrows():
        if limit["type"] == "primary_energy":
            content = rows["carrier"].map(network.carriers[limit["carrier_attribute"]]).fillna(0.0)
            amounts = counted * content / tables.series("generators", "efficiency")[rows.index]
            curved = [each for each in tables.curves("generators", "efficiency") if content.get(each)]
            grid.note("Dropped piecewise efficiencies", curved)
        else:
            amounts = counted * (rows["carrier"] == limit["carrier_attribute"])
        grid.fuel_prices[name] = tidy(-limit["mu"])
        for generator, amount in tables.mean(amounts.loc[:, amounts.any()], f"the use of {name}").items():
            uses[generator][name] = tidy(amount)
    grid.note(
        "Replaced binding global constraints by their shadow prices, which count as costs and no longer limit output",
        [f"{name} at {price:.6g}" for name, price in grid.fuel_prices.items()],
    )
    return uses
