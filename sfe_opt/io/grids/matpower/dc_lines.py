"""The DC lines of a MATPOWER case as links, by the conventions of its toggle_dcline."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.generators import convex_points
from sfe_opt.io.grids.grid import Grid, with_limits
from sfe_opt.io.grids.matlab.expressions import Matrix
from sfe_opt.io.grids.matpower.tables import at_row, bus_name, cost_in, rows_of
from sfe_opt.market.link import Link

_CHORDS = 20
_OFF = "Dropped DC lines out of service"
_LOOP = "Dropped DC lines from a bus to itself"
_FIXED = "The least flow and the constant loss of DC lines are fixed loads at their ends, and links carry the rest"
_GAIN = "DC lines lose power in reverse too, where MATPOWER's formula would gain it"
_PAID = "Sending is free on DC lines where their cost would pay for it"
_CURVED = f"Curved costs of DC lines are followed in {_CHORDS} steps"


@dataclass(frozen=True)
class _Cost:
    """The cost of a flow, and the flows between which it is taken as straight."""

    at: Callable[[float], float] = lambda flow: 0.0
    kinks: tuple[float, ...] = ()
    is_curved: bool = False


def add_dc_lines(grid: Grid, matrix: Matrix, costs: Matrix | None, in_service: Mapping[str, bool]) -> None:
    rows, noted = rows_of("dcline", matrix), defaultdict[str, list[str]](list)
    if costs is not None and len(rows_of("dclinecost", costs)) not in (0, len(rows)):
        problem = f"mpc.dclinecost has {len(costs.values)} rows for {len(rows)} DC lines. Give one row for each."
        raise InputError(problem, f"line {costs.line}")
    for index, row in enumerate(rows):
        name = f"DC{index + 1}"
        with at_row("dcline", matrix, index):
            start, end = bus_name(row["F_BUS"], in_service), bus_name(row["T_BUS"], in_service)
            is_on = row["BR_STATUS"] > 0 and in_service[start] and in_service[end]
            if not is_on or start == end:
                noted[_LOOP if is_on else _OFF].append(name)
                continue
            low, high = _range_of(row)
        cost = _Cost()
        if costs is not None and costs.values.size:
            with at_row("dclinecost", costs, index):
                cost = _cost_of(costs.values[index], low, high)
        with at_row("dcline", matrix, index):
            for note in _add_line(grid, Link(name=name, from_bus=start, to_bus=end), row, low, high, cost):
                noted[note].append(name)
    for note, names in noted.items():
        grid.note(note, names)


def _range_of(row: Mapping[str, float]) -> tuple[float, float]:
    """The least and most that leaves the from bus. A negative limit applies at the other end."""
    if not 0 <= row["LOSS1"] < 1:
        raise InputError(f"LOSS1 (column 17) is {row['LOSS1']:g}. Give a share below 1, such as 0.03 for 3%.")
    low, high = (p if p >= 0 else (p + row["LOSS0"]) / (1 - row["LOSS1"]) for p in (row["PMIN"], row["PMAX"]))
    if low > high:
        raise InputError(f"no flow lies between PMIN ({row['PMIN']:g}) and PMAX ({row['PMAX']:g}). Correct either.")
    return low, high


def _cost_of(row: Array, low: float, high: float) -> _Cost:
    is_piecewise, numbers = cost_in(row)
    if is_piecewise:
        flows, costs = convex_points(numbers[::2], numbers[1::2])
        slopes = np.diff(costs) / np.diff(flows)
        return _Cost(lambda flow: float(np.max(costs[:-1] + slopes * (flow - flows[:-1]))), tuple(flows[1:-1].tolist()))
    if not numbers[:-2].any():
        return _Cost(lambda flow: float(np.polyval(numbers, flow)))
    if math.isinf(high - low):
        raise InputError("a curved cost needs a limited flow. Give the DC line a finite PMIN and PMAX.")
    flows = np.linspace(low, high, _CHORDS + 1)
    if low < high:
        convex_points(flows, np.polyval(numbers, flows))
    return _Cost(lambda flow: float(np.polyval(numbers, flow)), tuple(flows.tolist()), is_curved=low < high)


def _add_line(grid: Grid, line: Link, row: Mapping[str, float], low: float, high: float, cost: _Cost) -> list[str]:
    """Add a link for each step of the cost, outward from the flow nearest zero. Return the notes that apply."""
    least, kept = min(max(0.0, low), high), 1 - row["LOSS1"]
    grid.fixed_load[line.from_bus] += least
    grid.fixed_load[line.to_bus] += row["LOSS0"] - kept * least
    if constant := cost.at(least):
        grid.link_costs[str(line.name)] = constant
    sizes, is_paid = defaultdict[float, list[float]](lambda: [0.0, 0.0]), False  # By cost: forward and in reverse.
    for is_reverse, limit, sent in ((False, high, 1.0), (True, low, kept)):
        inner = [kink for kink in cost.kinks if min(least, limit) < kink < max(least, limit)]
        for near, far in pairwise(sorted({least, *inner, limit}, reverse=is_reverse)):
            step = math.copysign(1, far) if math.isinf(far) else far - near
            price = float(f"{(cost.at(near + step) - cost.at(near)) / abs(step) / sent:.12g}")
            is_paid |= price < 0
            sizes[max(price, 0.0)][is_reverse] += abs(far - near) * sent
    for number, (price, (forward, reverse)) in enumerate(sizes.items() or [(0.0, [0.0, 0.0])], 1):
        link = line.replace(name=line.name if number == 1 else f"{line.name} #{number}", loss=row["LOSS1"], cost=price)
        grid.links.append(with_limits(link, forward, reverse))
    applies = {
        _FIXED: least or row["LOSS0"],
        _GAIN: low < least and row["LOSS1"],
        _PAID: is_paid,
        _CURVED: cost.is_curved,
    }
    return [note for note, does in applies.items() if does]
