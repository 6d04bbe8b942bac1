"""The bundled markets, listed or copied."""

from pathlib import Path

from sfe_opt.io.markets import examples as bundled


def examples(*names: str, out: str | Path | None = None) -> dict[str, str]:
    """Describe the bundled markets, or those named, and copy their files to the folder `out` if given."""
    paths = bundled.chosen(names)
    if out is not None:
        bundled.copy(list(paths.values()), Path(out))
    return {name: bundled.describe(path) for name, path in paths.items()}
