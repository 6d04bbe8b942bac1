"""Reading text as people save it, and writing files so that a crash loses nothing."""

import codecs
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from sfe_opt.common import InputError

MAX_BYTES = 256 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """A file's text, in UTF-8 or in the encoding that its byte-order mark names."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.", str(path)) from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Name a readable file.", str(path)) from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"the file is larger than {MAX_BYTES >> 20} MB. Check that it is the right one.", str(path))
    try:
        text = raw.decode(next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.", str(path), f"line {line}") from None
    if "\0" in text:
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.", str(path))
    if not text.strip():
        raise InputError("the file is empty. Check that it was saved.", str(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_folder(folder: Path) -> None:
    """Fail before any work if the folder could not be made or written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError("this is a file, so results cannot go inside it. Name a folder.", str(nearest))
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError("the folder is not writable. Name another.", str(nearest))


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Write all the files under temporary names, and only then move them into place, in order."""
    check_folder(folder)
    staged = {folder / name: folder / f".{name}.{secrets.token_hex(4)}.tmp" for name in contents}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for temporary, content in zip(staged.values(), contents.values(), strict=True):
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, temporary in staged.items():
            temporary.replace(target)
    except OSError as error:
        place = error.filename2 or folder
        raise InputError(f"writing failed ({error.strerror}). Fix that, or name another folder.", str(place)) from None
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()
