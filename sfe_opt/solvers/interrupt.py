"""Ctrl-C inside compiled code, which may swallow the exception or turn it into an error of its own."""

import atexit
import gc
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from pyomo.core.expr import identify_variables

# Pyomo would log Ctrl-C as an error in whichever component it was building.
logging.getLogger("pyomo.core").addFilter(lambda _: not isinstance(sys.exception(), KeyboardInterrupt))


@contextmanager
def kept_interrupt(is_held: bool = False) -> Iterator[Callable[[], bool]]:
    """End the block with what the handler of Ctrl-C raised, whatever became of it. The function says if it has.

    If it `is_held`, it is raised only then: a solver would take an exception in a callback for a failed evaluation.
    """
    handler, raised = signal.getsignal(signal.SIGINT), list[BaseException]()
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return

    def keep(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            if not is_held:
                raise

    signal.signal(signal.SIGINT, keep)
    try:
        yield lambda: bool(raised)
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            # Pyomo shares this walker, and one that was stopped midway fails every later solve.
            identify_variables.visitor = type(identify_variables.visitor)()
            atexit.register(gc.freeze)  # Collecting the models would delay an exit by a second or more.
            raise raised[0] from None
