"""Changing several files at once: either all change, or none does."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sfe_opt.common import InputError


def commit(contents: Mapping[Path, bytes], removed: Sequence[Path] = ()) -> None:
    """Write the contents under temporary names, take the `removed` files away, and move the new ones in, in order."""
    staged = {target: _temporary(target) for target in contents}
    backups = {path: _temporary(path) for path in (*removed, *contents) if os.path.lexists(path)}
    made: list[Path] = []
    placed: list[Path] = []
    path = Path()
    try:
        for path, content in contents.items():
            made += reversed([folder for folder in path.parents if not os.path.lexists(folder)])
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(staged[path], content)
        for path in removed:
            with suppress(FileNotFoundError):
                path.replace(backups[path])
        for path, temporary in staged.items():
            if path in backups and os.path.lexists(path):
                _duplicate(path, backups[path])
            placed.append(path)
            temporary.replace(path)
    except BaseException as error:
        with _uninterrupted():
            _undo([target for target in placed if not staged[target].exists()], backups)
            _discard(list(staged.values()), made[::-1])
        if not isinstance(error, OSError):
            raise
        raise InputError(f"writing failed ({error.strerror}). Fix that, or name another folder.", str(path)) from None
    with _uninterrupted():
        _discard(list(backups.values()), [])


def _temporary(path: Path) -> Path:
    return path.with_name(f".sfe-opt-{secrets.token_hex(8)}.tmp")


def _write(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _duplicate(path: Path, backup: Path) -> None:
    """The file stays where it is, so that a crash leaves either it or its successor."""
    try:
        os.link(path, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):  # Not every file system has hard links.
        shutil.copy2(path, backup, follow_symlinks=False)


def _undo(placed: list[Path], backups: Mapping[Path, Path]) -> None:
    """A backup that cannot be moved back is left on the disk."""
    _discard(placed[::-1], [])
    for path, backup in reversed(list(backups.items())):
        with suppress(OSError):
            if not os.path.lexists(path):
                backup.rename(path)
            elif path not in placed:
                backup.unlink()


def _discard(files: list[Path], folders: list[Path]) -> None:
    for remove in [file.unlink for file in files] + [folder.rmdir for folder in folders]:
        with suppress(OSError):
            remove()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)
