"""A grid made into a market, by adding owners, limits on prices and uncertain demand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sfe_opt.common import InputError
from sfe_opt.io.grids.grid import Grid, tidy
from sfe_opt.io.grids.ownership import Owners, ownership
from sfe_opt.io.grids.price_limits import price_limits
from sfe_opt.io.markets.source import check_flows
from sfe_opt.market.load import Load
from sfe_opt.market.market import Market
from sfe_opt.market.network import Bus, components
from sfe_opt.market.offer import along, points, total
from sfe_opt.market.record import finite_number
from sfe_opt.market.shocks.distribution import Distribution
from sfe_opt.market.time.series import WEIGHT
from sfe_opt.market.time.times import TIME
from sfe_opt.market.unit import Unit, cost_of, with_fuel_cost

SPREAD = 0.3
CORRELATION = 0.5
ELASTICITY = 0.1


@dataclass(frozen=True)
class Imported:
    """A market, with what was assumed to make it and what was dropped, as sentences."""

    market: Market
    assumptions: list[str]
    notes: list[str]


def assemble(
    grid: Grid,
    firms: int | None,
    owners: Owners | None,
    price_cap: float | None,
    price_floor: float | None,
    spread: float,
    correlation: float,
    elasticity: float,
) -> Imported:
    spread, correlation = _share(spread, "spread"), _share(correlation, "correlation")
    elasticity = _share(elasticity, "elasticity")
    if all(generator.name in grid.unlimited for generator in grid.generators if generator.can_withhold):
        grid.unlimited = []  # A game needs firms, and there is nothing else to deal to them.
    owner, rule = ownership(grid, firms, owners)
    running = [generator for generator in grid.generators if not generator.is_idle]
    grid.note("Dropped generators of zero capacity", [g.name for g in grid.generators if g.is_idle])
    constants = [*(generator.name for generator in running if generator.fixed_cost), *grid.link_costs]
    grid.note("Dropped constant cost terms, which change no offer", constants)
    units = [unit.replace(**_role(generator.name, owner)) for generator in running for unit in generator.units]
    if not units:
        raise InputError("every generator has zero capacity. Give at least one some output.")
    assumptions = [rule, *["Units without a firm offer at cost."] * (not all(unit.strategic for unit in units))]
    priced = [with_fuel_cost(unit, grid.fuel_prices) for unit in units]
    rules = _tables(grid, units)

    def as_given(floor: float, cap: float) -> Market:
        return market_of(replace(grid, notes=[]), units, loads_of(grid, 0), price_floor=floor, price_cap=cap, **rules)

    floor, cap, reasons = price_limits(grid, priced, as_given, price_floor, price_cap)
    assumptions += reasons
    loads = loads_of(grid, spread)
    if any(isinstance(load.shock, Distribution) for load in loads):
        rules["correlation"] = correlation
        which = "load without a column of scenarios" if grid.scenarios else "load"
        assumptions.append(
            f"Each {which} is uniform within {100 * spread:g}% of its value in the case, "
            f"with a correlation of {correlation:g} between loads."
        )
        reference = _merit_order_price(grid, priced)
        if elasticity and reference > 0:
            loads = [_responsive(load, grid.load.get(load.bus or "", 0), elasticity, reference) for load in loads]
            assumptions.append(
                f"That is its demand at the price {reference:g}, where the merit order meets the case's load. "
                f"Demand is linear in the price, with an elasticity of {elasticity:g} there."
            )
        else:
            assumptions.append("Loads are inelastic.")
    market = market_of(grid, units, loads, price_cap=cap, price_floor=floor, **rules)
    dear = [unit.name for unit in priced if cost_of(unit).curve.price[-1] > market.price_cap]
    grid.note("Units with output that costs more than the price cap, and so never runs", dear)
    return Imported(market, assumptions, grid.notes)


def _tables(grid: Grid, units: list[Unit]) -> dict[str, Any]:
    times = {TIME: grid.times} if grid.times and TIME not in grid.buses else {}
    tables = {
        "scenarios": grid.scenarios and times | grid.scenarios,
        "availability": {unit.name: grid.availability[unit.name] for unit in units if unit.name in grid.availability},
        "fuel_prices": grid.fuel_prices,
    }
    return {name: table for name, table in tables.items() if table}


def _merit_order_price(grid: Grid, units: list[Unit]) -> float:
    demand = sum(load.shock for load in loads_of(grid, 0) if isinstance(load.shock, float))
    demand += sum(float(column.mean()) for name, column in grid.scenarios.items() if name != WEIGHT)
    price, quantity = points(total([cost_of(unit).curve for unit in units]))
    return float(f"{along(quantity, price, demand, 'left'):.3g}")


def _responsive(load: Load, size: float, elasticity: float, price: float) -> Load:
    """The load with a slope, and the same demand as before at `price`."""
    if size <= 0 or not isinstance(load.shock, Distribution):
        return load
    ends = {key: tidy(value + elasticity * size) for key, value in load.shock.parameters}
    return load.replace(shock=Distribution("uniform", **ends), slope=tidy(elasticity * size / price))


def _role(generator: str, owner: Mapping[str, str]) -> dict[str, Any]:
    if generator in owner:
        return {"firm": owner[generator]}
    if generator in owner.values():
        raise InputError(f'"{generator}" names both a firm and a unit that it does not own. Rename the firm.', "owners")
    return {"strategic": False}


def _share(value: Any, name: str) -> float:
    try:
        if not 0 <= finite_number(value) <= 1:
            raise InputError(f"{value:g} is outside 0 to 1. Give a share, such as 0.3 for 30%.")
    except InputError as error:
        raise error.within(name) from None
    return float(value)


def loads_of(grid: Grid, spread: float) -> list[Load]:
    """One load for each bus that has any. A column of scenarios takes the place of the uncertain part."""
    fixed = {bus: grid.fixed_load.get(bus, 0.0) for bus in grid.buses}
    for generator in grid.generators:
        fixed[generator.bus] += generator.fixed_load
    loads = []
    for bus in grid.buses:
        uncertain = 0.0 if bus in grid.scenarios else grid.load.get(bus, 0.0)
        low, high = (tidy(fixed[bus] + uncertain + side * spread * abs(uncertain)) for side in (-1, 1))
        if low or high:
            loads.append(Load(bus=bus, shock=Distribution("uniform", low=low, high=high) if low < high else low))
    return loads


def market_of(grid: Grid, units: list[Unit], loads: list[Load], **rules: Any) -> Market:
    """The market on those islands of the grid that have something at them."""
    if not (loads or grid.scenarios):
        if not any(unit.min_output < 0 for unit in units):
            raise InputError("the grid has no load. Give some bus a demand.")
        loads = [Load(bus=units[0].bus, shock=0)]
    supplied = {unit.bus for unit in units if unit.capacity or unit.min_output}
    occupied = supplied | {load.bus for load in loads} | set(grid.scenarios)
    parts = components(grid.buses, [*grid.lines, *grid.links])
    empty = {bus for part in parts if not part & occupied for bus in part}
    starved = {bus for part in parts if not part & supplied for bus in part} - empty
    grid.note("Dropped buses that no line joins to any load or generator", [b for b in grid.buses if b in empty])
    grid.note("Buses that no line joins to any generator", [bus for bus in grid.buses if bus in starved])
    if links := tuple(link for link in grid.links if link.from_bus not in empty):
        rules["links"] = links
    market = Market(
        units=tuple(unit for unit in units if unit.bus not in empty),
        loads=tuple(loads),
        lines=tuple(line for line in grid.lines if line.from_bus not in empty),
        buses=tuple(Bus(name=bus) for bus in grid.buses if bus not in empty),
        **rules,
    )
    check_flows(market)
    return market
