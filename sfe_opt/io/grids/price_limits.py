"""The floor and cap of an imported market: round figures that leave the case's own prices alone."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sfe_opt.common import InputError
from sfe_opt.io.grids.grid import Grid, tidy
from sfe_opt.market.market import Market
from sfe_opt.market.partition import islands_of
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.market.unit import Unit, cost_of

if TYPE_CHECKING:
    import pandas as pd

    from sfe_opt.dispatch.expected.outcome import Outcome

_CAP_OVER_COST = 10
_ROOM = 2  # A limit that has to move stands this many times as far from zero as the price that it must admit.
_FAR = 200  # How far out limits are moved to see the case's own prices, as a multiple of the span between them.
_BALANCED = 1e-7  # Of the total load: the most that rounding, here or in the other tool, leaves shed or spilled.
_RELIEF = {"floor": "spill", "cap": "shed"}

Limits = dict[str, float]


def price_limits(
    grid: Grid, units: Sequence[Unit], case: Callable[[float, float], Market], floor: float | None, cap: float | None
) -> tuple[float, float, list[str]]:
    """The floor and cap, chosen unless given, and the reasons in words. `case` makes the market at the case's loads."""
    costs = [float(price) for unit in units for price in cost_of(unit).curve.price]
    reasons, free = {}, []
    if cap is None and grid.shedding_cost is not None:
        cap, reasons["cap"] = grid.shedding_cost, "the cost of shedding load in the network"
    elif cap is None:
        if max(costs) <= 0:
            raise InputError("no unit has a positive cost from which to choose one. Give a price cap.", "price_cap")
        cap = _rounded_out(_CAP_OVER_COST * max(costs))
        reasons["cap"] = f"{_CAP_OVER_COST} times the highest marginal cost, rounded up"
        free.append("cap")
    if floor is None:
        floor = _rounded_out(_ROOM * min(*costs, 0))
        reasons["floor"] = "twice the lowest marginal cost, rounded down" if floor else "which no cost is below"
        free.append("floor")
    market = case(floor, cap)
    limits = {"floor": float(floor), "cap": float(cap)}
    # Without congestion or links, every price is some unit's marginal cost.
    if reasons and (market.links or any(line.capacity is not None for line in market.lines)):
        outcome = _at_cost(market)
        if _used(outcome) and (own := _own_prices(lambda limits: case(limits["floor"], limits["cap"]), limits, free)):
            moved = {side: _rounded_out(_ROOM * price) for side, price in own.items()}
            moved = {side: limit for side, limit in moved.items() if not limits["floor"] <= limit <= limits["cap"]}
            for side in moved:
                extreme = "lowest" if side == "floor" else "highest"
                reasons[side] = f"twice the case's {extreme} price at cost ({own[side]:.4g}), rounded out"
            limits |= moved
            outcome = _at_cost(case(limits["floor"], limits["cap"])) if moved else outcome
        for side, amounts in _used(outcome).items():
            verb = "spilled" if side == "floor" else "shed"
            what = f"At cost and the case's own loads, {amounts.sum():.4g} MW is {verb} at the price {side}, at buses"
            grid.note(what, list(amounts.index))
    sentences = [f"The price {side} is {limits[side]:g}, {reason}." for side, reason in reasons.items()]
    return limits["floor"], limits["cap"], sentences


def _own_prices(case: Callable[[Limits], Market], limits: Limits, free: Sequence[str]) -> Limits:
    """The extreme price on each side that can be moved out of the way. An infeasible case reaches any cap or floor."""
    reach = _FAR * (limits["cap"] - limits["floor"])
    far = {"floor": limits["floor"] - reach, "cap": limits["cap"] + reach}
    sides = list(free)
    while sides:
        outcome = _at_cost(case(limits | {side: far[side] for side in sides}))
        used = _used(outcome)
        if used.keys().isdisjoint(sides):
            prices = outcome.price_percentiles.to_numpy()
            prices = prices[abs(prices) < reach]  # A price that is not unique may rest on a limit.
            extremes = {"floor": prices.min(initial=0), "cap": prices.max(initial=0)}
            return {side: round(float(extremes[side]), 6) for side in sides}
        sides = [side for side in sides if side not in used]
    return {}


def _at_cost(market: Market) -> "Outcome":
    from sfe_opt.dispatch.expected.outcome import expected_outcome

    return expected_outcome(islands_of(market), offers_at_cost(market))


def _used(outcome: "Outcome") -> "dict[str, pd.Series]":
    """For each limit that is reached, the amounts spilled or shed by bus, largest first."""
    buses = outcome.buses
    noise = _BALANCED * buses["served"].abs().sum()
    amounts = {side: buses[key][buses[key] > noise].sort_values(ascending=False) for side, key in _RELIEF.items()}
    return {side: found for side, found in amounts.items() if len(found)}


def _rounded_out(value: float) -> float:
    """The value rounded away from zero, to one digit."""
    if not value:
        return 0.0
    step = 10.0 ** math.floor(math.log10(abs(value)))
    return math.copysign(tidy(math.ceil(tidy(abs(value) / step)) * step), value)
