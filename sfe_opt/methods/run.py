"""What a method is given beside its island."""

from dataclasses import dataclass

from sfe_opt.common import Progress, silent
from sfe_opt.market.offer import Offer
from sfe_opt.solvers.solver import Solver


@dataclass(frozen=True)
class Run:
    """The solver, where to report progress, and any offers to start from, in the order of the island's units."""

    solver: Solver
    progress: Progress = silent
    start: list[Offer] | None = None
