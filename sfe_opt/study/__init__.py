"""Many markets on Dask. The names load on first use, so that schedulers and workers import little."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sfe_opt.study.result import StudyResult, load_study
    from sfe_opt.study.runner import run_study

_HOME = {"StudyResult": "result", "load_study": "result", "run_study": "runner"}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
