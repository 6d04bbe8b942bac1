"""Reading text as people save it, and writing files so that a crash loses nothing."""

import codecs
import os
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from sfe_opt.common import InputError
from sfe_opt.io.provenance import Identity, identity_of, is_among, note_read, read_so_far
from sfe_opt.io.staging import commit
from sfe_opt.market.limits import MOST_BYTES

WAS_READ = "it is an input of this run, and saving would replace or remove it. Write elsewhere, or read a copy."

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {re.compile(rb"([^\0]\0){4}"): "utf-16-le", re.compile(rb"(\0[^\0]){4}"): "utf-16-be"}
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[A-Za-z][\xa1-\xb1\xb3\xb5\xb6\xb8-\xbf][a-z]")
_ACCENTED_WORD = re.compile(r"\w{0,20}[^\W\x00-\x7f]\w{0,20}")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            note_read([identity_of(status := os.fstat(file.fileno()))])
            # A pipe states no size, so the read is limited too.
            too_large = status.st_size > MOST_BYTES or len(raw := file.read(MOST_BYTES + 1)) > MOST_BYTES
    except (FileNotFoundError, ValueError):
        raise InputError("there is no such file. Check the path.", str(path)) from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Name a readable file.", str(path)) from None
    if too_large:
        problem = f"the file is larger than {MOST_BYTES >> 20} MB, which is the limit. Check that it is the right one."
        raise InputError(problem, str(path))
    return raw


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path)


def decoded(raw: bytes, path: Path, encoding: str | None = None, advice: str = "") -> str:
    """Text in the encoding that its byte-order mark names, or else the one given, or else Unicode or Windows-1252.

    `advice` says how to give an encoding.
    """
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    encoding = encoding or next((name for start, name in _UNMARKED.items() if start.match(raw)), None)
    fix = f"Save the file as UTF-8{advice and f', or name its encoding: {advice}'}."
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except UnicodeError as error:
        western = None if marked or encoding else _as_western(raw)
        if western is None:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"this is not {marked or encoding or 'UTF-8'} text. {fix}", str(path), f"line {line}"
            ) from None
        text = western
        if word := _ACCENTED_WORD.search(text):
            warnings.warn(f'{path}: read as Windows-1252, which gives "{word[0]}". Is that wrong? {fix}', stacklevel=2)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"this is not UTF-8 text: it holds a zero byte. {fix}", str(path), f"line {line}")
    if not text.strip():
        raise InputError("the file is empty. Check that it was saved.", str(path))
    text = text.removesuffix("\x1a")  # Windows' copy command ends the files that it joins with this.
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _as_western(raw: bytes) -> str | None:
    """The text in Windows-1252, unless part of it is UTF-8 or it looks like another script."""
    with suppress(UnicodeDecodeError):
        text = raw.decode("cp1252")
        if "\0" not in text and raw.decode("utf-8", "ignore").isascii() and not _NOT_WESTERN.search(text):
            return text
    return None


def check_folder(folder: Path) -> None:
    """Fail before any work if the folder could not be made or written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError("this is a file, so results cannot go inside it. Name a folder.", str(nearest))
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError("the folder is not writable. Name another.", str(nearest))


def check_target(
    path: Path, is_ours: Callable[[Path], bool] | None = None, inputs: frozenset[Identity] = frozenset()
) -> None:
    """Fail if writing here would replace a folder, a file that was read, or one that `is_ours` does not claim."""
    if not os.path.lexists(path):
        return
    if path.is_dir() and not path.is_symlink():
        raise InputError("this is a folder, and a file must go in its place. Move it, or write elsewhere.", str(path))
    if is_among(path, inputs | read_so_far()):
        raise InputError(WAS_READ, str(path))
    if is_ours is not None and (path.is_symlink() or not path.is_file() or not is_ours(path)):
        problem = "it exists, and has been changed or was not written by sfe-opt. Move it, or write elsewhere."
        raise InputError(problem, str(path))


def write_files(folder: Path, contents: Mapping[str, bytes], is_ours: Callable[[Path], bool] | None = None) -> None:
    """Write all the files, in order, or none. Results go through `folders.write_result` instead.

    Without `is_ours`, files of these names are replaced, which suits a path that the user has named.
    """
    check_folder(folder)
    for name in contents:
        check_target(folder / name, is_ours)
    commit({folder / name: content for name, content in contents.items()})
