"""Power transfer distribution factors of a DC network."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sfe_opt.common import Array, InputError
from sfe_opt.market.island import Island


@lru_cache(maxsize=16)
def ptdf(island: Island) -> Array:
    """Flow on each line (rows) for a unit injected at each bus (columns) and withdrawn at the first."""
    lines, buses = len(island.lines), len(island.buses)
    factors = np.zeros((lines, buses))
    if not lines:
        return factors
    ends = [island.bus_index[bus] for line in island.lines for bus in (line.from_bus, line.to_bus)]
    incidence = sparse.csr_array((np.tile([1.0, -1.0], lines), (np.arange(2 * lines) // 2, ends)))[:, 1:]
    flow_by_angle = sparse.diags_array([1 / line.reactance for line in island.lines]) @ incidence
    try:
        factors[:, 1:] = splu((incidence.T @ flow_by_angle).tocsc()).solve(flow_by_angle.T.toarray()).T
    except RuntimeError:
        factors[:] = np.inf
    if not np.abs(factors).max() < 1e9:
        problem = "negative reactances cancel the others, so flows are undefined. Change one of them."
        raise InputError(problem, "lines", "reactance")
    factors[np.abs(factors) < 1e-13] = 0
    return factors
