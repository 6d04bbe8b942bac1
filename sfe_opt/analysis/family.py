"""The family of equilibria of a market whose demand never reaches capacity."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sfe_opt.api.verbs import solve
from sfe_opt.common import InputError, Progress, silent
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.inputs import MarketLike, as_game
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.market.options import checked_count
from sfe_opt.methods.choice import chosen_solver
from sfe_opt.report.market.page import family_page
from sfe_opt.report.notebook import framed
from sfe_opt.report.plots import plot_family, png_of
from sfe_opt.report.summary import family_summary
from sfe_opt.results.result import Result
from sfe_opt.results.saving import save_numbered

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FAMILY_FILES = ("family.png", "family.csv")
_FIGURES = ("mean_price", "producer_surplus", "consumer_surplus", "welfare")


@dataclass(frozen=True, repr=False)
class Family:
    """Members in order of their price at peak demand. Only those with the status `equilibrium` are certified."""

    results: tuple[Result, ...]

    @property
    def table(self) -> pd.DataFrame:
        rows = [
            {
                "selection": result.market.solve.selection,
                "peak_price": _peak_price(result),
                "status": result.status,
                "regret": result.certificate.worst_regret if result.certificate else np.nan,
                **{key: result.expected.totals[key] if result.expected else np.nan for key in _FIGURES},
            }
            for result in self.results
        ]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="member"))

    def summary(self) -> str:
        return family_summary(self.table)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The price-duration curve of each member, and of the market at cost."""
        return plot_family(*self._outcomes(), ax)

    def _outcomes(self) -> tuple[list[tuple[str, bool, Outcome]], Outcome | None]:
        """Each member's selection, whether it is certified and its outcome; and the outcome at cost."""
        found = [result for result in self.results if result.expected]
        members = [(r.market.solve.selection, r.status == "equilibrium", r.expected) for r in found if r.expected]
        return members, found[0].at_cost if found else None

    def save(self, folder: str | Path) -> None:
        """Write `family.csv`, `family.png`, and each member's result in a folder `member-N`."""
        save_numbered(
            self.results, "member", folder, {"family.png": png_of(self.plot()), "family.csv": csv_of(self.table)}
        )

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return framed(family_page(self.table, *self._outcomes()))


def _peak_price(result: Result) -> float:
    if result.expected is None:
        return result.market.solve.peak_price or np.nan
    return float(result.expected.price_percentiles[100].max())


def trace_family(market: MarketLike, *, members: int = 5, progress: Progress = silent) -> Family:
    """The `shortage` and `least-competitive` members, and `members` more at even steps of the peak price.

    If the price reaches the cap under `shortage`, there is no family, and that result is the only member.
    """
    from sfe_opt.methods.complementarity.selection import clearing_price, lowest_peak_price, peak_shock

    market = as_game(market, method="complementarity", mixed=False)
    members = checked_count(members, "members", 0, 1000)
    island, *others = covered_islands(market)
    if others:
        raise InputError("each island has a family of its own. Trace one island at a time.", "market")
    peak = peak_shock(island)

    def member(selection: str, **settings: Any) -> Result:
        chosen = market.replace(solve=market.solve.replace(**{"selection": selection, "peak_price": None, **settings}))
        label = " ".join([selection, *(f"{value:.4g}" for value in settings.values())])
        return solve(chosen, progress=lambda message: progress(f"{label}: {message}"))

    results = [member("shortage")]
    lowest = clearing_price(island, island.at_cost(), peak)
    if results[0].offers and not lowest < clearing_price(island, island.offered(results[0].offers), peak) < island.cap:
        return Family(tuple(results))
    results.append(member("least-competitive"))
    if members and results[-1].expected:
        progress("Looking for the lowest peak price")
        ends = sorted(_peak_price(result) for result in results if result.expected)
        solver = chosen_solver("complementarity", [island])
        prices = np.linspace(lowest_peak_price(island, ends[0], solver), ends[-1], members + 1)[:-1]
        results += [member("peak-price", peak_price=float(price)) for price in prices]
    return Family(tuple(sorted(results, key=lambda result: np.nan_to_num(_peak_price(result), nan=np.inf))))
