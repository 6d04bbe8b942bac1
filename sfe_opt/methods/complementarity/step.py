"""What one solve of the stacked conditions gives."""

from dataclasses import dataclass

from sfe_opt.common import Array


@dataclass(frozen=True)
class Step:
    """Each block's supply at each knot, and how the solver got there. `push` is by the cell of a peak or trough."""

    supply: Array
    residual: float
    iterations: int
    converged: bool
    push: dict[int, float]
