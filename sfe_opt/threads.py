"""The number of BLAS threads during a computation."""

import sys
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> Any:
    """The matrices are small: more threads would only add waiting, and change the last digits."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes longer than a small solve's round, so it is done again only after an import."""
    return ThreadpoolController()
