"""Tasks on all cores. Callers cut their work by its size alone, so results do not depend on the number of cores."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from sfe_opt.common import InputError

T = TypeVar("T")
R = TypeVar("R")

_inside = threading.local()  # In a task, `stop` is the event that tells it to give up.


def thread_count() -> int:
    given = os.environ.get("SFE_OPT_THREADS", "").strip()
    if not given:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not given.isdecimal() or not int(given):
        raise InputError(f'"{given}" is not a number of threads. Give 1 or more, or unset it.', "SFE_OPT_THREADS")
    return int(given)


def free_threads() -> int:
    """How many tasks would run at once from here."""
    return 1 if getattr(_inside, "stop", None) else thread_count()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so it gets a pool of its own."""
    return ThreadPoolExecutor(threads, "sfe-opt")


def in_parallel(task: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Each item's result, in order. Within a task, further tasks run one by one."""
    items, outer = list(items), getattr(_inside, "stop", None)
    helpers = min(thread_count(), len(items)) - 1
    stop, queue, results = outer or threading.Event(), iter(enumerate(items)), dict[int, R]()

    def work() -> None:
        _inside.stop = stop if helpers > 0 else outer
        try:
            for index, item in queue:
                if stop.is_set():
                    raise CancelledError
                results[index] = task(item)
        except BaseException:
            stop.set()
            raise
        finally:
            _inside.stop = outer

    others = [] if outer else [_pool(thread_count(), os.getpid()).submit(work) for _ in range(helpers)]
    try:
        work()
        wait(others)
    except CancelledError:
        if outer:
            raise
    except BaseException:
        stop.set()
        raise
    for other in others:
        if (error := other.exception()) and not isinstance(error, CancelledError):
            raise error
    return [results[index] for index in range(len(items))]
