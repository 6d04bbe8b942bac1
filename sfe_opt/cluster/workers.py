"""Workers that may lack sfe-opt, or have another version. Only the standard library is taken for granted on them."""

import pickle
import pkgutil
from collections.abc import Callable
from typing import Any

from distributed import Client

from sfe_opt.version import __version__

_VERSION = "sfe_opt:__version__"  # Where every release has it.
_RUNNER = "sfe_opt.cluster.isolation:__name__"  # The module that a run needs.
_MOST_NAMED = 3


def packed_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes on which `pickle.loads` makes the call.

    A worker that cannot import a task's function drops out, and the task waits for ever. Packed, the import is
    part of the task, so its failure comes back as an error, whenever the worker joined.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def unfit_workers(client: Client) -> str:
    """Which workers cannot do runs and why, or nothing."""
    versions, runners = (client.run(pkgutil.resolve_name, name, on_error="return") for name in (_VERSION, _RUNNER))
    broken = {address: error for address, error in runners.items() if isinstance(error, BaseException)}
    faults = []
    for address, found in sorted((versions | broken).items()):
        if isinstance(found, OSError):  # It has just left.
            continue
        if isinstance(found, BaseException):
            faults.append(f"the worker at {address} cannot import sfe-opt ({found})")
        elif found != __version__:
            faults.append(f"the worker at {address} has sfe-opt {found}, and the client has {__version__}")
    rest = [f"{len(faults) - _MOST_NAMED} more are unfit"] if len(faults) > _MOST_NAMED else []
    return "; ".join(faults[:_MOST_NAMED] + rest)
