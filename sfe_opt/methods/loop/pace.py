"""How long a method's steps take, and so how long the rest may take and whether the next one fits."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sfe_opt.certificate.audit import audit
from sfe_opt.certificate.certificate import Audit
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import PURE, Mixture
from sfe_opt.market.offer import Offer
from sfe_opt.methods.loop.run import Run

_MEMORY = 0.7  # The weight of the steps so far, against 1 for the latest.


def round_work(cells: int) -> float:
    """The work of one round, in proportion. Solves grow faster than their grids."""
    return float(cells**1.5)


class Pace:
    """Times steps of known work, and certificates. A method may finish early, so estimates are of the longest run."""

    def __init__(self, run: Run) -> None:
        self._clock, self._progress = run.clock, run.progress
        self._seconds = self._work = self._audit_seconds = 0.0
        self._work_left, self._audits_left = 0.0, 0

    def plan(self, work: float, audits: int) -> None:
        """Say how much may remain."""
        self._work_left, self._audits_left = work, audits

    def allows(self, work: float = 0.0) -> bool:
        """Whether there is time for this work and a certificate after it."""
        return self._clock.allows(self._seconds_for(work, 1))

    def report(self, message: str) -> None:
        seconds = self._seconds_for(self._work_left, self._audits_left) if self._work else math.inf
        is_known = math.isfinite(min(seconds, self._clock.remaining()))
        self._progress(f"{message}, at most {self._clock.left(seconds)}" if is_known else message)

    @contextmanager
    def step(self, message: str, work: float) -> Iterator[None]:
        self.report(message)
        start = self._clock.elapsed
        yield
        self._seconds = _MEMORY * self._seconds + self._clock.elapsed - start
        self._work = _MEMORY * self._work + work
        self._work_left = max(self._work_left - work, 0.0)

    def audit(self, island: Island, offers: Sequence[Offer], mixture: Mixture = PURE) -> Audit:
        start = self._clock.elapsed
        found = audit(island, offers, self.report, mixture)
        self._audit_seconds, self._audits_left = self._clock.elapsed - start, max(self._audits_left - 1, 1)
        return found

    def _seconds_for(self, work: float, audits: int) -> float:
        return (work * self._seconds / self._work if self._work else 0.0) + audits * self._audit_seconds
