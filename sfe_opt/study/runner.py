"""Running a study from start to finish."""

import json
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfe_opt.common import InputError, Progress, silent
from sfe_opt.io.examples import locate_study
from sfe_opt.io.files import check_folder
from sfe_opt.io.folders import RUNS, check_result
from sfe_opt.io.market_file import document_of
from sfe_opt.io.provenance import reading
from sfe_opt.market.options import whole_number
from sfe_opt.study.basis import Basis
from sfe_opt.study.extra import require
from sfe_opt.study.runs import Runs, key_of
from sfe_opt.study.store import STUDY_FILES, Finished, Store, tally
from sfe_opt.study.study_file import read_study, study_from
from sfe_opt.study.table import check_columns, table_of

if TYPE_CHECKING:
    from sfe_opt.study.result import StudyResult

_MAX_WORKERS = 1024
_RUNS_TO_TIME = 5


@reading()
def run_study(
    study: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    retry: bool = False,
    progress: Progress = silent,
) -> "StudyResult":
    """Run a study file, a bundled study, or a mapping with a study file's keys, and save it in the folder `out`.

    Runs that the folder already holds are kept, except those without figures if `retry` is set. The rest go to the
    Dask scheduler at the address `scheduler`, or else to `workers` local workers, by default one for each core.
    """
    _check_cluster(scheduler, workers)
    folder = Path(out).absolute()
    store = Store(folder)
    check_folder(store.folder)
    runs, keys, basis = _checked_runs(study, progress)
    check_result(folder, STUDY_FILES, keep=[RUNS])
    require("distributed", "pyarrow")
    from sfe_opt.study.result import StudyResult, save_study

    due = {key for key in set(keys) if store.is_due(key, runs.study.time_limit, retry)}
    if due:
        from sfe_opt.study.cluster import local_client, remote_client
        from sfe_opt.study.submission import Submission

        progress("Starting the workers" if scheduler is None else "Connecting to the scheduler")
        with local_client(workers, len(due)) if scheduler is None else remote_client(scheduler) as client:
            report = _Tally(len(due), sum(key not in due for key in keys), progress)
            Submission(client, store, runs.study.time_limit).run(_jobs(runs, keys, due), report)
    progress("Writing the table and the report")
    result = StudyResult(runs.study.title or "Study", tuple(runs.columns), table_of(runs, keys, store), folder, basis)
    save_study(result)
    return result


def _check_cluster(scheduler: Any, workers: Any) -> None:
    if scheduler is not None and (not isinstance(scheduler, str) or not scheduler.strip()):
        raise InputError(f"{scheduler!r} is not an address. Give one such as tcp://127.0.0.1:8786.", "scheduler")
    if workers is None:
        return
    if scheduler is not None:
        raise InputError("an existing cluster has its own workers. Give either workers or scheduler.", "workers")
    try:
        whole_number(1, _MAX_WORKERS)(workers)
    except InputError as error:
        raise error.within("workers") from None


def _checked_runs(source: Any, progress: Progress) -> tuple[Runs, list[str], Basis]:
    """Build every market once, so that a bad one is found before any is solved."""
    if isinstance(source, Mapping):
        study, folder, place = study_from(source), Path(), []
    elif isinstance(source, str | PathLike):
        path = locate_study(Path(source))
        study, folder, place = read_study(path), path.parent, [str(path)]
    else:
        raise InputError(f"a {type(source).__name__} is not a study. Give a path, a name or a mapping.", "study")
    try:
        check_columns(study)
        runs, keys, basis = Runs(study, folder), [], Basis()
        for run in runs:
            if run.number % 100 == 1:
                progress(f"Checking run {run.number} of {study.count}")
            market = runs.market(run)
            keys.append(key_of(market))
            basis.add(market)
    except InputError as error:
        raise error.within(*place) from None
    return runs, keys, basis


def _jobs(runs: Runs, keys: Sequence[str], due: set[str]) -> Iterator[tuple[str, bytes]]:
    """Runs with the same inputs are solved once."""
    left = set(due)
    for run, key in zip(runs, keys, strict=True):
        if key in left:
            left.remove(key)
            yield key, json.dumps(document_of(runs.market(run))).encode()


class _Tally:
    """Turns finished runs into messages of progress."""

    def __init__(self, due: int, kept: int, progress: Progress) -> None:
        self._due, self._kept, self._progress = due, kept, progress
        self._statuses: Counter[str] = Counter()
        self._first_at = 0.0

    def __call__(self, finished: Finished | None, threads: int) -> None:
        if finished is not None:
            self._statuses[finished.row["status"]] += 1
            self._first_at = self._first_at or time.monotonic()
        parts = [
            f"{self._statuses.total()} of {self._due} runs done",
            tally(self._statuses),
            f"{self._kept} kept from before" if self._kept else "",
            self._time_left() if threads else "waiting for a worker to join",
        ]
        self._progress("; ".join(filter(None, parts)))

    def _time_left(self) -> str:
        """Timed from the end of the first run, which leaves out the start of the workers."""
        done = self._statuses.total()
        if done < _RUNS_TO_TIME:
            return ""
        minutes = (time.monotonic() - self._first_at) / (done - 1) * (self._due - done) / 60
        return f"about {minutes:,.0f} min left" if minutes >= 1 else ""
