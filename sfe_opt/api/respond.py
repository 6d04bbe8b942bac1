"""One firm's best offer against the others."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

import pandas as pd

from sfe_opt.certificate.audit import best_reply
from sfe_opt.certificate.certificate import Finding
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.inputs import MarketLike, OffersLike, as_market, as_profile, in_period
from sfe_opt.io.markets.document import FORMAT, document_of
from sfe_opt.io.offers.files import entries_of, mixture_entry, table_of
from sfe_opt.io.provenance import Identity, read_so_far, reading
from sfe_opt.io.results.document import json_of, versions
from sfe_opt.io.results.folders import write_result
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.market.features import check_strategic
from sfe_opt.market.market import Market
from sfe_opt.market.mixture import Mixture, mixers_on
from sfe_opt.market.offer import Offer
from sfe_opt.market.time.periods import one_game
from sfe_opt.report.market.page import response_page
from sfe_opt.report.notebook import framed
from sfe_opt.report.plots import plot_offers, png_of
from sfe_opt.report.summary import figure
from sfe_opt.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RESPONSE_FILES = ("offers.csv", "offers.png", "result.json")


@dataclass(frozen=True, repr=False)
class Response:
    """The best `offers` found for a firm's units, against the `given` ones.

    `profit` is the firm's expected profit with them, and `gain` its rise over the given offers. No offer
    earns more than `profit_bound`, where such a bound is known.
    """

    market: Market
    firm: str
    given: Mapping[str, Offer]
    offers: Mapping[str, Offer]
    profit: float
    gain: float
    sampling_error: float
    profit_bound: float | None
    _rivals: Mixture = field(default_factory=dict, kw_only=True)
    _inputs: frozenset[Identity] = field(default_factory=read_so_far, compare=False, kw_only=True)

    @property
    def offer_table(self) -> pd.DataFrame:
        return table_of(self.offers)

    def summary(self) -> str:
        text = f"{self.firm} earns {figure(self.profit)} with its best offer, a gain of {figure(self.gain)}"
        text += f" (sampling error {self.sampling_error:.1g})." if self.sampling_error else "."
        return text + ("" if self.profit_bound is None else f" No offer earns more than {figure(self.profit_bound)}.")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """The given offers and costs, with the firm's best offer."""
        return plot_offers(self.market, self.given, self.offers, None, "Best response", ax)

    def save(self, folder: str | Path) -> None:
        """Write `result.json`, `offers.csv` and `offers.png`. Both files of offers hold every unit's."""
        everyone = {**self.given, **self.offers}
        figures = {key: getattr(self, key) for key in ("firm", "profit", "gain", "sampling_error", "profit_bound")}
        document = {"format": FORMAT, **figures, "seed": self.market.solve.seed, "versions": versions()}
        document |= {
            "offers": entries_of(everyone),
            **mixture_entry(self._rivals),
            "given": entries_of(self.given),
            "market": document_of(self.market),
        }
        files = {"offers.csv": csv_of(table_of(everyone)), "offers.png": png_of(self.plot())}
        write_result(folder, files | {"result.json": json_of(document)}, self._inputs)

    def __repr__(self) -> str:
        return f"Response({self.summary()})"

    def _repr_html_(self) -> str:
        return framed(response_page(self.market, self.firm, self.given, self.offers, self.summary()))


@reading()
def best_response(
    market: MarketLike, firm: str, offers: OffersLike, *, seed: int | None = None, period: str | None = None
) -> Response:
    """Search all of a firm's offers for the most expected profit. Its own may be left out of `offers`.

    A market with periods needs a `period`, and `offers` may then be the whole run's result.
    """
    market, chosen = in_period(as_market(market, seed=seed), offers, period)
    market = one_game(market)
    islands = covered_islands(market)
    check_strategic(islands, firm)
    given = as_profile(market, chosen, optional_firm=firm)
    profit, found = 0.0, Finding()
    with one_thread():
        for island in (island for island in islands if firm in island.firms):
            earned, more = best_reply(island, island.offered(given), mixers_on(island, given.mixture), firm)
            profit, found = profit + earned, found + more
    bound = None if found.bound is None else profit + found.bound
    best = MappingProxyType(found.better)
    figures = profit + found.gain, found.gain, found.error, bound
    rivals = {rival: sets for rival, sets in given.mixture.items() if rival != firm}
    return Response(market, firm, MappingProxyType(given), best, *figures, _rivals=rivals)
