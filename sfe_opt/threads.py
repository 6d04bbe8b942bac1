"""The number of BLAS threads during a computation."""

from typing import Any

from threadpoolctl import threadpool_limits


def one_thread() -> Any:
    """The matrices are small: more threads would only add waiting, and change the last digits."""
    return threadpool_limits(1, user_api="blas")
