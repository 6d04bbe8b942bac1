"""What the comparisons share: a row of the table, and the clock."""

import gc
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Generic, TypeVar
from unittest.mock import patch

from threadpoolctl import threadpool_limits

T = TypeVar("T")

HEADER = "| Comparison | Median ratio | Range | Target | Met | Notes |\n|---|---:|---:|---|---|---|"


@dataclass(frozen=True)
class Row:
    """One ratio for each market or repeat. Their median must reach `target`, or stay within it if `at_most`.

    A row with no ratios could not be measured, and its note says why. One with no target is for information.
    """

    comparison: str
    ratios: Sequence[float] = ()
    target: float | None = None
    at_most: bool = False
    note: str = ""

    def markdown(self) -> str:
        middle = spread = target = met = ""
        if self.target is not None:
            target, met = f"at {'most' if self.at_most else 'least'} {self.target:g}", "not measured"
        if len(self.ratios):
            ratio = median(self.ratios)
            middle = _rounded(ratio)
            if len(self.ratios) > 1:
                spread = f"{_rounded(min(self.ratios))} to {_rounded(max(self.ratios))}"
            if self.target is not None:
                met = "yes" if (ratio <= self.target if self.at_most else ratio >= self.target) else "no"
        return f"| {self.comparison} | {middle} | {spread} | {target} | {met} | {self.note} |"


def _rounded(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


@dataclass(frozen=True)
class Timed(Generic[T]):
    value: T
    seconds: float


def timed(call: Callable[[], T], repeats: int = 1, warm_up: bool = True) -> Timed[T]:
    """The call's value and its median CPU time in this process, on one thread as the rivals are.

    An untimed call comes first, to leave out imports and caches. Turn that off once a like call has run.
    """
    if warm_up:
        call()
    seconds = []
    with threadpool_limits(1), patch.dict(os.environ, SFE_OPT_THREADS="1"):
        for _ in range(repeats):
            gc.collect()
            start = time.process_time()
            value = call()
            seconds.append(time.process_time() - start)
    return Timed(value, median(seconds))
