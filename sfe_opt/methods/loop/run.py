"""What a method is given beside its island."""

from dataclasses import dataclass, field, replace

from sfe_opt.common import Progress, silent
from sfe_opt.market.offer import Offer
from sfe_opt.methods.loop.clock import Clock
from sfe_opt.solvers.solver import Solver


@dataclass(frozen=True)
class Run:
    """The solver, where to report progress, any offers to start from (in the order of the units), and the clock."""

    solver: Solver
    progress: Progress = silent
    start: list[Offer] | None = None
    clock: Clock = field(default_factory=Clock)
    is_brief: bool = False  # Whether another method follows, so that this one need try no remedies.

    def share(self, fraction: float) -> "Run":
        """The run for a part of the work, whose clock and solver get a fraction of the time that remains."""
        clock = self.clock.share(fraction)
        return replace(self, clock=clock, solver=replace(self.solver, seconds_left=clock.remaining))
