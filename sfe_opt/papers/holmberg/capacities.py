"""Firms with one constant cost and unequal capacities: Holmberg (2005), paper II."""

import numpy as np

from sfe_opt.common import Array

_MARGINS = np.union1d(np.geomspace(1e-10, 0.1, 240), np.linspace(0, 1, 257)[1:-1])


def unequal_capacity_curve(capacities: Array, cost: float, cap: float) -> tuple[Array, Array]:
    """The prices and quantities that every firm follows until it is full.

    While M firms have room, the margin grows as quantity to the power M - 1, and it reaches the cap when the
    second largest is full. Logarithms keep the margins of a hundred small firms from underflowing.
    """
    full = np.sort(capacities)[:-1]
    rivals = np.arange(len(full), 0, -1)
    log_full = np.log(full)
    log_margin = -np.append(np.cumsum((rivals[1:] * np.diff(log_full))[::-1])[::-1], 0)

    log_grid = np.log(_MARGINS)
    next_full = np.searchsorted(log_margin, log_grid)
    on_grid = np.exp(log_full[next_full] + (log_grid - log_margin[next_full]) / rivals[next_full])
    margin, quantity = np.concatenate([[0], _MARGINS, np.exp(log_margin)]), np.concatenate([[0], on_grid, full])
    return np.minimum(cost + (cap - cost) * np.sort(margin), cap), np.sort(quantity)
