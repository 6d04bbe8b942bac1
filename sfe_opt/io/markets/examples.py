"""The market and study files that ship with the package."""

import tomllib
from pathlib import Path

from sfe_opt.common import InputError, suggest
from sfe_opt.io.files import write_files


def _files(subfolder: str) -> dict[str, Path]:
    package = Path(__file__).parents[2]
    # A wheel holds the folder inside the package; a checkout holds it beside the package.
    folder = package / "instances" if (package / "instances").is_dir() else package.parent / "instances"
    return {path.stem: path for path in sorted((folder / subfolder).glob("*.toml"))}


def bundled() -> dict[str, Path]:
    return _files("")


def bundled_studies() -> dict[str, Path]:
    return _files("studies")


def describe(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def locate(source: str | Path) -> Path:
    """The file of that name if there is one, and otherwise the bundled market."""
    return _locate(Path(source), bundled(), "market")


def locate_study(source: str | Path) -> Path:
    return _locate(Path(source), bundled_studies(), "study")


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # Such as a name that is too long.
        return False


def _locate(path: Path, known: dict[str, Path], kind: str) -> Path:
    if is_file(path) or path.suffix or len(path.parts) != 1:
        return path
    if path.name not in known:
        raise InputError(f"there is no such file or bundled {kind}. {suggest(path.name, known)}", str(path))
    return known[path.name]


def chosen(names: tuple[str, ...]) -> dict[str, Path]:
    """The markets and studies of those names, or else all the markets."""
    known = bundled() | bundled_studies()
    for name in names:
        if name not in known:
            raise InputError(f'"{name}" is not a bundled market or study. {suggest(name, known)}', "examples")
    return {name: known[name] for name in names or bundled()}


def _with_tables(path: Path) -> list[Path]:
    """The file and the tables that it names, which lie beside it."""
    parts = tomllib.loads(path.read_text(encoding="utf-8")).values()
    return [path, *(path.with_name(part["file"]) for part in parts if isinstance(part, dict) and "file" in part)]


def copy(paths: list[Path], folder: Path) -> None:
    contents = {file.name: file.read_bytes() for path in paths for file in _with_tables(path)}
    missing = {name: content for name, content in contents.items() if not _holds(folder / name, content)}
    write_files(folder, missing, is_ours=lambda path: False)


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.read_bytes() == content
    except OSError:
        return False
