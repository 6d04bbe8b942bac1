"""Ctrl-C inside a compiled solver, which would take an exception in a callback for a failed evaluation."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def held_interrupt() -> Iterator[Callable[[], bool]]:
    """Keep what the handler of Ctrl-C raises until the block ends. The function says whether something waits."""
    handler, raised = signal.getsignal(signal.SIGINT), list[BaseException]()
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)

    signal.signal(signal.SIGINT, hold)
    try:
        yield lambda: bool(raised)
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None
