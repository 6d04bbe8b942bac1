"""The matrix `A diag(slope) A' + stiffness` of each scenario, where `A` holds the energy row and the binding lines."""

import numpy as np

from sfe_opt.common import Array

_FEW_LINES = 6  # Up to here it is faster to keep every watched line than to pick out the binding ones.


class BindingSystem:
    """One small system a scenario, with scenarios along the last axis. Free lines get an identity row."""

    def __init__(self, rows: Array, slope: Array, binding: Array, stiffness: Array | None = None) -> None:
        stiffness = np.zeros((len(rows), len(rows))) if stiffness is None else stiffness
        self._used = np.concatenate([np.ones((1, slope.shape[1]), dtype=bool), binding])
        self._places = None
        if len(binding) <= _FEW_LINES:
            products = (rows[:, None] * rows).reshape(-1, rows.shape[1])
            self._matrix = (products @ slope).reshape(len(rows), len(rows), -1) + stiffness[:, :, None]
        else:
            self._places = np.argsort(~self._used, axis=0, kind="stable")[: self._used.sum(axis=0).max()]
            self._used = np.take_along_axis(self._used, self._places, axis=0)
            picked = rows[self._places.T]
            self._matrix = ((picked * slope.T[:, None]) @ picked.transpose(0, 2, 1)).transpose(1, 2, 0)
            self._matrix += stiffness[self._places[:, None], self._places]
        self._matrix = self._matrix * (self._used[:, None] & self._used)
        each = np.arange(len(self._used))
        # The tiny ridge turns a dependent set of lines into a long step that frees one of them.
        self._matrix[each, each] = self._matrix[each, each] * (1 + 1e-14) + ~self._used

    def solve(self, right: Array) -> Array:
        """Solve for right-hand sides that are rows by columns by scenarios; free lines get zero."""
        if self._places is None:
            return _eliminate(self._matrix, right * self._used[:, None])
        places = self._places[:, None]
        picked = np.take_along_axis(right, places, axis=0) * self._used[:, None]
        solution = np.zeros(right.shape)
        np.put_along_axis(solution, places, _eliminate(self._matrix, picked), axis=0)
        return solution


def _eliminate(matrix: Array, right: Array) -> Array:
    """Gaussian elimination across the whole stack, which beats one LAPACK call a scenario."""
    size = len(matrix)
    work = np.concatenate([matrix, right], axis=1)
    smallest = 1e-15 * np.einsum("iis->is", matrix) + 1e-30
    for row in range(size):
        work[row, row + 1 :] /= np.maximum(work[row, row], smallest[row])
        work[row + 1 :, row + 1 :] -= work[row + 1 :, row, None] * work[row, None, row + 1 :]
    for row in range(size - 1, 0, -1):
        work[:row, size:] -= work[:row, row, None] * work[row, None, size:]
    return work[:, size:]
