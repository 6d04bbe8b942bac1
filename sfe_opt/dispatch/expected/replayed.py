"""The outcome of offers that change through time."""

from dataclasses import dataclass

import pandas as pd

from sfe_opt.dispatch.expected.outcome import Outcome


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Outcome):
    """Expected values over all the times, each of which was cleared with its own offers."""

    _prices_by_time: pd.DataFrame

    @property
    def prices_by_time(self) -> pd.DataFrame:
        """The expected price at each time (rows) and bus (columns)."""
        return self._prices_by_time.copy()
