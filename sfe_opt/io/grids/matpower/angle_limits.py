"""Limits on the angle across a branch, as limits on its flow."""

import math
from collections.abc import Sequence

from sfe_opt.common import InputError
from sfe_opt.market.network import Line

_FULL_TURN = 360.0


def within_angles(line: Line, degrees: Sequence[float], base: float) -> list[Line]:
    """The line, held between ANGMIN and ANGMAX. As in MATPOWER, two zeros or two full turns are no limit.

    A capacity is the same both ways. So where the flow's limits are not, the line becomes two parallel halves with
    opposite extra phase shifts. Their sum is its flow, and the first is at rest in the middle of the range.
    """
    if any(map(math.isnan, degrees)):
        raise InputError("an angle limit (column 12 or 13) is nan. Give -360 and 360 for no limit.")
    if len(degrees) < 2 or not any(degrees) or (degrees[0] <= -_FULL_TURN and degrees[1] >= _FULL_TURN):
        return [line]
    turns = max(degrees[0], -_FULL_TURN), min(degrees[1], _FULL_TURN)
    least, most = (math.radians(turn) * base - line.phase_shift for turn in turns)
    reactance, rating = line.reactance or 0.0, line.capacity if isinstance(line.capacity, float) else math.inf
    swing = abs(reactance) * rating if reactance else 0.0
    least, most = max(least, -swing), min(most, swing)
    if least > most:
        problem = f"no flow that the branch can carry has an angle from {degrees[0]:g} to {degrees[1]:g} degrees."
        raise InputError(f"{problem} Correct ANGMIN and ANGMAX (columns 12 and 13).")
    if (least, most) == (-swing, swing):
        return [line]
    middle, capacity = (least + most) / 2, (most - least) / 2 / abs(reactance)
    if not middle:
        return [line.replace(capacity=capacity)]
    return [
        line.replace(reactance=2 * reactance, phase_shift=line.phase_shift + middle, capacity=capacity / 2),
        line.replace(reactance=2 * reactance, phase_shift=line.phase_shift - middle, capacity=None),
    ]
