"""Filling the templates, and how a page writes numbers."""

import math
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from sfe_opt.report.labels import Labels, span_of
from sfe_opt.report.names import count
from sfe_opt.report.summary import figure

if TYPE_CHECKING:
    from jinja2 import Environment

_PLUS_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context, today=date.today().isoformat())


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("sfe_opt.report"), autoescape=True, undefined=StrictUndefined, auto_reload=False
    )
    environment.filters.update(
        number=number, percent=percent, count=count, signed=signed, span=span_of, labels=Labels.of
    )
    return environment


def number(value: Any) -> str:
    """A figure to four digits, or a dash if it is undefined. Text stays as it is."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "\N{EN DASH}"
    if not pd.api.types.is_number(value) or pd.api.types.is_bool(value):
        return str(value)
    if math.isinf(value):
        return "unbounded"
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e4 else figure(value)


def signed(change: float) -> str:
    return "+" * bool(change > 0) + number(change)


def percent(share: Any) -> str:
    if not pd.api.types.is_number(share) or not math.isfinite(share):
        return number(share)
    if 0 < share < 1e-6:
        return "<0.0001%"
    return f"{number(float(f'{100 * share:.3g}'))}%"


def with_error(value: float, error: float, digits: int = 3, sign: str = "") -> str:
    """The error to two digits, and the value to no more places than that. An error is never rounded to nothing."""
    if not 0 < error < math.inf:
        return number(float(f"{value:.{digits}g}")) + sign
    places = max(0, min(1 - _magnitude(error), digits - 1 - _magnitude(value or error)))
    return f"{value:,.{places}f}{sign}{_PLUS_MINUS}{max(error, 10.0**-places):,.{places}f}{sign}"


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))
