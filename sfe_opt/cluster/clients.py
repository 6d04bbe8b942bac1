"""Connecting to Dask: a cluster of our own on loopback, or an existing one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from sfe_opt.common import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 20
# The workers only wait on their solver processes, so watching them would just take time from those.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.low-level-log-length": 10,  # These logs hold on to past runs' markets and results.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def local_client(workers: int | None, runs: int) -> Iterator[Client]:
    """The workers live in this process and solve in others, so a script needs no `__main__` guard."""
    with (
        dask.config.set(_UNWATCHED),
        LocalCluster(
            n_workers=min(workers or CPU_COUNT, runs),
            threads_per_worker=1,
            processes=False,
            memory_limit=None,
            protocol="tcp://",
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            worker_dashboard_address=f"{_LOOPBACK}:0",  # With none, an older Dask listens on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def remote_client(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        fix = 'Give the address that "dask scheduler" prints, such as tcp://127.0.0.1:8786.'
        raise InputError(f"no Dask scheduler answers at {address} ({error}). {fix}", "scheduler") from None
