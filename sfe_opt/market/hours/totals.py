"""Columns of scenarios that total other columns, and so would double demand."""

from collections.abc import Mapping, Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.hours.names import Names, is_demand
from sfe_opt.market.network import DEFAULT_BUS
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.titles import SUM_LABEL
from sfe_opt.market.time.series import WEIGHT

_ROUNDING = 0.005
_LOSSES = 0.1  # A system's total may include these.


def totals_among(columns: Mapping[str, Sequence[float]], names: Names) -> tuple[list[str], list[str]]:
    """The titles of the columns that are totals, and of those that may be but are kept as the market names them."""
    values = {title: np.array(column) for title, column in columns.items() if names.read(title)[0] != WEIGHT}
    name_of = {title: names.read(title)[0] for title in values}
    worded = {title for title, name in name_of.items() if _is_worded_as_total(title, name, names)}
    parts = {name: values[title] for title, name in name_of.items() if name and title not in worded}
    if not parts or len(values) < 2:
        return [], []
    everything, totals, doubtful = np.sum(list(parts.values()), axis=0), [], []
    for title, name in name_of.items():
        column, has_load = values[title], name in names.loads
        if title in worded:
            is_total = _totals_a_run(column, list(parts.values()), 1 + has_load, _ROUNDING if has_load else _LOSSES)
            is_doubtful = not has_load and bool((column >= everything).all())
        elif name is None:
            is_total, is_doubtful = len(column) > 1 and _totals_a_run(column, list(parts.values()), 2, _ROUNDING), False
        else:
            members = [parts[member] for member in names.members.get(name, ()) if member in parts and member != name]
            is_total = not has_load and bool(members) and _agree(column, np.sum(members, axis=0), _ROUNDING)
            is_doubtful = len(parts) > 2 and len(column) > 1 and _agree(column, everything - column, _ROUNDING)
        totals += [title] * is_total
        doubtful += [title] * (is_doubtful and not is_total)
    return totals, doubtful


def _is_worded_as_total(title: str, name: str | None, names: Names) -> bool:
    """The name of a load of the market is taken to be meant, whatever it says."""
    is_named_load = name != DEFAULT_BUS and name in names.loads and not is_demand(title)
    is_worded = name == DEFAULT_BUS or as_key(title) == DEFAULT_BUS or bool(SUM_LABEL.fullmatch(as_key(title)))
    return is_worded and not is_named_load


def _agree(column: Array, total: Array, tolerance: float) -> bool:
    return bool(column.any() and (np.abs(column - total) <= tolerance * np.abs(total).mean()).all())


def _totals_a_run(column: Array, parts: list[Array], fewest: int, tolerance: float) -> bool:
    """Whether it is the sum of all the parts, in any metric unit, or of some that lie side by side."""
    sums = np.cumsum([np.zeros(len(column)), *parts], axis=0)
    if len(parts) >= fewest and any(_agree(column * scale, sums[-1], tolerance) for scale in (1, 1e3, 1e-3)):
        return True
    means = sums.mean(axis=1)
    for start in range(len(parts) - 1):
        ends = start + 2 + np.flatnonzero(np.isclose(means[start + 2 :] - means[start], column.mean(), rtol=_ROUNDING))
        if any(_agree(column, sums[end] - sums[start], _ROUNDING) for end in ends):
            return True
    return False
