"""The piecewise-affine offers of Baldick, Grant and Kahn (2000), with a certificate."""

from sfe_opt.certificate.audit import audit
from sfe_opt.market.island import Island
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.solution import Solution
from sfe_opt.papers.baldick.pasting import pasted_offers
from sfe_opt.papers.baldick.pieces import AffineMarket

_NOTE = (
    "Affine offers ignore the demand distribution and the price cap, and are pasted together at capacity limits. "
    "The default method has no such restriction."
)


def solve_island(island: Island, run: Run) -> Solution:
    run.progress("Computing the affine slopes")
    offers = pasted_offers(AffineMarket(island))
    found = audit(island, offers, run.progress)
    return Solution(offers, found, notes=(_NOTE,) if found.worst > island.market.solve.tolerance else ())
