"""A folder that holds one whole result, beside whatever the user keeps there.

Each folder of a result has a hidden record of its files' digests and of its sub-folders. A file is ours only while
it matches its digest.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from sfe_opt.common import InputError
from sfe_opt.io.files import WAS_READ, check_folder, check_target
from sfe_opt.io.provenance import MARKET_FILES, Identity, is_among, read_so_far
from sfe_opt.io.results.unrecorded import unrecorded_files, unrecorded_folders
from sfe_opt.io.staging import commit

RECORD = ".sfe-opt.json"
RUNS = "runs"
# A study's runs are saved one by one and need no record: they are named by the digest of their inputs.
_RUN = re.compile(r"[0-9a-f]{24}(\.result)?\.json")


def write_result(
    folder: str | Path, files: Mapping[str, bytes], inputs: Iterable[Identity] = (), keep: Collection[str] = ()
) -> None:
    """Put the files in place of the result that the folder holds, or else change nothing.

    Names may be nested, as in "period-1/result.json", and the files appear in the order given. `inputs` are the
    files that the result was made from. The earlier result's files and sub-folders stay if they match a pattern
    in `keep`, so `keep=["*"]` adds a part to a result.
    """
    plan = _Plan(Path(folder), files, inputs, keep)
    commit(plan.records | plan.contents, plan.removed)
    for emptied in plan.emptied:
        with suppress(OSError):
            emptied.rmdir()


def check_result(folder: str | Path, names: Iterable[str], keep: Collection[str] = ()) -> None:
    """Refuse now, before any long work, what `write_result` would refuse."""
    _Plan(Path(folder), dict.fromkeys(names), (), keep)


def nested(name: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {f"{name}/{file}": content for file, content in files.items()}


@dataclass
class _Record:
    files: dict[str, str] = field(default_factory=dict)
    folders: list[str] = field(default_factory=list)

    def holds(self, path: Path) -> bool:
        return path.name in self.files and self.files[path.name] == _digest_at(path)

    def encoded(self) -> bytes:
        document = {"format": 1, "files": self.files, "folders": sorted(set(self.folders))}
        return (json.dumps(document, indent=1, sort_keys=True) + "\n").encode()


def _digest_at(path: Path) -> str | None:
    """None for a link, a folder or anything else that we never write."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _record_in(folder: Path) -> _Record:
    """Only names that the folder lists are believed, so a record cannot point outside it."""
    try:
        present = {path.name for path in folder.iterdir()}
    except OSError:
        return _Record()
    try:
        saved = json.loads((folder / RECORD).read_bytes())
        files = {name: digest for name, digest in saved["files"].items() if name in present}
        folders = [name for name in saved["folders"] if name in present]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        files = {name: digest for name in unrecorded_files(folder) if (digest := _digest_at(folder / name))}
        folders = [name for name in unrecorded_folders(folder, files) if not (folder / name / RECORD).exists()]
    return _Record(files, folders)


class _Plan:
    """What saving would write and remove. Making one changes nothing, and raises any refusal.

    The old files go before the records change, and the new ones come after. So even a killed process leaves no
    mixture, and no file that the next run would take for the user's.
    """

    def __init__(
        self, folder: Path, files: Mapping[str, bytes | None], inputs: Iterable[Identity], keep: Collection[str]
    ) -> None:
        self.contents = {folder / name: content for name, content in files.items() if content is not None}
        self.records: dict[Path, bytes] = {}
        self.removed: list[Path] = []
        self.emptied: list[Path] = []
        self._inputs = read_so_far().union(inputs, MARKET_FILES)
        _check_names(files)
        self._fill(folder, files, keep)
        if not _matches(RUNS, keep) and (folder / RUNS).is_dir() and not (folder / RUNS).is_symlink():
            self._remove_runs(folder / RUNS)

    def _fill(self, folder: Path, files: Mapping[str, bytes | None], keep: Collection[str] = ()) -> None:
        check_folder(folder)
        check_target(folder / RECORD)
        old, new = _record_in(folder), _Record()
        parts: dict[str, dict[str, bytes | None]] = {}
        for name, content in files.items():
            part, is_nested, rest = name.partition("/")
            if is_nested:
                parts.setdefault(part, {})[rest] = content
            else:
                self._make_room(folder / name, content, old)
                new.files[name] = hashlib.sha256(content or b"").hexdigest()
        new.files = {name: digest for name, digest in old.files.items() if _matches(name, keep)} | new.files
        new.folders = [*parts, *(name for name in old.folders if _matches(name, keep))]
        self._remove_rest(folder, old, new)
        self.records[folder / RECORD] = new.encoded()
        for part, inner in parts.items():
            self._fill(folder / part, inner)

    def _make_room(self, path: Path, content: bytes | None, old: _Record) -> None:
        is_same = content is not None and _digest_at(path) == hashlib.sha256(content).hexdigest()
        if is_same and old.holds(path) and is_among(path, self._inputs):
            del self.contents[path]  # As when a loaded result is saved where it came from.
        elif os.path.lexists(path):
            check_target(path, lambda path: is_same or old.holds(path), self._inputs)
            self.removed.append(path)

    def _remove_rest(self, folder: Path, old: _Record, new: _Record) -> None:
        for name in old.files:
            if name not in new.files and old.holds(folder / name):
                self._remove(folder / name)
        for part in (folder / name for name in sorted(set(old.folders) - set(new.folders))):
            if part.is_dir() and not part.is_symlink():
                self._remove_rest(part, record := _record_in(part), _Record())
                # The record stays with an edited file, which would otherwise pass for one of ours by its form.
                if (part / RECORD).is_file() and all(record.holds(part / name) for name in record.files):
                    self._remove(part / RECORD)
                self.emptied.append(part)

    def _remove_runs(self, folder: Path) -> None:
        runs = [path for path in folder.glob("*.json") if _RUN.fullmatch(path.name) and path.is_file()]
        for path in runs:
            self._remove(path)
        if runs:
            self.emptied.append(folder)

    def _remove(self, path: Path) -> None:
        if is_among(path, self._inputs):
            raise InputError(WAS_READ, str(path))
        check_folder(path.parent)
        self.removed.append(path)


def _matches(name: str, patterns: Collection[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def _check_names(names: Iterable[str]) -> None:
    """Names must stay inside the folder, and stay apart on a disk that ignores case."""
    spellings: dict[str, str] = {}
    for name in names:
        parts = name.split("/")
        if any(part in ("", ".", "..", RECORD) or re.search(r"[\\:\0]", part) for part in parts):
            raise InputError("this cannot name a file of a result. Use letters, digits and dashes.", name)
        for start in ("/".join(parts[: count + 1]) for count in range(len(parts))):
            if (other := spellings.setdefault(start.casefold(), start)) != start:
                raise InputError(f'some disks take this for "{other}". Rename one of them.', start)
