"""What a Dask worker does: it hands each run to a process of its own, which it can kill and outlive.

A thread that is stuck in C code cannot be stopped, and a crash in one would take the worker's other runs with it.
Processes are kept between runs, because starting one takes longer than many runs do.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import Any

import psutil
from distributed import get_worker

from sfe_opt.cluster.jobs import Finished, without_figures
from sfe_opt.version import __version__

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START_SECONDS = 600


def _environment() -> dict[str, str]:
    """Runs share the cores, so each takes one thread. The user may allow the clearing more."""
    threads = dict.fromkeys(_THREAD_COUNTS, "1") | {"SFE_OPT_THREADS": os.environ.get("SFE_OPT_THREADS") or "1"}
    return os.environ | threads | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}


class _SolverProcess:
    def __init__(self, task: str) -> None:
        self.task, self.owner = task, ""
        self.is_ready = self.is_overdue = False
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sfe_opt.cluster.solver_loop", task],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(),
            start_new_session=True,  # Ctrl-C is for the client, and must not look like a crash.
        )

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def reply(self, request: Any, seconds: float) -> Any:
        """The next reply, or None if the process dies or is killed for taking too long."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        timer = threading.Timer(seconds, self._expire)
        timer.daemon = True
        timer.start()
        try:
            if request is not None:
                self._log.seek(0)
                self._log.truncate()
                pickle.dump(request, requests)
                requests.flush()
            return pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None
        finally:
            timer.cancel()
            timer.join()

    def _expire(self) -> None:
        self.is_overdue = True
        self.kill()

    def kill(self) -> None:
        with suppress(psutil.Error):
            for solver in psutil.Process(self._process.pid).children(recursive=True) if self.is_alive() else ():
                solver.kill()
        self._process.kill()

    def close(self) -> str:
        """End the process, and say how it ended."""
        self.kill()
        code = self._process.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        for file in (self._process.stdin, self._process.stdout, self._log):
            with suppress(OSError):
                file.close()  # type: ignore[union-attr]
        return "; ".join([f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"code {code}", *last_words])


_lock = threading.Lock()
_idle: list[_SolverProcess] = []
_busy: set[_SolverProcess] = set()
_ended: set[str] = set()


def run_isolated(task: str, inputs: bytes, time_limit: float, owner: str, version: str) -> Finished:
    """Do one run. An exception means that the worker is unfit, and says nothing about the run."""
    if version != __version__:
        raise RuntimeError(f"it has sfe-opt {__version__}, and the client has {version}")
    # A process may die for reasons of its own, so a run is blamed only if a second one dies too.
    for is_second in (False, True):
        process = _take(task, owner, fresh=is_second)
        process.is_ready = process.is_ready or process.reply(None, _START_SECONDS) is not None
        start = time.perf_counter()
        finished = process.reply((inputs, time_limit), time_limit) if process.is_ready else None
        seconds = time.perf_counter() - start
        with _lock:
            _busy.remove(process)
            if finished and not process.is_overdue and owner not in _ended:
                _idle.append(process)
                return finished
        ending = process.close()
        if finished:
            return finished
        if process.is_ready and process.is_overdue:
            message = f"Stopped at the time limit of {time_limit:g} s. Raise time_limit to try again."
            return without_figures("timeout", message, seconds, time_limit=time_limit)
    if not process.is_ready:
        raise RuntimeError(f"the solver process of {get_worker().address} did not start ({ending})")
    return without_figures("crashed", f"The solver's process died twice on this run ({ending}).", seconds)


def _take(task: str, owner: str, fresh: bool) -> _SolverProcess:
    with _lock:
        if owner in _ended:
            raise RuntimeError("the runs were stopped")
        while _idle and not (_idle[-1].is_alive() and _idle[-1].task == task):
            _idle.pop().close()
        process = _idle.pop() if _idle and not fresh else _SolverProcess(task)
        process.owner = owner
        _busy.add(process)
        return process


def release(owner: str) -> None:
    """Stop a client's runs on this worker, and the processes that have nothing to do."""
    with _lock:
        _ended.add(owner)
        for process in _busy:
            if process.owner == owner:
                process.kill()
        while _idle:
            _idle.pop().close()
