"""Studies on a scheduler and two workers, each a process of its own on loopback, while some are killed."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from command import run
from studies import PATIENCE, Watch, saved_runs, wait_for, write_study

import sfe_opt
from sfe_opt import load_study, run_study

distributed = pytest.importorskip("distributed")
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_SETTINGS = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
}


class Cluster:
    def __init__(self, folder, stack, workers=2, **settings):
        self.folder, self._stack, self.watch = folder, stack, Watch(folder)
        self._environment = os.environ | _SETTINGS | settings | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        file = folder / "scheduler.json"
        self.scheduler = self.start("distributed.cli.dask_scheduler", *_LOOPBACK, "--port", 0, "--scheduler-file", file)
        self.address = json.loads(wait_for(lambda: _whole(file)))["address"]
        self._environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        self.workers = {each.pid: each for each in [self.start_worker() for _ in range(workers)]}
        self.observer = stack.enter_context(distributed.Client(self.address, timeout=PATIENCE, set_as_default=False))
        wait_for(lambda: len(self.observer.nthreads()) == workers)

    def start_worker(self):
        return self.start("distributed.cli.dask_worker", self.address, *_LOOPBACK, "--nthreads", 1, "--no-nanny")

    def start(self, module, *arguments, folder=None):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=folder or self.folder, env=self._environment)
        self._stack.callback(kill, process)
        return process

    def running(self):
        """The cap of the run that each living worker is on."""
        last, ended = {worker: cap for cap, worker, _ in self.watch.log("started")}, self.watch.count("ended")
        return {worker: cap for worker, cap in last.items() if cap not in ended and self.workers[worker].poll() is None}

    def is_stuck(self, workers, caps, out):
        """Whether that many workers hang on those caps, with every other run that began saved and let go."""
        is_hanging = sum(cap in caps for cap in self.running().values()) == workers
        is_saved = len(saved_runs(out)) == len(self.watch.count("ended"))
        return is_hanging and is_saved and not any(self.observer.has_what().values())


def _whole(file):
    text = file.read_text() if file.exists() else ""
    return text.rstrip().endswith("}") and text


def kill(process):
    process.kill()
    process.wait()


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def test_no_finished_run_is_lost_or_repeated_when_a_worker_and_the_client_are_killed(tmp_path, stack):
    cluster, caps = Cluster(tmp_path / "cluster", stack), range(101, 121)
    watch, study, out = cluster.watch, write_study(tmp_path / "client", caps), tmp_path / "client" / "out"
    watch.make("hang", *caps[6:])
    arguments = ["--out", out, "--scheduler", cluster.address]
    client = cluster.start("sfe_opt", "study", study.name, *arguments, folder=study.parent)
    wait_for(lambda: cluster.is_stuck(2, caps[6:], out))
    before_worker = saved_runs(out)
    (market := study.with_name("market.toml")).rename(moved := tmp_path / "moved")  # No worker may need the file.

    worker, interrupted = cluster.running().popitem()
    kill(cluster.workers[worker])
    watch.cure("hang", *caps[6:14])
    wait_for(lambda: cluster.is_stuck(1, caps[14:], out))
    kill(client)
    before_client = saved_runs(out)
    assert 0 < len(before_worker) < len(before_client) < len(caps)

    # The runs that the client left behind end without it, and wait on the cluster.
    observer = cluster.observer
    wait_for(lambda: sum(map(len, observer.processing().values())) <= len(observer.list_datasets()))
    watch.cure("hang", *caps[14:])
    wait_for(lambda: not any(observer.processing().values()))
    assert len(watch.count("ended")) > len(before_client)
    moved.rename(market)
    assert run("study", study, *arguments) == 0

    assert watch.count("ended") == dict.fromkeys(caps, 1)
    assert watch.count("started") == dict.fromkeys(caps, 1) | {interrupted: 2}
    assert before_worker.items() <= before_client.items() <= saved_runs(out).items()
    table = load_study(out).table
    assert list(table["cap"]) == list(caps) and set(table["status"]) == {"equilibrium"}
    alone = [sfe_opt.solve(sfe_opt.load(market).replace(price_cap=cap)) for cap in caps]
    assert list(table["welfare"]) == [result.expected.totals["welfare"] for result in alone]
    assert not observer.list_datasets()


def test_a_run_that_keeps_losing_its_worker_becomes_a_row_and_a_lost_scheduler_is_one_error(tmp_path, stack):
    # Dask gives up on a run after one death instead of four, so that two workers are enough.
    pool = stack.enter_context(ThreadPoolExecutor(1))
    cluster = Cluster(tmp_path / "cluster", stack, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0")
    study, out = write_study(tmp_path / "client", [101, 102, 103]), tmp_path / "out"
    cluster.watch.make("hang", 101)
    running = pool.submit(run_study, study, out, scheduler=cluster.address)
    wait_for(lambda: len(saved_runs(out)) == 2)
    for _ in cluster.workers:
        wait_for(lambda: cluster.is_stuck(1, [101], out))
        kill(cluster.workers[cluster.running().popitem()[0]])
    table = running.result(PATIENCE).table
    assert list(table["status"]) == ["crashed", "equilibrium", "equilibrium"]
    assert "workers kept dying" in table["message"][0]

    messages = []
    running = pool.submit(run_study, study, out, scheduler=cluster.address, retry=True, progress=messages.append)
    wait_for(lambda: "0 of 1 runs done; 2 kept from before; waiting for a worker to join" in messages)
    cluster.observer.close()
    kill(cluster.scheduler)
    with pytest.raises(sfe_opt.SolverError, match=r"the scheduler was lost.*run the study again"):
        running.result(PATIENCE)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("sys.modules['sfe_opt'] = None", "cannot import sfe-opt"),
        ("import sfe_opt; sfe_opt.__version__ = sfe_opt.version.__version__ = '0.0.1'", "has sfe-opt 0.0.1"),
    ],
    ids=["missing", "other-version"],
)
def test_an_unfit_worker_is_named_whether_it_joins_late_or_is_there_first(fault, words, tmp_path, stack):
    pool = stack.enter_context(ThreadPoolExecutor(1))
    cluster, messages = Cluster(tmp_path / "cluster", stack, workers=0), []
    (cluster.folder / "sitecustomize.py").write_text(f"import sys; {fault}")
    study, out = write_study(tmp_path / "client", [101, 102]), tmp_path / "out"
    for is_late in (True, False):
        running = pool.submit(run_study, study, out, scheduler=cluster.address, progress=messages.append)
        if is_late:
            wait_for(lambda: any("waiting for a worker" in message for message in messages))
            cluster.start_worker()
        error = running.exception(PATIENCE)
        (address,) = cluster.observer.nthreads()
        assert isinstance(error, sfe_opt.SolverError)
        assert f"the worker at {address} {words}" in str(error)
        assert f'Install "sfe-opt[study]" {sfe_opt.__version__}' in str(error)
        assert not saved_runs(out) and not cluster.observer.list_datasets()


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sfe_opt.cluster.clients._CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert run("study", write_study(tmp_path, [101]), "--out", tmp_path / "out", "--scheduler", address) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err
