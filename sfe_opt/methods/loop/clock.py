"""The time that a solve has taken, and may still take."""

import math
import re
from time import monotonic

NOTE = "The time limit ended the search early. These are the best offers that it had certified."
_UNITS = {"s": 1, "min": 60, "h": 3600}
_ESTIMATE = re.compile(r"(?P<bound>at most )?about (?P<count>\d+) (?P<unit>s|min|h) left")


class Clock:
    """Runs from when it is made. `has_refused` says whether the limit has kept any work from being done."""

    def __init__(self, limit: float = math.inf, whole: "Clock | None" = None) -> None:
        self._start, self._limit, self._whole = monotonic(), limit, whole
        self.has_refused = False

    @property
    def elapsed(self) -> float:
        return monotonic() - self._start

    def remaining(self) -> float:
        return max(self._limit - self.elapsed, 0.0)

    def allows(self, seconds: float) -> bool:
        """Whether that much more work fits. Ask only about work that is wanted: a refusal puts a note on the result."""
        if seconds < self.remaining():
            return True
        clock: Clock | None = self
        while clock:
            clock.has_refused, clock = True, clock._whole
        return False

    def left(self, seconds: float) -> str:
        """Words for an estimate of the time left, capped by the limit."""
        return _worded(min(seconds, self.remaining()))

    def share(self, fraction: float) -> "Clock":
        """A clock for a part of the work, with a positive fraction of the time that remains."""
        return Clock(fraction * self.remaining(), self)


def aged(message: str, seconds: float) -> str:
    """A progress message as it should read so much later, with its estimate counted down."""

    def lowered(estimate: re.Match[str]) -> str:
        left = int(estimate["count"]) * _UNITS[estimate["unit"]] - seconds
        return f"{estimate['bound'] or ''}{_worded(left)}" if left > 0 else "taking longer than estimated"

    return _ESTIMATE.sub(lowered, message)


def _worded(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "time left unknown"
    if seconds < 90:
        return f"about {max(1, round(seconds) if seconds < 20 else 5 * round(seconds / 5))} s left"
    unit = "min" if seconds < 7200 else "h"
    return f"about {seconds / _UNITS[unit]:.0f} {unit} left"
