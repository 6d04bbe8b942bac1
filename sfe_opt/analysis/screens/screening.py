"""What `screen` returns, and its files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sfe_opt.io.markets.document import FORMAT, document_of
from sfe_opt.io.provenance import Identity, read_so_far
from sfe_opt.io.results import document as result_file
from sfe_opt.io.results.folders import write_result
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.market.market import Market
from sfe_opt.report.notebook import framed
from sfe_opt.report.screens.page import screen_page
from sfe_opt.report.screens.summary import screen_summary
from sfe_opt.report.screens.tables import TABLES, period_table, table_of, through_periods

_CSV = (*TABLES, *(f"{name}_by_period" for name in TABLES), "buses", "periods")
SCREEN_FILES = (*(f"{name}.csv" for name in _CSV), "report.html", "result.json")


@dataclass(frozen=True, repr=False)
class Screening:
    """The screens of a market. Each table is a fresh copy."""

    market: Market
    thresholds: Mapping[str, float]
    zone_of: Mapping[str, str]
    notes: tuple[str, ...]
    _figures: Mapping[str, Any]
    _inputs: frozenset[Identity] = field(default_factory=read_so_far, compare=False)

    @property
    def hhi(self) -> float:
        return float(self._figures["hhi"])

    @property
    def firms(self) -> pd.DataFrame:
        """Each seller's figures, from the largest down, with the screens that it `fails`."""
        return self.table("firms")

    @property
    def zones(self) -> pd.DataFrame:
        return self.table("zones")

    @property
    def constraints(self) -> pd.DataFrame:
        """The three-pivotal-supplier test of each line and link that binds at cost."""
        return self.table("constraints")

    @property
    def periods(self) -> pd.DataFrame:
        return period_table(self._figures)

    def table(self, name: str, by_period: bool = False) -> pd.DataFrame:
        """`firms`, `zones`, `zone_firms`, `constraints`, `constraint_firms` or `units`."""
        return through_periods(self._figures, name) if by_period else table_of(self._figures, name)

    def summary(self) -> str:
        return "\n\n".join([screen_summary(self._figures, self.thresholds), *self.notes])

    def save(self, folder: str | Path) -> None:
        """Write `result.json`, `report.html` and the CSV tables that have rows, in place of any earlier result."""
        tables = {name: self.table(name) for name in TABLES} | {"periods": self.periods}
        tables |= {f"{name}_by_period": self.table(name, by_period=True) for name in TABLES}
        tables["buses"] = pd.Series(self.zone_of, name="zone").rename_axis("bus").to_frame()
        files = {f"{name}.csv": csv_of(table.reset_index()) for name, table in tables.items() if len(table)}
        document = {
            "format": FORMAT,
            **self._figures,
            "zone_of": self.zone_of,
            "thresholds": self.thresholds,
            "notes": self.notes,
            "seed": self.market.solve.seed,
            "versions": result_file.versions(),
            "market": document_of(self.market),
        }
        files |= {"report.html": self._page().encode(), "result.json": result_file.json_of(document)}
        write_result(folder, files, self._inputs)

    def _page(self) -> str:
        return screen_page(self.market, self._figures, self.thresholds, self.notes)

    def __repr__(self) -> str:
        return f"Screening(hhi={self.hhi:.0f}, firms={len(self._figures['firms'])})"

    def _repr_html_(self) -> str:
        return framed(self._page())
