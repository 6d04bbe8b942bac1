"""The plain DC optimal power flow of a MATPOWER case."""

import math
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pandas as pd

from sfe_opt.common import InputError, listed
from sfe_opt.dispatch.book import SPARE
from sfe_opt.dispatch.expected.outcome import TABLE_INDEX, Outcome, expected_outcome
from sfe_opt.io.grids.assembly import loads_of, market_of
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.grids.matpower.case import read_case
from sfe_opt.market.market import Market, floor_of
from sfe_opt.market.partition import islands_of
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.market.unit import cost_of
from sfe_opt.threads import one_thread

# How far the cap and floor stand beyond all marginal costs, as multiples of the dearest. A case that is only just
# feasible can have prices beyond the first, and then sheds a little.
_MARGINS, _NEARLY_BALANCED = (2**11, 2**20), 1e-4
_BALANCED = 1e-8  # Of the total load: the most that rounding leaves unserved.
_TRACE = 2 * SPARE  # Of the load: enough to pick the highest price where several would clear.
_RAISINGS = 4


def optimal_flow(case: Path, offers: object = None, grid: Grid | None = None) -> tuple[Market, Outcome, list[str]]:
    """A market whose cap and floor do not bind, its outcome at cost, and notes on what was dropped.

    `grid` is the case, if it has been read already.
    """
    if offers is not None:
        raise InputError("a MATPOWER case clears at cost. To clear offers, import it first.", str(case))
    grid = grid or read_case(case)
    try:
        market, outcome = _cleared(grid)
    except InputError as error:
        raise error.within(str(case)) from None
    return market, _with_fixed_costs(outcome, grid), grid.notes


def _cleared(grid: Grid) -> tuple[Market, Outcome]:
    units = [unit.replace(strategic=False) for generator in grid.generators for unit in generator.units]
    costs = [price for unit in units if unit.capacity > unit.min_output for price in cost_of(unit).curve.price] or [0]
    for multiple in _MARGINS:
        margin = multiple * (max(map(abs, costs)) or 1.0)
        limits = {"price_floor": min(costs) - margin, "price_cap": max(costs) + margin}
        market = market_of(grid, units, loads_of(grid, spread=0), **limits)
        outcome = _outcome(market)
        left = outcome.buses[["shed", "spill"]].sum().sum() / (outcome.buses["served"].abs().sum() or 1)
        if not _BALANCED < left < _NEARLY_BALANCED:
            break
    if left > _BALANCED:
        raise _infeasible(outcome.buses, grid.notes)
    if _is_at(floor_of(market), outcome).any():
        outcome = _with_true_prices(market, outcome, margin, grid)
    return market, outcome


def _outcome(market: Market) -> Outcome:
    with one_thread():
        return expected_outcome(islands_of(market), offers_at_cost(market))


def _is_at(limit: float, outcome: Outcome) -> pd.Series:
    return (outcome.prices - limit).abs() <= 1e-9 * abs(limit)


def _with_true_prices(market: Market, outcome: Outcome, margin: float, grid: Grid) -> Outcome:
    """Where no output can fall, the lowest price that clears is our own floor, so take the cost of one more MW.

    If none can rise either, nothing sets the price, and every figure that moves with our limits is undefined.
    """
    size = outcome.buses["served"].abs() + _TRACE * (outcome.buses["served"].abs().sum() or 1)
    floor, cap = floor_of(market), market.price_cap
    raised = _is_at(floor, outcome)
    for _ in range(_RAISINGS):
        traces = _TRACE * (size[raised] + max(size.sum(), 1) / raised.sum())
        loaded = market.replace(loads=[*market.loads, *({"bus": bus, "shock": each} for bus, each in traces.items())])
        outcome = _outcome(loaded)
        if not (more := _is_at(floor, outcome) & ~raised).any():
            break
        raised |= more
    grid.note("Several prices would clear, so each is the cost of one more MW, at bus", list(raised.index[raised]))
    other = outcome
    if (_is_at(floor, outcome) | _is_at(cap, outcome)).any():
        other = _outcome(loaded.replace(price_floor=floor - margin, price_cap=cap + margin))
    outcome = _agreed(outcome, other)
    grid.note("Nothing sets the price, so it is left empty, at bus", list(outcome.prices.index[outcome.prices.isna()]))
    return outcome


def _agreed(first: Outcome, second: Outcome) -> Outcome:
    """The figures on which two outcomes agree, without the traces of load that were shed."""
    tables = {name: getattr(first, name) for name in TABLE_INDEX}
    for name, table in tables.items():
        numbers = table.select_dtypes("number")
        table[numbers.columns] = numbers.where(np.isclose(numbers, getattr(second, name)[numbers.columns], 1e-5, 1e-6))
    tables["buses"][["shed", "at_cap"]] = 0.0
    totals = {k: v if np.isclose(v, second.totals[k], 1e-5, 1e-6) else math.nan for k, v in first.totals.items()}
    return Outcome(MappingProxyType(totals | {"shed": 0.0}), tables)


def _infeasible(buses: pd.DataFrame, notes: list[str]) -> InputError:
    if buses["shed"].sum() >= buses["spill"].sum():
        left, what, fix = buses["shed"], "of load cannot be served", "Lower the load, or add capacity or line ratings"
    else:
        left, what, fix = buses["spill"], "of output has nowhere to go", "Lower minimum outputs, or raise line ratings"
    where = listed(list(left[left > 1e-6 * left.max()].sort_values(ascending=False).index))
    problem = f"the case is infeasible: {left.sum():.6g} MW {what} (at bus {where})."
    fix += ", or widen angle limits; or import the case, since a market can shed and spill."
    return InputError(" ".join([problem, fix, *notes]))


def _with_fixed_costs(outcome: Outcome, grid: Grid) -> Outcome:
    """The outcome with constant cost terms and least intakes counted. With no cap, demand has no finite value."""
    tables = {name: getattr(outcome, name) for name in TABLE_INDEX}
    totals = dict(outcome.totals) | {"consumer_surplus": math.nan, "welfare": math.nan}
    totals["cost"] += sum(generator.fixed_cost for generator in grid.generators) + sum(grid.link_costs.values())
    listed_generators = [generator for generator in grid.generators if generator.name in tables["units"].index]
    names, buses = ([getattr(generator, key) for generator in listed_generators] for key in ("name", "bus"))
    load, cost = np.reshape([(each.fixed_load, each.fixed_cost) for each in listed_generators], (-1, 2)).T
    paid = load * outcome.prices.loc[buses].to_numpy()
    for name in ("units", "firms"):
        tables[name].loc[names, ["output", "revenue", "cost", "profit"]] += np.transpose(
            [-load, -paid, cost, -paid - cost]
        )
    np.subtract.at(
        served := tables["buses"]["served"].to_numpy(copy=True), tables["buses"].index.get_indexer(buses), load
    )
    tables["buses"]["served"], totals["served"] = served, totals["served"] - float(load.sum())
    totals["producer_surplus"] = float(tables["units"]["profit"].sum())
    return Outcome(MappingProxyType(totals), tables)
