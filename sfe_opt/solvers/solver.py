"""A solver with its settings, and what it reports."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sfe_opt.solvers.catalogue import NEWTON


def _no_limit() -> float:
    return math.inf


@dataclass(frozen=True)
class Solver:
    """A solver that is known to be there, with the user's options and reformulation.

    `is_ipopt` says that Ipopt's options apply to it, and `is_global` that it branches. `engine` is the
    user's own Pyomo object, if there is one. `dual_sign` turns its duals into derivatives of a minimum.
    A solve stops, unconverged, when `seconds_left` runs out. With `after_newton`, it is only the last
    resort of Newton's method.
    """

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    reformulation: str | None = None
    is_ipopt: bool = False
    is_global: bool = False
    engine: Any = None
    dual_sign: float = 1.0
    seconds_left: Callable[[], float] = _no_limit
    after_newton: bool = False

    @property
    def label(self) -> str:
        return NEWTON if self.after_newton else self.name

    def unhurried(self) -> "Solver":
        return replace(self, seconds_left=_no_limit)


@dataclass(frozen=True)
class Answer:
    """How one call ended. Its point is in the variables, and `bound` is a proven limit on the minimum."""

    converged: bool
    message: str
    iterations: int = 0
    bound: float | None = None


@dataclass(frozen=True)
class SolverReport:
    """What a solver said. `residual` is how far the model's complementarities are from holding.

    `iterations` counts nodes for a solver that branches, whose `bound` is the best objective not ruled out.
    """

    solver: str
    converged: bool
    message: str
    iterations: int
    residual: float
    bound: float | None = None
