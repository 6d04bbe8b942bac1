"""What a merger would do to prices, beside what concentration alone says."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from sfe_opt.analysis.answer import Answer, file_names
from sfe_opt.analysis.games import Solving, entry_of, market_of, mean_price, outcome_of
from sfe_opt.analysis.mergers import effects
from sfe_opt.analysis.mergers.ownership import Concentration, Thresholds, concentration_of, deal_of, hhi_of, merged
from sfe_opt.analysis.mergers.remedy import Remedy, remedy_for
from sfe_opt.common import Progress, silent
from sfe_opt.inputs import MarketLike
from sfe_opt.io.provenance import reading
from sfe_opt.market.concentration import mean_capacities, shares_by_bus, shares_of
from sfe_opt.report.merger_page import merger_page, merger_summary
from sfe_opt.results.result import Result


def merger_files(remedy: bool, has_periods: bool) -> list[str]:
    tables = ["prices", "firms", "transfers", *["periods"] * has_periods, *["remedy", "trials"] * remedy]
    return file_names(tables, ["before", "after", *["remedy"] * remedy], has_periods)


@dataclass(frozen=True, eq=False, repr=False)
class MergerResult(Answer):
    """A market `before` and `after` the `parties` become the firm `name`. Figures are NaN if a solve failed.

    `prices` has a row for each bus, `screen` is what concentration alone says, and `remedy` is None unless asked for.
    """

    parties: tuple[str, ...]
    name: str
    before: Result
    after: Result
    price_change: float
    price_change_error: float
    prices: pd.DataFrame
    screen: Concentration
    thresholds: Thresholds
    remedy: Remedy | None

    @property
    def significant(self) -> bool:
        """Whether the change in price is larger than its error."""
        return abs(self.price_change) > self.price_change_error

    @property
    def transfers(self) -> dict[str, float]:
        """Each party's gain, with the changes in welfare and cost. It is empty if a solve failed."""
        units = [unit.name for unit in self.before.market.units if unit.firm in self.parties]
        old, new = outcome_of(self.before), outcome_of(self.after)
        return effects.transfers(old, new, units) if old and new else {}

    @property
    def firms(self) -> pd.DataFrame:
        """Each firm's output and profit, before and after."""
        old, new = outcome_of(self.before), outcome_of(self.after)
        if not (old and new):
            return pd.DataFrame(index=pd.Index([], name="firm"))
        return effects.firm_table(old, new, self.parties, self.name)

    def summary(self) -> str:
        return merger_summary(self.before.market, self._document(), self._tables())

    def _solved(self) -> Mapping[str, Result]:
        sold = {"remedy": self.remedy.result} if self.remedy and self.remedy.result else {}
        return {"before": self.before, "after": self.after, **sold}

    def _tables(self) -> Mapping[str, pd.DataFrame]:
        gains = pd.DataFrame({"change": self.transfers}, dtype=float).rename_axis("figure")
        tables = {"prices": self.prices, "firms": self.firms, "transfers": gains}
        if self.before.market.periods:
            tables["periods"] = effects.period_table(self.before, self.after)
        if self.remedy:
            market, trials = self.before.market, self.remedy.trials
            fleet = zip(market.units, mean_capacities(market), strict=True)
            sold = [(u.name, u.firm, u.bus, u.technology, size) for u, size in fleet if u.name in self.remedy.units]
            tables["remedy"] = pd.DataFrame(sold, columns=["unit", "firm", "bus", "technology", "capacity"])
            tried = [(", ".join(each.units), each.capacity, each.price_change) for each in trials]
            tables["trials"] = pd.DataFrame(tried, columns=["units", "capacity", "price_change"])
        return tables

    def _document(self) -> dict[str, Any]:
        solved = {key: entry_of(result) | {"hhi": hhi_of(result.market)} for key, result in self._solved().items()}
        document = {
            "merging_firms": self.parties,
            "name": self.name,
            "before": solved["before"],
            "after": solved["after"],
            "price_change": self.price_change,
            "price_change_error": self.price_change_error,
            "significant": self.significant,
            "price_note": self.after.price_note or self.before.price_note,
            "at_cost_price": mean_price(self.before.at_cost),
            "prices": self.prices.to_dict("index"),
            "transfers": self.transfers,
            "firms": self.firms.to_dict("index"),
            "screen": asdict(self.screen) | {"thresholds": self.thresholds.model_dump()},
            "seed": self.before.market.solve.seed,
        }
        if remedy := self.remedy:
            found = {key: getattr(remedy, key) for key in ("units", "capacity", "buyer")}
            found |= {
                "found": bool(remedy.units),
                "finding": remedy.finding,
                "trials": [asdict(each) for each in remedy.trials],
            }
            if remedy.result:
                left, error = effects.price_change(self.before, remedy.result)
                found |= solved["remedy"] | {"price_change": left, "price_change_error": error}
            document["remedy"] = found
        return document

    def _page(self) -> str:
        return merger_page(self.before.market, self._document(), self._tables())


@reading()
def merger(
    market: MarketLike,
    firms: Iterable[str],
    *,
    name: str | None = None,
    remedy: bool = False,
    hhi_level: float | None = None,
    hhi_rise: float | None = None,
    merged_share: float | None = None,
    period: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> MergerResult:
    """Solve the market before and after the firms merge, on the same scenarios.

    With `remedy`, search for the smallest sale of units that undoes a rise in price. The HHI screen flags a merger
    that raises the HHI by more than `hhi_rise` (100) and leaves it above `hhi_level` (1800), or the merged firm
    above `merged_share` (0.3). The other arguments, such as `mixed`, `tolerance` and `seed`, are as for `solve`.
    """
    deal, limits = deal_of(firms, name), Thresholds.given(hhi_level, hhi_rise, merged_share)
    market, solving = market_of(market, period, settings), Solving(scheduler, workers, progress)
    joined = merged(market, deal)
    before, after = solving.solve(market, "Before"), solving.solve(joined, "After")
    sale = remedy_for(before, after, deal.firms, solving) if remedy else None
    prices = effects.price_table(before, after)
    if sale and sale.result and sale.result.expected:
        prices["remedy"] = sale.result.expected.prices
    if market.links and not market.lines:  # Only a zone is large enough to count as a market.
        zones = {bus: asdict(concentration_of(held, deal.firms, limits)) for bus, held in shares_by_bus(market).items()}
        prices = prices.join(pd.DataFrame.from_dict(zones, orient="index"))
    screen, change = concentration_of(shares_of(market), deal.firms, limits), effects.price_change(before, after)
    return MergerResult(deal.firms, str(deal.name), before, after, *change, prices, screen, limits, sale)
