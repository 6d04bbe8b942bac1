"""The matrix `A diag(slope) A' + stiffness` of each scenario, where `A` holds the energy row and the binding lines."""

import numpy as np

from sfe_opt.common import Array

_FEW_ROWS = 16  # Up to here it is faster to keep every row that binds anywhere than to pick each scenario's own.
_FEW_VALUES = 2**14  # Up to here one update of a whole block is faster than one for each row of its upper half.


class BindingSystem:
    """One small system a scenario, with scenarios along the last axis. Free lines take no part in it."""

    def __init__(self, rows: Array, slope: Array, binding: Array, stiffness: Array | None = None) -> None:
        stiffness = np.zeros((len(rows), len(rows))) if stiffness is None else stiffness
        used = np.concatenate([np.ones((1, slope.shape[1]), dtype=bool), binding])
        places = np.flatnonzero(used.any(axis=1))
        self._places: tuple[Array, Array | slice]
        if len(places) <= _FEW_ROWS:
            self._places, rows = (places, slice(None)), rows[places]
            matrix = ((rows[:, None] * rows).reshape(-1, rows.shape[1]) @ slope).reshape(len(rows), len(rows), -1)
            if stiffness.any():
                matrix += stiffness[places[:, None], places, None]
        else:
            places = np.argsort(~used, axis=0, kind="stable")[: used.sum(axis=0).max()]
            self._places, picked = (places, np.arange(slope.shape[1])), rows[places.T]
            matrix = ((picked * slope.T[:, None]) @ picked.transpose(0, 2, 1)).transpose(1, 2, 0).copy()
            matrix += stiffness[places[:, None], places]
        self._upper, self._scales = matrix, _factorise(matrix, used[self._places])

    def solve(self, right: Array) -> Array:
        """Solve for right-hand sides that are rows by scenarios, or a stack of those; free lines get zero."""
        work, upper = right[(..., *self._places)], self._upper
        for row in range(len(upper) - 1):
            work[..., row + 1 :, :] -= upper[row, row + 1 :] * work[..., row, None, :]
        work *= self._scales
        for row in range(len(upper) - 1, 0, -1):
            work[..., :row, :] -= upper[:row, row] * work[..., row, None, :]
        solution = np.zeros(right.shape)
        solution[(..., *self._places)] = work
        return solution


def _factorise(matrix: Array, used: Array) -> Array:
    """Overwrite each upper triangle with the `U` of `U' D U`, and return `1 / D`, which is zero for unused rows.

    Elimination across the whole stack beats one LAPACK call a scenario.
    """
    diagonal, scales = np.einsum("iis->is", matrix), used.astype(float)
    # The tiny ridge turns a dependent set of lines into a long step that frees one of them.
    diagonal *= 1 + 1e-14
    smallest = 1e-15 * diagonal + 1e-30
    for row, scale in enumerate(scales):
        scale /= np.maximum(diagonal[row], smallest[row])
        beyond, rest = matrix[row, row + 1 :], matrix[row + 1 :, row + 1 :]
        factors = beyond * scale
        if rest.size <= _FEW_VALUES:
            rest -= factors[:, None] * beyond
        else:
            for other, factor in enumerate(factors):
                rest[other, other:] -= factor * beyond[other:]
        beyond[:] = factors
    return scales
