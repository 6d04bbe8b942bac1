"""The loop of every method: step, certify, refine or escape, and keep the best.

A method is a generator of candidates. Each is certified before the generator goes on, so it can read from `latest` and
`best` what is wrong with its offers, and choose a remedy.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

from sfe_opt.certificate.audit import audit
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import Mixture
from sfe_opt.market.offer import Offer
from sfe_opt.methods.loop.pace import Pace
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.solution import Round, Solution

_CLEARLY_BETTER = 1.2  # Offers that need a note are preferred only if they divide the regret by this.


@dataclass(frozen=True)
class Candidate:
    """Offers to certify, in the order of the island's units. They come from the round of this number."""

    offers: list[Offer]
    price_error: float = 0.0
    is_settled: bool = True
    notes: tuple[str, ...] = ()
    mixture: Mixture = field(default_factory=dict)
    round: int = -1


class Search:
    """The rounds that a method has played on one island, and the offers that it has `tried`."""

    def __init__(self, island: Island, run: Run) -> None:
        self.island, self.run, self.pace = island, run, Pace(run)
        self.tolerance, self.rounds, self.tried = island.market.solve.tolerance, list[Round](), list[Solution]()

    def best_of(self, candidates: Iterable[Candidate]) -> Solution:
        """The first offers that the certificate passes, or else those with the least regret.

        If their price still moves, one more candidate is tried.
        """
        passed: list[Solution] = []
        for candidate in candidates:
            is_last, solution = bool(passed), self.certified(candidate)
            if solution.audit.worst <= self.tolerance:
                passed.append(solution)
            if is_last or (candidate.is_settled if passed else self.run.is_brief):
                break
        return min(passed, key=lambda solution: solution.price_error) if passed else min(self.tried, key=preference)

    def certified(self, candidate: Candidate) -> Solution:
        found = self.pace.audit(self.island, candidate.offers, candidate.mixture)
        if self.rounds:
            self.rounds[candidate.round] = replace(self.rounds[candidate.round], regret=found.worst)
        details = candidate.notes, candidate.mixture, candidate.price_error
        self.tried.append(Solution(candidate.offers, found, self.rounds, *details))
        return self.latest

    def round(self, doing: str, work: float) -> AbstractContextManager[None]:
        """Report the next round, and time it."""
        return self.pace.step(f"Round {len(self.rounds) + 1}: {doing}", work)

    @property
    def latest(self) -> Solution:
        return self.tried[-1]

    @property
    def best(self) -> Solution:
        """Of the pure offers, from which remedies start."""
        return min((solution for solution in self.tried if not solution.mixture), key=preference)


def preference(solution: Solution) -> float:
    return solution.audit.worst * _CLEARLY_BETTER ** len(solution.notes)


def at_cost(island: Island, run: Run) -> Solution:
    """The answer where no firm has anything to choose."""
    return Solution(island.at_cost(), audit(island, island.at_cost(), run.progress))
