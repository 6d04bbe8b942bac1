"""Which files a piece of work has read, so that its results never take their place."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# The same under every link to a file and every spelling of its path. Size and time tell a reused inode apart.
Identity = tuple[int, int, int, int]

_SCOPES: ContextVar[tuple[set[Identity], ...]] = ContextVar("scopes", default=())
# A market is copied and changed freely, so its files count as inputs for as long as the process lasts.
MARKET_FILES: set[Identity] = set()


def identity_of(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def reading() -> Iterator[set[Identity]]:
    """Collect the files that are read in this block, or in the function that this decorates."""
    read: set[Identity] = set()
    token = _SCOPES.set((*_SCOPES.get(), read))
    try:
        yield read
    finally:
        _SCOPES.reset(token)


def note_read(files: Iterable[Identity]) -> None:
    for read in _SCOPES.get():
        read.update(files)


def read_so_far() -> frozenset[Identity]:
    return frozenset().union(*_SCOPES.get())


def is_among(path: Path, files: frozenset[Identity]) -> bool:
    try:
        return identity_of(path.stat()) in files
    except OSError:
        return False
