"""Feeding runs to a Dask cluster a few at a time, and saving each as it ends."""

import hashlib
import itertools
import pickle
import secrets
import socket
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from sfe_opt.cluster.isolation import release, run_isolated
from sfe_opt.cluster.jobs import Batch, Finished, Job, without_figures
from sfe_opt.cluster.workers import packed_call, unfit_workers
from sfe_opt.common import SolverError
from sfe_opt.version import __version__

_POLL_SECONDS = 1.0


class Submission:
    """One client's work on a batch.

    A scheduler that outlives the client holds each unsaved run as a named dataset. If the client is killed, those
    runs go on, and the next client of the same folder collects them.
    """

    def __init__(self, client: Client, batch: Batch) -> None:
        self._client, self._batch = client, batch
        self._lost = f"the scheduler was lost, or it cancelled the runs. {batch.how_to_resume}".strip()
        self._owner = secrets.token_hex(8)
        home = f"{socket.gethostname()}/{batch.home and batch.home.resolve()}".encode(errors="replace")
        self._prefix = f"sfe-opt-{hashlib.sha256(home).hexdigest()[:16]}-"
        self._holds_runs = client.cluster is None and batch.home is not None
        self._held: set[str] = set()
        self._active: dict[Future, Job] = {}
        self._done: SimpleQueue[Future] = SimpleQueue()
        self._threads, self._counted_at = 0, -float("inf")

    def run(self, report: Callable[[Finished | None, int], None]) -> None:
        """`report` gets each saved run, or None while waiting, and the number of runs the cluster can do at once."""
        try:
            if self._holds_runs:
                self._held = {name for name in self._client.list_datasets() if str(name).startswith(self._prefix)}
            self._count_threads()
            jobs = self._batch.jobs(max(self._threads, 1))
            # Dask blames every run that was queued on a dying worker. Alone, a run can only be blamed for itself.
            for job in self._drain(jobs, report):
                if self._drain([job], report):
                    crashed = without_figures("crashed", "Its workers kept dying, even with no other run on them.")
                    self._batch.save(job[0], crashed)
                    report(crashed, self._threads)
        except Exception as error:
            # What Dask raises depends on the call that the loss interrupts.
            if isinstance(error, OSError | CancelledError) or self._is_cut_off():
                raise SolverError(self._lost) from None
            raise
        finally:
            self._clean_up()

    def _drain(self, jobs: Iterable[Job], report: Callable[[Finished | None, int], None]) -> list[Job]:
        """Run the jobs, and return those whose workers died."""
        waiting = iter(jobs)
        suspects: list[Job] = []
        while True:
            self._count_threads()
            for job in itertools.islice(waiting, max(0, 2 * self._threads + 1 - len(self._active))):
                self._submit(job)
            if not self._active:
                return suspects
            try:
                future = self._done.get(timeout=_POLL_SECONDS)
            except Empty:
                report(None, self._threads)
                continue
            job, finished = self._active[future], self._collect(future)
            if finished is None:
                suspects.append(job)
            else:
                self._batch.save(job[0], finished)
                report(finished, self._threads)
            self._let_go(self._name(job))
            del self._active[future]
            future.release()

    def _count_threads(self) -> None:
        if self._is_cut_off():
            raise SolverError(self._lost)
        if time.monotonic() - self._counted_at > _POLL_SECONDS:
            self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()

    def _name(self, job: Job) -> str:
        return f"{self._prefix}{job[0]}-{self._batch.time_limit}"

    def _submit(self, job: Job) -> None:
        if (name := self._name(job)) in self._held:
            with self._client.as_current():
                future = self._client.get_dataset(name)
        else:
            call = packed_call(run_isolated, self._batch.task, job[1], self._batch.time_limit, self._owner, __version__)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # Workers have no other way to get a market.
                future = self._client.submit(pickle.loads, call, key=f"sfe_opt-{secrets.token_hex(16)}")
            if self._holds_runs:
                self._client.publish_dataset(future, name=name, override=True)
                self._held.add(name)
        self._active[future] = job
        future.add_done_callback(self._done.put)

    def _collect(self, future: Future) -> Finished | None:
        try:
            return future.result()
        except KilledWorker:
            return None
        except (CommClosedError, CancelledError):
            raise
        except Exception as error:
            problem = unfit_workers(self._client) or f"a worker cannot do runs: {error}"
            fix = f'Install "sfe-opt[study]" {__version__} on every worker, and restart those that lacked it.'
            raise SolverError(f"{problem}. {fix} {self._batch.how_to_resume}".strip()) from None

    def _let_go(self, name: str) -> None:
        if name in self._held:
            self._client.unpublish_dataset(name)
            self._held.remove(name)

    def _is_cut_off(self) -> bool:
        return self._client.status != "running"

    def _clean_up(self) -> None:
        if self._is_cut_off():
            return
        with suppress(Exception):  # It must not hide the cause of the stop.
            for name in list(self._held):
                self._let_go(name)
            self._client.cancel(list(self._active))
            self._client.run(release, self._owner, on_error="ignore")
