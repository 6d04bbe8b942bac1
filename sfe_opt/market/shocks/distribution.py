"""Probability distributions of demand shocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sfe_opt.common import Array, InputError, suggest
from sfe_opt.market.record import finite_number
from sfe_opt.market.shocks.families import POSITIVE_SHAPES, meant_by
from sfe_opt.market.shocks.tails import LOWER, TAIL, UPPER

if TYPE_CHECKING:
    from sfe_opt.market.shocks.standard_form import StandardForm

_TAIL_STEPS = np.geomspace(TAIL, 2.0**-8, 40)


@dataclass(frozen=True, init=False, repr=False)
class Distribution:
    """A named distribution.

    `Distribution("uniform", low=0, high=1)`, `Distribution("duration-curve", values=[9, 5, 4])`, or any
    continuous `scipy.stats` name with its own parameters, as in `Distribution("norm", loc=5, scale=1)`.
    """

    name: str
    parameters: tuple[tuple[str, Any], ...]

    def __init__(self, name: str, /, **parameters: Any) -> None:
        check = {"uniform": _uniform, "duration-curve": _duration_curve}.get(name)
        checked = check(parameters) if check else _scipy_parameters(name, parameters)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "parameters", tuple(sorted(checked.items())))

    def __repr__(self) -> str:
        return f"Distribution({self.name!r}, {', '.join(f'{k}={v!r}' for k, v in self.parameters)})"

    @cached_property
    def _quantiles(self) -> Array | None:
        """Equally spaced quantiles, where straight lines between them are exact."""
        given = dict(self.parameters)
        if self.name == "uniform":
            return np.array([given["low"], given["high"]])
        return np.sort(given["values"]) if self.name == "duration-curve" else None

    @cached_property
    def _standard(self) -> "StandardForm":
        from sfe_opt.market.shocks.standard_form import standard_form

        return standard_form(self.name, tuple(pair for pair in self.parameters if pair[0] not in ("loc", "scale")))

    @cached_property
    def _loc(self) -> float:
        return dict(self.parameters).get("loc", 0.0)

    @cached_property
    def _scale(self) -> float:
        return dict(self.parameters).get("scale", 1.0)

    def quantile(self, probability: Array) -> Array:
        """The value that the shock stays below with each probability."""
        if self._quantiles is None:
            return self._loc + self._scale * self._standard.quantile(probability)
        return np.interp(probability, self._kinks, self._quantiles)

    def cdf(self, value: Array) -> Array:
        """The probability that the shock is at most each value."""
        if self._quantiles is None:
            return self._standard.cdf((value - self._loc) / self._scale)
        return np.interp(value, self._quantiles, self._kinks)

    @cached_property
    def _quartiles(self) -> Array:
        return self.quantile(np.array([0.25, 0.75]))

    @cached_property
    def _kinks(self) -> Array:
        if self._quantiles is None:
            return np.concatenate([[0], _TAIL_STEPS, 1 - _TAIL_STEPS[::-1], [1]])
        return np.linspace(0, 1, len(self._quantiles))


def kinks(distribution: Distribution) -> Array:
    """Probabilities from 0 to 1 between which the quantile function is smooth."""
    return distribution._kinks


def lowest(value: float | Distribution) -> float:
    return float(value.quantile(np.zeros(1))[0]) if isinstance(value, Distribution) else value


def quartiles(value: float | Distribution) -> Array:
    """The first and the third."""
    return value._quartiles if isinstance(value, Distribution) else np.full(2, value)


def is_bounded(value: float | Distribution) -> bool:
    """Whether there is a highest value."""
    return not isinstance(value, Distribution) or value._quantiles is not None or value._standard.is_bounded


def has_mean(distribution: Distribution) -> bool:
    return distribution._quantiles is not None or all(map(distribution._standard.has_mean, (LOWER, UPPER)))


def has_heavy_tail(value: float | Distribution, tail: int) -> bool:
    """Whether much of the mean comes from values too rare for a sample."""
    return isinstance(value, Distribution) and value._quantiles is None and value._standard.is_heavy(tail)


def draws(distribution: Distribution, ranks: Array, rarest: float = TAIL) -> Array:
    """Quantiles that average to the mean: the `rarest` share of a heavy tail takes the mean of that share."""
    values = distribution.quantile(ranks)
    for tail, is_rare in ((LOWER, ranks < rarest), (UPPER, ranks > 1 - rarest)):
        if has_heavy_tail(distribution, tail):
            values[is_rare] = distribution._loc + distribution._scale * distribution._standard.tail_mean(tail, rarest)
    return values


def check_shock(value: float | Distribution | None) -> None:
    """A long upper tail is only shed. A long lower one would leave no expected figure finite."""
    if not isinstance(value, Distribution) or value._quantiles is not None or value.name in POSITIVE_SHAPES:
        return
    if not value._standard.has_mean(LOWER):
        problem = f"{value.name} has no finite mean: its lower tail makes expected demand infinitely negative."
        raise InputError(f"{problem} Use a distribution with a lighter lower tail.", "loads", "shock")


def _numbers(given: Mapping[str, Any], required: list[str], optional: list[str]) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for key, value in given.items():
        if key not in required + optional:
            raise InputError(f'unknown key "{key}". {suggest(key, required + optional)}')
        try:
            checked[key] = _number_list(value) if key == "values" else finite_number(value)
        except InputError as error:
            raise error.within(key) from None
    for key in required:
        if key not in given:
            raise InputError("a required value is missing. Add it.", key)
    return checked


def _number_list(values: Any) -> tuple[float, ...]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or len(values) < 2:
        raise InputError("this must be a list of two or more numbers, such as [900, 600, 400].")
    return tuple(finite_number(value) for value in values)


def _uniform(given: Mapping[str, Any]) -> dict[str, Any]:
    checked = _numbers(given, ["low", "high"], [])
    if checked["low"] > checked["high"]:
        raise InputError(f"low ({checked['low']:g}) is above high ({checked['high']:g}). Swap them.")
    return checked


def _duration_curve(given: Mapping[str, Any]) -> dict[str, Any]:
    checked = _numbers(given, ["values"], [])
    steps = np.diff(checked["values"])
    if steps.min() < 0 < steps.max():
        raise InputError("a duration curve cannot both rise and fall. Sort the values.", "values")
    return checked


def _scipy_parameters(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    if name in POSITIVE_SHAPES:
        checked = _numbers(given, POSITIVE_SHAPES[name], ["loc", "scale"])
        is_in_range = all(value > 0 for key, value in checked.items() if key != "loc")
    else:
        family = _scipy_family(name)
        checked = _numbers(given, (family.shapes or "").replace(",", " ").split(), ["loc", "scale"])
        is_in_range = not np.isnan(family.support(**checked)).any()
    if not is_in_range:
        raise InputError(f"{checked} is outside the range of {name}. See scipy.stats.{name} for the limits.")
    return checked


def _scipy_family(name: str) -> Any:
    if meant := meant_by(name):
        fix = f'Did you mean "{meant}"?'
    else:
        from scipy import stats

        families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
        if name in families:
            return families[name]
        fix = suggest(name, ["uniform", "duration-curve", "norm", *families])
    raise InputError(f'"{name}" is not a known continuous distribution. {fix}', "distribution")


def _parse(value: Any) -> "float | Distribution":
    if isinstance(value, Distribution):
        return value
    if not isinstance(value, Mapping):
        return finite_number(value)
    parameters = dict(value)
    name = parameters.pop("distribution", None)
    if not isinstance(name, str):
        raise InputError('the distribution has no name. Add one, such as distribution = "uniform".')
    return Distribution(name, **parameters)


def _serialise(value: "float | Distribution") -> Any:
    return {"distribution": value.name, **dict(value.parameters)} if isinstance(value, Distribution) else value


Uncertain = Annotated[float | Distribution, PlainValidator(_parse), PlainSerializer(_serialise)]
UncertainLike: TypeAlias = float | Distribution | Mapping[str, Any]
