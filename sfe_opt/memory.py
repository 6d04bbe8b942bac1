"""How much memory is free, so that work which would not fit is refused before it begins."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from sfe_opt.common import InputError

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, where version 2 has none: the files of the limit and of the use, and the cache that can be dropped.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def require_memory(bytes_needed: float, what: str, fix: str) -> None:
    """Refuse if so many more bytes are not available. `what` is the subject of the sentence, and `fix` follows it."""
    if bytes_needed > (available := available_memory()):
        raise InputError(f"{what} needs about {_size(bytes_needed)} of memory, and {_size(available)} is free. {fix}")


def available_memory() -> int:
    """The bytes that this process can still take, within the machine, its container and its own limit."""
    return max(0, min([psutil.virtual_memory().available, *_room_in_groups(), *_room_in_address_space()]))


def _room_in_address_space() -> Iterator[int]:
    if sys.platform == "linux":  # Other systems do not enforce it.
        process = psutil.Process()
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            yield limit - process.memory_info().vms


def _room_in_groups() -> Iterator[int]:
    """The room in each control group that holds this process. A group with no limit has no number to read."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller not in _GROUP_FILES:
                continue
            limit, used, cache = _GROUP_FILES[controller]
            own = Path(group.lstrip("/"))
            for folder in (_GROUPS / controller / each for each in (own, *own.parents)):
                with suppress(OSError, ValueError):
                    room = int((folder / limit).read_text()) - int((folder / used).read_text())
                    counts = dict(row.split() for row in (folder / "memory.stat").read_text().splitlines())
                    yield room + int(counts.get(cache, 0))


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
