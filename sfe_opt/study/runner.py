"""Running a study from start to finish."""

import json
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfe_opt.cluster.extra import require
from sfe_opt.cluster.jobs import Batch, Tally, check_cluster, run_batch
from sfe_opt.common import InputError, Progress, silent
from sfe_opt.io.files import check_folder
from sfe_opt.io.markets.document import document_of
from sfe_opt.io.markets.examples import locate_study
from sfe_opt.io.provenance import reading
from sfe_opt.io.results.folders import RUNS, check_result
from sfe_opt.market.market import Market
from sfe_opt.study.basis import Basis
from sfe_opt.study.runs import Runs, key_of
from sfe_opt.study.store import STUDY_FILES, Store
from sfe_opt.study.study_file import read_study, study_from
from sfe_opt.study.table import check_columns, table_of

if TYPE_CHECKING:
    from sfe_opt.study.result import StudyResult


_TASK = "sfe_opt.study.solving:solved"
_RESUME = "Finished runs are saved, so run the study again to resume."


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
    check_cluster(scheduler, workers)
    folder = Path(out).absolute()
    store = Store(folder)
    check_folder(store.folder)
    runs, keys, basis = _checked_runs(study, store, retry, progress)
    check_result(folder, STUDY_FILES, keep=[RUNS])
    require("distributed", "pyarrow")
    from sfe_opt.study.result import StudyResult, save_study

    due = {key for key in set(keys) if store.is_due(key, runs.study.time_limit, retry)}
    if due:
        batch = Batch(_TASK, lambda _: _jobs(runs, keys, due), store.save, runs.study.time_limit, store.folder, _RESUME)
        run_batch(batch, scheduler, workers, Tally("runs", len(due), sum(key not in due for key in keys), progress))
    progress("Writing the table and the report")
    result = StudyResult(runs.study.title or "Study", tuple(runs.columns), table_of(runs, keys, store), folder, basis)
    save_study(result)
    return result


def _checked_runs(source: Any, store: Store, retry: bool, progress: Progress) -> tuple[Runs, list[str], Basis]:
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
            keys.append(_key_in(store, market, study.time_limit, retry))
            basis.add(market)
    except InputError as error:
        raise error.within(*place) from None
    return runs, keys, basis


def _key_in(store: Store, market: Market, time_limit: float, retry: bool) -> str:
    """The run's key. Release 0.1 saved runs of complementarity under the key of `auto`, and those are kept."""
    key = key_of(market)
    if market.solve.method != "complementarity" or store.row(key):
        return key
    shared = key_of(market, "auto")
    is_kept = not store.is_due(shared, time_limit, retry) and store.method_of(shared) == "complementarity"
    return shared if is_kept else key


def _jobs(runs: Runs, keys: Sequence[str], due: set[str]) -> Iterator[tuple[str, bytes]]:
    """Runs with the same inputs are solved once."""
    left = set(due)
    for run, key in zip(runs, keys, strict=True):
        if key in left:
            left.remove(key)
            yield key, json.dumps(document_of(runs.market(run))).encode()
