"""What an analysis returns: a summary, a page and tables, beside the solved markets that they rest on."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sfe_opt.analysis.games import worst_status
from sfe_opt.io.markets.document import FORMAT
from sfe_opt.io.results.document import json_of, versions
from sfe_opt.io.results.folders import nested, write_result
from sfe_opt.io.tables.writer import csv_of
from sfe_opt.report.notebook import framed
from sfe_opt.results.result import RESULT_FILES, RUN_FILES, Result, inputs_of, result_files


def file_names(tables: Iterable[str], solved: Iterable[str], has_periods: bool) -> list[str]:
    """The files of an answer with these tables and solved markets."""
    inner = [f"{folder}/{name}" for folder in solved for name in (RUN_FILES if has_periods else RESULT_FILES)]
    return [*inner, *(f"{table}.csv" for table in tables), "report.html", "result.json"]


class Answer(ABC):
    @property
    def status(self) -> str:
        """The worst among the markets solved, so `equilibrium` only if all are certified."""
        return worst_status(self._solved().values())

    @abstractmethod
    def summary(self) -> str: ...

    def save(self, folder: str | Path) -> None:
        """Write `result.json`, `report.html`, the CSV tables, and a folder for each market solved."""
        write_result(folder, self._files(), inputs_of(*self._solved().values()))

    def _files(self) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for name, result in self._solved().items():
            files |= nested(name, result_files(result))
        files |= {f"{name}.csv": csv_of(table) for name, table in self._tables().items()}
        document = {"format": FORMAT, "status": self.status, **self._document(), "versions": versions()}
        return files | {"report.html": self._page().encode(), "result.json": json_of(document)}

    @abstractmethod
    def _solved(self) -> Mapping[str, Result]: ...

    @abstractmethod
    def _tables(self) -> Mapping[str, pd.DataFrame]: ...

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    @abstractmethod
    def _page(self) -> str: ...

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.summary().splitlines()[0]})"

    def _repr_html_(self) -> str:
        return framed(self._page())
