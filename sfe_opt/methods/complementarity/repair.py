"""Changes that deter a distant deviation from offers which meet the first-order conditions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sfe_opt.market.island import Island
from sfe_opt.methods.complementarity import concession, off_path
from sfe_opt.methods.loop.pace import Pace
from sfe_opt.methods.loop.solution import Solution

_CONCESSIONS = 3
_CLEARLY_BETTER = 1.2


class Repairs:
    """Tries each change once on each solution."""

    def __init__(self, island: Island, pace: Pace) -> None:
        self._island, self._pace = island, pace
        self._off_path: dict[int, Solution] = {}
        self._conceded: set[int] = set()

    def of(self, solutions: Sequence[Solution], concede: bool) -> Iterator[Solution]:
        """The new repairs of the best of the solutions, whose list may only grow between calls."""
        best = min(range(len(solutions)), key=lambda index: solutions[index].audit.worst)
        if best not in self._off_path:
            if not self._pace.allows():
                return
            self._off_path[best] = _changed_off_path(self._island, solutions[best], self._pace)
            yield self._off_path[best]
        if concede and best not in self._conceded:
            self._conceded.add(best)
            better = min(solutions[best], self._off_path[best], key=preference)
            yield _with_concessions(self._island, better, self._pace)


def _changed_off_path(island: Island, solution: Solution, pace: Pace) -> Solution:
    offers = off_path.competitive_off_path(island, solution.offers)
    return replace(solution, offers=offers, audit=pace.audit(island, offers), notes=(off_path.NOTE,))


def _with_concessions(island: Island, solution: Solution, pace: Pace) -> Solution:
    """Concede for as long as the regret is too high and falls."""
    notes = (*solution.notes, concession.NOTE)
    for _ in range(_CONCESSIONS):
        if solution.audit.worst <= island.market.solve.tolerance or not pace.allows():
            break
        pace.report(f"Looking for offers that deter {solution.audit.worst_firm}")
        offers = concession.conceded(island, solution.offers, solution.audit)
        if offers is None or (found := pace.audit(island, offers)).worst >= solution.audit.worst:
            break
        solution = replace(solution, offers=offers, audit=found, notes=notes)
    return solution


def preference(solution: Solution) -> float:
    """The regret, raised for each change, so that one is preferred only if it clearly helps."""
    return solution.audit.worst * _CLEARLY_BETTER ** len(solution.notes)
