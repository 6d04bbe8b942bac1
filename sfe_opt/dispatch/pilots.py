"""Starting prices for many scenarios, taken from a few pilots that are cleared first."""

from itertools import pairwise

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.newton import Balance

_FEWEST = 32
_GROWTH = 16  # Each stage clears this many times the scenarios of the one before.
_COMPARED = 256  # The most pilots that a scenario chooses from.
_CHUNK = 256


def stages(count: int) -> list[tuple[Array, Array]]:
    """The pilots of each stage, and the scenarios that start from them.

    They are shuffled, since neither the first rows of a table nor evenly spaced Sobol points are typical.
    """
    sizes = [count]
    while sizes[0] >= _FEWEST * _GROWTH:
        sizes.insert(0, sizes[0] // _GROWTH)
    order = np.random.default_rng(0).permutation(count)
    return [(order[:few], np.sort(order[few:many])) for few, many in pairwise(sizes)]


def best_pilots(system: Balance, constant: Array, limits: Array, known: Array) -> Array:
    """For each scenario, the column of the known multipliers at which its own dual objective is least.

    With block offers that is the scenario's own vertex, if any pilot has it.
    """
    price = system.rows.T @ known
    regimes = np.vstack([system.supply.pieces(price), known[1:] != 0]).T
    distinct = np.array(list({regime.tobytes(): column for column, regime in enumerate(regimes)}.values())[:_COMPARED])
    known = known[:, distinct]
    shared = system.supply.surplus(price[:, distinct]) + (known * (system.stiffness @ known)).sum(axis=0) / 2
    weights = np.vstack([known, np.abs(known[1:]), shared])
    terms = np.vstack([constant, np.broadcast_to(limits, constant[1:].shape), np.ones(constant.shape[1])]).T
    best = [(terms[start : start + _CHUNK] @ weights).argmin(axis=1) for start in range(0, len(terms), _CHUNK)]
    return distinct[np.concatenate(best)]
