"""How a market is to be solved."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, StrictBool, model_validator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.record import Name, NonNegative, Number, Record

METHODS = ("auto", "complementarity", "gradient", "diagonalisation", "epec", "affine")
REFORMULATIONS = ("penalty", "central-path", "scholtes", "fischer-burmeister", "disjunctive")
MOST_SEGMENTS = 50
SELECTIONS = ("shortage", "peak-price", "least-competitive")


def one_of(*choices: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value not in choices:
            raise InputError(f'"{value}" is not known. {suggest(value, choices)}')
        return value

    return BeforeValidator(check)


def whole_number(low: int, high: int) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value <= high:
            raise InputError(f"{value!r} is not allowed. Give a whole number from {low} to {high}.")
        return int(value)

    return check


def checked_count(value: Any, name: str, low: int, high: int) -> int:
    """A function's argument of that name, if it is a whole number in range."""
    try:
        return whole_number(low, high)(value)
    except InputError as error:
        raise error.within(name) from None


def checked_seconds(time_limit: Any) -> float:
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not float(time_limit) > 0:
        raise InputError(f"{time_limit!r} is not a positive number of seconds. Give one such as 60.", "time limit")
    return float(time_limit)


def checked_cells(cells: Any) -> int:
    return checked_count(cells, "cells", 4, 5000)


def checked_pieces(segments: Any, steps: Any) -> tuple[str, int]:
    """Which of the two limits on an offer is given, and its value."""
    if (segments is None) == (steps is None):
        raise InputError("exactly one limit is needed. Give either segments or steps.")
    kind = "segments" if steps is None else "steps"
    return kind, checked_count(segments if steps is None else steps, kind, 1, 1000)


class SolveOptions(Record):
    """The `[solve]` table of a market file."""

    method: Annotated[str, one_of(*METHODS)] = "auto"
    solver: Name | None = None
    reformulation: Annotated[str, one_of(*REFORMULATIONS)] | None = None
    selection: Annotated[str, one_of(*SELECTIONS)] = "shortage"
    peak_price: Number | None = None
    stress: Annotated[str, one_of("scaled-load", "no-congestion")] = "scaled-load"
    mixed: StrictBool = False
    tolerance: Number = 1e-3
    seed: Annotated[int, BeforeValidator(whole_number(0, 2**32 - 1))] = 0
    samples: Annotated[int, BeforeValidator(whole_number(256, 2**20))] | None = None
    update: Annotated[str, one_of("gauss-seidel", "jacobi")] = "gauss-seidel"
    damping: Number | None = None
    proximal: NonNegative | None = None
    max_rounds: Annotated[int, BeforeValidator(whole_number(1, 100_000))] | None = None
    segments: Annotated[int, BeforeValidator(whole_number(1, MOST_SEGMENTS))] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tolerance <= 0:
            raise InputError(f"{self.tolerance:g} can never be met. Give a value such as 1e-3.", "tolerance")
        if self.solver and set(self.solver) & set("/\\"):
            raise InputError("a market cannot name a program to run. Give the path with --solver or solver=.", "solver")
        if self.damping is not None and not 0 < self.damping <= 1:
            raise InputError(f"{self.damping:g} is not a share of a step. Give one above 0, up to 1.", "damping")
        if self.segments and self.method != "epec":
            raise InputError('only method = "epec" takes it. Remove it, and use reduce on the result.', "segments")
        if self.selection == "peak-price" and self.peak_price is None:
            raise InputError("the peak-price selection needs it. Give the price at peak demand.", "peak_price")
        if self.selection != "peak-price" and self.peak_price is not None:
            raise InputError('it would be ignored. Add selection = "peak-price", or remove it.', "peak_price")
        return self
