"""A batch of runs, what each leaves, and the progress of them all. This needs no Dask until a batch is run."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sfe_opt.common import InputError, Progress
from sfe_opt.market.options import checked_count

Job = tuple[str, bytes]  # A run's key, and its inputs as JSON.
_MAX_WORKERS = 1024
_RUNS_TO_TIME = 5


class Finished(NamedTuple):
    """What a run leaves: its row, and its `result.json` if the solver got that far."""

    row: dict[str, Any]
    result: bytes | None = None


@dataclass(frozen=True)
class Batch:
    """`task` names the function from a job's inputs to `Finished`, as module:function. `save` gets each by its key.

    `jobs` is told how many runs can go on at once. `home` is the folder that a killed client's successor saves to.
    """

    task: str
    jobs: Callable[[int], Iterable[Job]]
    save: Callable[[str, Finished], None]
    time_limit: float
    home: Path | None
    how_to_resume: str


def without_figures(status: str, message: str, seconds: float | None = None, **details: Any) -> Finished:
    return Finished({"status": status, "message": message, "seconds": seconds, **details})


def tally(statuses: Counter[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in statuses.most_common())


def check_cluster(scheduler: Any, workers: Any) -> None:
    if scheduler is not None and (not isinstance(scheduler, str) or not scheduler.strip()):
        raise InputError(f"{scheduler!r} is not an address. Give one such as tcp://127.0.0.1:8786.", "scheduler")
    if workers is None:
        return
    if scheduler is not None:
        raise InputError("an existing cluster has its own workers. Give either workers or scheduler.", "workers")
    checked_count(workers, "workers", 1, _MAX_WORKERS)


class Tally:
    """Turns finished runs into messages of progress."""

    def __init__(self, noun: str, due: int, kept: int, progress: Progress) -> None:
        self.due, self.progress = due, progress
        self._noun, self._kept = noun, kept
        self._statuses: Counter[str] = Counter()
        self._first_at = 0.0

    def __call__(self, finished: Finished | None, threads: int) -> None:
        if finished is not None:
            self._statuses[finished.row["status"]] += 1
            self._first_at = self._first_at or time.monotonic()
        parts = [
            f"{self._statuses.total()} of {self.due} {self._noun} done",
            tally(self._statuses),
            f"{self._kept} kept from before" if self._kept else "",
            self._time_left() if threads else "waiting for a worker to join",
        ]
        self.progress("; ".join(filter(None, parts)))

    def _time_left(self) -> str:
        """Timed from the end of the first run, which leaves out the start of the workers."""
        done = self._statuses.total()
        if done < _RUNS_TO_TIME:
            return ""
        minutes = (time.monotonic() - self._first_at) / (done - 1) * (self.due - done) / 60
        return f"about {minutes:,.0f} min left" if minutes >= 1 else ""


def run_batch(batch: Batch, scheduler: str | None, workers: int | None, report: Tally) -> None:
    """Run the jobs at the scheduler, or else on local workers, by default one for each core."""
    from sfe_opt.cluster.clients import local_client, remote_client
    from sfe_opt.cluster.submission import Submission

    report.progress("Starting the workers" if scheduler is None else "Connecting to the scheduler")
    with local_client(workers, report.due) if scheduler is None else remote_client(scheduler) as client:
        Submission(client, batch).run(report)
