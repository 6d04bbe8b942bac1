"""A continuous distribution of SciPy with no shift or scale, whose quantiles are checked before they are trusted."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special, stats

from sfe_opt.common import Array, InputError
from sfe_opt.market.shocks.quantile_table import QuantileTable
from sfe_opt.market.shocks.tails import LOWER, TAIL, UPPER

_PROBES = np.concatenate([np.geomspace(TAIL, 0.01, 11), np.linspace(0.1, 0.9, 9), 1 - np.geomspace(0.01, TAIL, 11)])
# These have a `ppf` of their own, but it is a search for each value.
_SLOW = ("invgauss", "ksone", "kstwo", "ncf", "nct", "norminvgauss", "skewnorm", "wald")
_ON_THE_LINE = {"vonmises": "vonmises_line"}  # As an angle, its probability passes 1 after a full turn.
_FAULTS = (ArithmeticError, ValueError, RuntimeError, IndexError)
_HEAVY, _NO_MEAN = 0.1, 0.999  # Powers of 1 / probability at which a tail's quantiles grow.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


class StandardForm:
    """A tail is `LOWER` or `UPPER`."""

    def __init__(self, name: str, shapes: dict[str, float]) -> None:
        frozen = getattr(stats, _ON_THE_LINE.get(name, name))(**shapes)
        self.is_bounded = bool(frozen.support()[1] < np.inf)
        with _quietly():
            self._source = _source(name, frozen)
            self._median = float(self.quantile(np.array(0.5)))
            ends = zip((LOWER, UPPER), frozen.support(), strict=True)
            self._power = {tail: self._growth(tail) if np.isinf(end) else 0.0 for tail, end in ends}
            if isinstance(self._source, QuantileTable) and _defines(frozen, "_stats"):
                self._check_mean(float(frozen.mean()))

    def quantile(self, probability: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._source.ppf(np.clip(probability, TAIL, 1 - TAIL))

    def cdf(self, value: Array) -> Array:
        with np.errstate(all="ignore"):
            chance = self._source.cdf(value)
        return np.where(np.isnan(chance), value > self._median, np.clip(chance, 0, 1))  # Formulas overflow far out.

    def has_mean(self, tail: int) -> bool:
        return self._power[tail] < _NO_MEAN

    def is_heavy(self, tail: int) -> bool:
        """Whether the tail has a mean, but one that a sample would fall short of."""
        return _HEAVY < self._power[tail] < _NO_MEAN

    def tail_mean(self, tail: int, chance: float) -> float:
        """The mean of the outermost values with this probability. Beyond `TAIL` they keep growing at the same power."""
        half = np.log(chance / TAIL) / 2
        chances = TAIL * np.exp(half * (1 + _NODES))
        within = half * (_WEIGHTS * chances) @ self._distance(tail, chances)
        beyond = TAIL * self._distance(tail, np.array(TAIL)) / (1 - self._power[tail])
        return float(self._median + tail * (within + beyond) / chance)

    def _distance(self, tail: int, chance: Array) -> Array:
        return tail * (self.quantile(chance if tail == LOWER else 1 - chance) - self._median)

    def _growth(self, tail: int) -> float:
        """From the gaps between three quantiles, which do not depend on where the distribution is centred."""
        near, far = np.diff(self._distance(tail, np.array([1e-6, 1e-8, 1e-10])))
        return float(np.log(far / near) / np.log(100)) if far > near > 0 else 0.0

    def _check_mean(self, stated: float) -> None:
        if not (self.has_mean(LOWER) and self.has_mean(UPPER)):
            return
        lower, upper = self.tail_mean(LOWER, 0.5), self.tail_mean(UPPER, 0.5)
        if not abs((lower + upper) / 2 - stated) <= 1e-3 * (upper - lower):
            raise ValueError("its density does not give its mean")


def _source(name: str, frozen: Any) -> Any:
    """SciPy's own `ppf` and `cdf` if they are quick and right, else a table, and else its slow but right ones."""
    if name == "norm":  # The usual forecast error. SciPy's checks of the arguments take longer than these.
        return SimpleNamespace(ppf=special.ndtri, cdf=special.ndtr)
    has_formula = _defines(frozen, "_ppf")
    if has_formula and name not in _SLOW and _inverts(frozen):
        return frozen
    try:
        return QuantileTable(frozen)
    except _FAULTS:
        if has_formula and _inverts(frozen):
            return frozen
        raise


def _defines(frozen: Any, method: str) -> bool:
    """Whether the family has a formula in place of SciPy's general search or integral."""
    return getattr(type(frozen.dist), method) is not getattr(stats.rv_continuous, method)


def _inverts(frozen: Any) -> bool:
    """Whether the quantiles are finite, rise, and lead back to their probabilities."""
    with suppress(*_FAULTS):
        values = frozen.ppf(_PROBES)
        rounding = 1e-9 * np.abs(values) + 1e-100
        is_off = (frozen.cdf(values - rounding) > _PROBES + 1e-6) | (frozen.cdf(values + rounding) < _PROBES - 1e-6)
        return bool(np.isfinite(values).all() and (np.diff(values) >= 0).all() and not is_off.any())
    return False


@lru_cache(maxsize=256)
def standard_form(name: str, shapes: tuple[tuple[str, float], ...]) -> StandardForm:
    """Loads that differ only in `loc` and `scale` share one."""
    try:
        return StandardForm(name, dict(shapes))
    except _FAULTS as error:
        given = ", ".join(f"{key} = {value:g}" for key, value in shapes)
        problem = f"SciPy cannot compute {name} accurately{given and ' with '}{given} ({str(error).rstrip('.')})."
        raise InputError(f'{problem} Use another distribution, or a "duration-curve".', "distribution") from None
