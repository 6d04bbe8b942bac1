"""What `run_study` returns, and its files."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from sfe_opt.cluster.extra import require
from sfe_opt.cluster.jobs import tally
from sfe_opt.common import InputError
from sfe_opt.io.files import read_text
from sfe_opt.io.markets.document import check_format
from sfe_opt.io.results.document import json_of
from sfe_opt.io.results.folders import RUNS, write_result
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.report.notebook import framed
from sfe_opt.results.result import Result, load_result
from sfe_opt.study.basis import Basis
from sfe_opt.study.page import page_of
from sfe_opt.study.store import FORMAT, WITH_FIGURES, Store

_SHOWN_ROWS = 30
_SHOWN_FAULTS = 5


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """A finished study. `parameters` names the columns of `table` that say what varied."""

    title: str
    parameters: tuple[str, ...]
    _table: pd.DataFrame
    _folder: Path
    _basis: Basis = field(default_factory=Basis)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run. Each access gives a copy."""
        return self._table.copy()

    def result(self, run: int) -> Result:
        """The whole result of the run with that number, read from the study's folder."""
        rows = self._table[self._table["run"] == run]
        if rows.empty:
            raise InputError(f"there is no run {run!r}. Give a number from 1 to {len(self._table)}.", "run")
        row = rows.iloc[0]
        path = Store(self._folder).result_path(row["key"])
        if row["status"] not in WITH_FIGURES and not path.is_file():
            raise InputError(f"it left no result. {row['message']}", f"run {run}")
        return load_result(path)

    def summary(self) -> str:
        """How the runs ended, their main figures, and why any have none."""
        table = self._table
        shown = table[["run", *self.parameters, "status", "regret", "mean_price", "welfare"]]
        figures = shown.to_string(
            index=False,
            max_rows=_SHOWN_ROWS,
            na_rep="",
            float_format="{:.6g}".format,
            formatters={"regret": "{:.1e}".format},
        )
        faults = table[~table["status"].isin(WITH_FIGURES)].head(_SHOWN_FAULTS)
        causes = "\n".join(f"Run {run}: {cause}" for run, cause in zip(faults["run"], faults["message"], strict=True))
        head = f"{self.title}\nRuns: {len(table)} ({tally(Counter(table['status']))})"
        return "\n\n".join(filter(None, [head, figures, causes]))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, StudyResult)
            and (self.title, self.parameters) == (other.title, other.parameters)
            and self._table.equals(other._table)
        )

    def __repr__(self) -> str:
        return f"StudyResult({self.title!r}: {tally(Counter(self._table['status']))})"

    def _page(self) -> str:
        return page_of(self._table, self.parameters, self.title, self._basis)

    def _repr_html_(self) -> str:
        return framed(self._page())


def save_study(study: StudyResult) -> None:
    files = {
        "results.csv": csv_of(study._table),
        "results.parquet": study._table.to_parquet(index=False),
        "report.html": study._page().encode(),
        "study.json": json_of(
            {"format": FORMAT, "title": study.title, "parameters": study.parameters, "basis": study._basis.entry()}
        ),
    }
    write_result(study._folder, files, keep=[RUNS])


def load_study(folder: str | Path) -> StudyResult:
    """Read the result that `run_study` saved in the folder."""
    require("pyarrow")
    folder = Path(folder)
    text = read_text(folder / "study.json")
    try:
        document = json.loads(text)
        check_format(document)
        table = pd.read_parquet(folder / "results.parquet")
        if not all(re.fullmatch("[0-9a-f]+", key) for key in table["key"]):
            raise ValueError("a run has a bad key")
        basis = Basis.of_entry(document.get("basis", {}))
        return StudyResult(document["title"], tuple(document["parameters"]), table, folder.absolute(), basis)
    except InputError as error:
        raise error.within(str(folder / "study.json")) from None
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"this is not a whole study ({error}). Run it again.", str(folder)) from None
