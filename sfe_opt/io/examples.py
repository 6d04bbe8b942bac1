"""The market files that ship with the package."""

from pathlib import Path

from sfe_opt.common import InputError, suggest
from sfe_opt.io.files import write_files


def bundled() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel holds the folder inside the package; a checkout holds it beside the package.
    folder = package / "instances" if (package / "instances").is_dir() else package.parent / "instances"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def describe(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def locate(source: str | Path) -> Path:
    """The file of that name if there is one, and otherwise the bundled market."""
    path = Path(source)
    if path.is_file() or path.suffix or len(path.parts) != 1:
        return path
    if path.name not in bundled():
        raise InputError(f"there is no such file or bundled market. {suggest(path.name, bundled())}", str(path))
    return bundled()[path.name]


def chosen(names: tuple[str, ...]) -> dict[str, Path]:
    known = bundled()
    for name in names:
        if name not in known:
            raise InputError(f'"{name}" is not a bundled market. {suggest(name, known)}', "examples")
    return {name: known[name] for name in names or known}


def copy(paths: list[Path], folder: Path) -> None:
    contents = {path.name: path.read_bytes() for path in paths}
    for name, content in contents.items():
        target = folder / name
        if target.is_file() and target.read_bytes() != content:
            raise InputError("it exists and has been changed. Move it, or name another folder.", str(target))
    write_files(folder, contents)
