"""The folder of finished runs. Files are named by the digest of their inputs, never by a user's words."""

import json
from pathlib import Path
from typing import Any

from sfe_opt.cluster.jobs import Finished
from sfe_opt.io.files import write_files
from sfe_opt.io.results.folders import RUNS

FORMAT = 1
STUDY_FILES = ("results.csv", "results.parquet", "report.html", "study.json")
WITH_FIGURES = ("equilibrium", "approximate")


class Store:
    def __init__(self, out: Path) -> None:
        self.folder = out / RUNS

    def result_path(self, key: str) -> Path:
        return self.folder / f"{key}.result.json"

    def save(self, key: str, finished: Finished) -> None:
        from sfe_opt.io.results.document import json_of

        files = {self.result_path(key).name: finished.result} if finished.result else {}
        # The row goes last: it marks the run as finished.
        write_files(self.folder, files | {f"{key}.json": json_of({"format": FORMAT, **finished.row})})
        if not finished.result:
            self.result_path(key).unlink(missing_ok=True)  # That of an earlier try.

    def row(self, key: str) -> dict[str, Any] | None:
        """The saved row, or None if it is missing or damaged."""
        try:
            row = json.loads((self.folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        is_whole = isinstance(row, dict) and row.get("format") == FORMAT and {"status", "message"} <= row.keys()
        return row if is_whole else None

    def method_of(self, key: str) -> str | None:
        """The method that gave the saved result, if there is one."""
        try:
            return json.loads(self.result_path(key).read_bytes())["method"]
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def is_due(self, key: str, time_limit: float, retry: bool) -> bool:
        """Whether the run is still to be done. A higher time limit is a new input only to a run that met the old."""
        row = self.row(key)
        if row is None or (retry and row["status"] not in WITH_FIGURES):
            return True
        return row["status"] == "timeout" and time_limit > row.get("time_limit", 0)
