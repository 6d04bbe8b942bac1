"""The cover at which a gap in price is zero, from a few costly trials. The gap falls as the cover rises."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from sfe_opt.common import SolverError

MOST_TRIALS = 5
_FIRST, _NEAR = 0.5, 0.005

Gaps = Mapping[float, float]  # By cover.


def tried_covers(gap: Callable[[float], float], at_cost: float, enough: float) -> dict[float, float]:
    """Trials until the gap is within `enough`. A failed one is NaN. `at_cost` is the gap with offers at cost."""
    gaps: dict[float, float] = {}
    cover = _FIRST
    while len(gaps) < MOST_TRIALS and all(abs(cover - tried) > _NEAR for tried in gaps):
        gaps[cover] = gap(cover)
        known = _known(gaps)
        if math.isnan(gaps[cover]):
            cover = (cover + max((tried for tried in known if tried < cover), default=0.0)) / 2
        elif abs(gaps[cover]) <= enough and len(known) > 1:
            break
        else:
            cover = root_of(gaps, at_cost)
    if not _known(gaps):
        raise SolverError("the solver failed at every cover tried. `sfe-opt solve` may show why.")
    return gaps


def root_of(gaps: Gaps, at_cost: float) -> float:
    """Between the trials if they bracket it, and otherwise along the nearest two, but no further than 0 or 1."""
    known = _known(gaps)
    for low, high in pairwise(known):
        if known[low] >= 0 >= known[high]:
            return round(float(brentq(PchipInterpolator(list(known), list(known.values())), low, high)), 4)
    nearest = max(known) if known[max(known)] > 0 else min(known)
    if (slope := slope_of(gaps, nearest, at_cost)) >= 0:
        return float(known[nearest] > 0)
    return round(float(np.clip(nearest - known[nearest] / slope, 0, 1)), 4)


def slope_of(gaps: Gaps, cover: float, at_cost: float) -> float:
    """Between the two trials nearest to the cover. Failing a second, full cover is taken to give the price at cost."""
    known = _known(gaps)
    known = known if len(known) > 1 else {1.0: at_cost} | known
    first, second = sorted(known, key=lambda tried: abs(tried - cover))[:2]
    return (known[first] - known[second]) / (first - second)


def _known(gaps: Gaps) -> dict[float, float]:
    return {cover: gap for cover, gap in sorted(gaps.items()) if not math.isnan(gap)}
