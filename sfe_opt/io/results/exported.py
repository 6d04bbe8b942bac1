"""Where a model may be exported: its name, and the files of an earlier export told from a user's own."""

import re
from pathlib import Path

from sfe_opt.common import InputError
from sfe_opt.io.files import check_folder, check_target

_HEADER = re.compile(
    rb"g3 .*# problem (?:dispatch|supply function equilibrium|(?:bilevel problem|expected profit) of .*)\r?\n"
    rb" (\d+) (\d+) (\d+) "
)


def check_ending(path: Path) -> None:
    if path.suffix != ".nl":
        raise InputError("solvers know the format by its ending. Give a name that ends in .nl.", str(path))


def check_export(model_file: Path) -> None:
    """Refuse unless each file is absent, or is one of our models or the list of names that fits it."""
    check_ending(model_file)
    check_folder(model_file.parent)
    check_target(model_file, lambda path: _HEADER.match(_content(path)) is not None)
    header = _HEADER.match(_content(model_file))
    counts = {".col": int(header[1]), ".row": int(header[2]) + int(header[3])} if header else {}
    for suffix in (".col", ".row"):
        names = model_file.parent / (model_file.stem + suffix)
        check_target(names, lambda path: _content(path).count(b"\n") == counts.get(path.suffix))


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
