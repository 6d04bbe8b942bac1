"""The program of a solver process: a task's inputs come in on one pipe, and finished runs go out on another."""

import faulthandler
import os
import pickle
import pkgutil
import sys
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO

_GRACE_SECONDS = 30


def serve(task: str) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Solvers may read or print, and must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    run = pkgutil.resolve_name(task)
    jobs: SimpleQueue[tuple[bytes, float]] = SimpleQueue()
    Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    _send("ready", replies)
    while True:
        inputs, time_limit = jobs.get()
        # The worker enforces the limit. Should it die first, this ends even a run that is stuck in C code.
        faulthandler.dump_traceback_later(time_limit + _GRACE_SECONDS, exit=True)
        finished = run(inputs)
        faulthandler.cancel_dump_traceback_later()
        _send(finished, replies)


def _listen(requests: BinaryIO, jobs: SimpleQueue[Any]) -> None:
    """Pass on jobs until the worker is gone, and then end at once."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(requests))
    os._exit(0)


def _send(reply: Any, replies: BinaryIO) -> None:
    pickle.dump(reply, replies)
    replies.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
