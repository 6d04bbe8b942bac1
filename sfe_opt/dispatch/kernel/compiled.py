"""How the kernel's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# The kernel allocates nothing, so it can do without reference counts, for which threads would contend.
_OPTIONS: dict[str, Any] = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
njit: Any = numba.njit
# A function is compiled afresh for each type of argument, and a literal is a type of its own. Casts avoid that.
SIGNED: Any = np.int64
FLAG: Any = np.bool_
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def inlined(function: F) -> F:
    """A short piece of the kernel, which is copied into its callers."""
    return cast(F, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def apart(function: F) -> F:
    """A long piece with several callers, which would take long to compile into each."""
    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: F) -> F:
    """A function that Python calls. Its machine code is kept on disk, if any folder can be written."""
    # Numba notices changes only in the function's own file, but it names the cache after the function.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:12]
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, njit(**_OPTIONS)(function))
