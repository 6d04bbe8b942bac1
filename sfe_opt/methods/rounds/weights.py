"""The weight of each price cell in the first-order conditions."""

import numpy as np

from sfe_opt.common import Array


def with_tails(density: Array, knots: Array, tail: float) -> Array:
    """The density (by cell, peaking at one) plus tails of relative height `tail` that reach every price.

    The tails stand for the rare demands of the `shortage` selection. They fall with the distance from the
    prices that occur, or a distant cap would let them outweigh those prices where an offer is ironed flat.
    """
    widths, middles = np.diff(knots), (knots[1:] + knots[:-1]) / 2
    if not density @ widths > 0:
        return np.ones_like(density)
    density = density / density[widths > 0].max()
    reach = density @ widths
    nearby = np.minimum(density, 1) / (1 + np.abs(middles[:, None] - middles) / reach)
    return density + tail * nearby.max(axis=1)
