"""Tables that are compressed. The limit on a file's size holds for what it unpacks to."""

import io
import re
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO

from sfe_opt.common import InputError
from sfe_opt.io.files import read_bytes
from sfe_opt.io.tables.source import Source
from sfe_opt.market.limits import MOST_BYTES

_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}


def table_bytes(source: Source) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2, xz, or a zip archive of one table."""
    raw, place = read_bytes(source.path), str(source.path)
    module = next((name for start, name in _STREAMS.items() if re.match(start, raw)), None)
    if module is None and source.path.suffix.lower() != ".zip":
        return raw
    try:
        with import_module(module).open(io.BytesIO(raw)) if module else _only_member(raw) as stream:
            content = stream.read(MOST_BYTES + 1)
    except InputError as error:
        raise error.within(place) from None
    except Exception as error:  # The decompressors share no base of errors.
        problem = f"it cannot be unpacked ({type(error).__name__}): it may be cut short, or have a password."
        raise InputError(f"{problem} Get it again, or name the unpacked table.", place) from None
    if len(content) > MOST_BYTES:
        raise InputError(f"it unpacks to more than {MOST_BYTES >> 20} MB, which is the limit. Keep fewer rows.", place)
    return content


def _only_member(raw: bytes) -> IO[bytes]:
    from zipfile import ZipFile

    archive = ZipFile(io.BytesIO(raw))
    # macOS adds hidden files of its own.
    names = [n for n in archive.namelist() if not n.endswith("/") and not PurePosixPath(n).name.startswith(".")]
    if len(names) != 1:
        held = f"{len(names)} files" + "".join(f', "{name}"' for name in names[:3] if name.isprintable())
        raise InputError(f"the archive holds {held}. Unpack it and name one table, joining any parts first.")
    return archive.open(names[0])
