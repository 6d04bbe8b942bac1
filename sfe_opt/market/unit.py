"""Generating units and the contracts of their owners."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import PlainSerializer, PlainValidator, StrictBool, model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.cost import Cost, Tranche
from sfe_opt.market.limits import check_count
from sfe_opt.market.record import (
    Name,
    NameLike,
    NonNegative,
    Number,
    Numbers,
    Probability,
    Record,
    Rows,
    as_name,
    by_name,
    finite_number,
    is_by_name,
)
from sfe_opt.market.time.series import share_problem


def _share_or_title(value: Any) -> float | str:
    if isinstance(value, str):
        return as_name(value)
    if not 0 <= finite_number(value) <= 1:
        raise InputError(share_problem(value))
    return float(value)


def _amounts(value: Any) -> tuple[tuple[str, float], ...] | None:
    if not is_by_name(value):
        raise InputError("this must map fuels to amounts per unit of output, such as { gas = 1.9, co2 = 0.38 }.")
    return by_name(value, finite_number)


Uses = Annotated[
    tuple[tuple[str, float], ...], PlainValidator(_amounts), PlainSerializer(lambda uses: uses and dict(uses))
]


class Unit(Record):
    """A generating unit.

    `marginal_cost=[a, b, ...]` means `a + b q + ...`. The alternative `cost_steps` lists
    `[quantity, cost]` pairs from zero output upward. `firm` defaults to `name`.

    `availability` is a share of capacity, or the title of a column of the market's `availability`; by default
    the column with the unit's name, or else 1. `uses` maps fuels to the amounts used per unit of output, and
    adds their price to marginal cost.
    """

    name: Name
    firm: Name = ""
    bus: Name | None = None
    capacity: NonNegative = 0.0
    min_output: Number = 0.0
    marginal_cost: tuple[Number, ...] | None = None
    cost_steps: tuple[tuple[Number, ...], ...] | None = None
    strategic: StrictBool = True
    technology: Name | None = None
    availability: Annotated[Any, PlainValidator(_share_or_title)] | None = None
    outage_probability: Probability = 0.0
    uses: Uses | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: NameLike,
            firm: NameLike = ...,
            bus: NameLike | None = ...,
            capacity: float = ...,
            min_output: float = ...,
            marginal_cost: float | Numbers | None = ...,
            cost_steps: Rows | None = ...,
            strategic: bool = ...,
            technology: NameLike | None = ...,
            availability: float | str | None = ...,
            outage_probability: float = ...,
            uses: Mapping[str, float] | None = ...,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _constant_cost(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and isinstance(fields.get("marginal_cost"), int | float):
            return {**fields, "marginal_cost": [fields["marginal_cost"]]}
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        object.__setattr__(self, "firm", self.firm or self.name)
        if bool(self.marginal_cost) == bool(self.cost_steps):
            raise InputError("a unit needs exactly one cost. Give either marginal_cost or cost_steps.")
        if self.cost_steps:
            self._check_steps(self.cost_steps)
        elif "capacity" not in self.model_fields_set:
            raise InputError("a required value is missing. Add it.", "capacity")
        if self.min_output > self.capacity:
            raise InputError(f"{self.min_output:g} is above the capacity of {self.capacity:g}. Lower it.", "min_output")
        if self.marginal_cost and (len(self.marginal_cost) > 2 or min(self.marginal_cost[1:], default=0) < 0):
            check_count("coefficients", len(self.marginal_cost), "marginal_cost")
            try:
                with np.errstate(over="raise"):
                    self._check_convex(Polynomial(self.marginal_cost))
            except FloatingPointError:
                problem = "its terms are too far apart in size to compute with. Leave out the highest powers."
                raise InputError(problem, "marginal_cost") from None
        return self

    def _check_steps(self, steps: tuple[tuple[float, ...], ...]) -> None:
        for number, step in enumerate(steps, 1):
            if len(step) != 2 or step[0] <= 0:
                problem = f"step {number} is {list(step)}. Write [quantity, cost] with a positive quantity."
                raise InputError(problem, "cost_steps")
            if number > 1 and step[1] < steps[number - 2][1]:
                raise InputError(f"marginal cost falls at step {number}. Sort the steps by cost.", "cost_steps")
        stacked = finite_number(sum(step[0] for step in steps))
        if "capacity" not in self.model_fields_set:
            object.__setattr__(self, "capacity", stacked)
        elif abs(stacked - self.capacity) > 1e-9 * stacked:
            problem = f"the steps add up to {stacked:g}, not to the capacity of {self.capacity:g}."
            raise InputError(f"{problem} Correct either, or leave capacity out.", "cost_steps")

    def _check_convex(self, marginal: Polynomial) -> None:
        turns = np.clip(marginal.deriv().trim().roots().real, self.min_output, self.capacity)
        outputs = np.unique([self.min_output, *turns, self.capacity])
        costs = marginal(outputs)
        falls = np.flatnonzero(np.diff(costs) < -1e-12 * np.abs(costs).max())
        if falls.size:
            low, high = outputs[falls[0] : falls[0] + 2]
            raise InputError(
                f"marginal cost falls between outputs {low:g} and {high:g}. "
                "Costs must be convex: give coefficients that keep it level or rising.",
                "marginal_cost",
            )


class Contract(Record):
    """A two-way contract for differences: the firm receives `quantity * (strike - price at bus)`."""

    firm: Name
    quantity: Number
    strike: Number
    bus: Name | None = None

    if TYPE_CHECKING:

        def __init__(self, *, firm: NameLike, quantity: float, strike: float, bus: NameLike | None = ...) -> None: ...


def derated(unit: Unit, share: float) -> Unit:
    """The unit with only a share of its capacity, which also bounds its minimum output."""
    if share == 1:
        return unit
    capacity = left = share * unit.capacity
    steps: list[tuple[float, float]] = []
    for size, cost in unit.cost_steps or ():
        if left > 0 or not steps:
            steps.append((min(size, left), cost))
        left -= size
    changes = {"capacity": capacity, "min_output": min(unit.min_output, capacity), "cost_steps": tuple(steps) or None}
    return unit.model_copy(update=changes)


def with_fuel_cost(unit: Unit, prices: Mapping[str, float]) -> Unit:
    """The unit with the price of what it uses added to its marginal cost."""
    if not unit.uses:
        return unit
    for fuel, amount in unit.uses:
        if amount and fuel not in prices:
            fix = f"{suggest(fuel, prices)} Or add it to" if prices else "Give it under"
            raise InputError(f'the fuel "{fuel}" has no price. {fix} [fuel_prices].', "uses", fuel)
    added = sum(amount * prices[fuel] for fuel, amount in unit.uses if amount)
    if unit.marginal_cost:
        cost: dict[str, Any] = {"marginal_cost": (unit.marginal_cost[0] + added, *unit.marginal_cost[1:])}
    else:
        cost = {"cost_steps": tuple((size, price + added) for size, price in unit.cost_steps or ())}
    return unit.model_copy(update={"uses": None, **cost})


@lru_cache(maxsize=32768)
def cost_of(unit: Unit) -> Cost:
    low, high = unit.min_output, unit.capacity
    if unit.marginal_cost:
        only = Tranche(low, high, unit.marginal_cost)
        return Cost((only,), float(only.integral(low)))
    sizes, prices = np.array(unit.cost_steps).T
    ends = np.append(np.cumsum(sizes)[:-1], high)
    starts = np.append(min(low, 0.0), ends[:-1])
    tranches = [
        Tranche(float(max(start, low)), float(end), (float(price),))
        for start, end, price in zip(starts, ends, prices, strict=True)
        if end > low or end == high
    ]
    at_minimum = prices @ (np.clip(low, starts, ends) - np.clip(0.0, starts, ends))
    return Cost(tuple(tranches), float(at_minimum))


def profile_of(unit: Unit) -> str | None:
    """The title of the column of availability that the unit follows, if the market has it."""
    return unit.name if unit.availability is None else unit.availability if isinstance(unit.availability, str) else None
