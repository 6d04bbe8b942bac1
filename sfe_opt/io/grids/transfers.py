"""Controlled flows as pandapower and PyPSA model them, made into links."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.io.grids.grid import Grid, tidy, with_limits
from sfe_opt.market.link import Link
from sfe_opt.market.time.series import WEIGHT


@dataclass(frozen=True)
class Transfer:
    """A flow out of `start` between `low` and `high`, which may be series. `efficiency` times it reaches `end`.

    Efficiency and cost apply to the signed flow, so a reverse flow gains power and earns money.
    """

    name: str
    start: str
    end: str
    low: Array | float
    high: Array | float
    efficiency: float = 1.0
    cost: float = 0.0


def add_transfers(grid: Grid, transfers: Iterable[Transfer]) -> None:
    """Add a link for each. A flow that cannot fall to zero leaves its least as fixed demand and supply."""
    changes: dict[str, list[str]] = {}
    for transfer in transfers:
        try:
            for change in _add(grid, transfer):
                changes.setdefault(change, []).append(transfer.name)
        except InputError as error:
            raise error.within(f'"{transfer.name}"') from None
    for change, names in changes.items():
        grid.note(change, names)


def _add(grid: Grid, transfer: Transfer) -> list[str]:
    if not np.all(transfer.low <= transfer.high):
        raise InputError("its least flow is above its greatest, or is not a number. Correct either.")
    if transfer.start == transfer.end:
        return ["Dropped links from a bus to itself"]
    forced = np.clip(0.0, transfer.low, transfer.high)
    if forced.any():
        grid.withdraw(transfer.start, forced)
        grid.withdraw(transfer.end, -transfer.efficiency * forced)
    ranges = transfer.high - forced, forced - transfer.low
    varies = [bool(np.min(room) < np.max(room)) for room in ranges]
    forward, reverse = (
        tidy(np.average(room, weights=grid.scenarios[WEIGHT]) if is_series else np.max(room))
        for room, is_series in zip(ranges, varies, strict=True)
    )
    terms = {"loss": round(1 - transfer.efficiency, 14), "cost": transfer.cost}
    fields: dict[str, Any] = {key: float(value) for key, value in terms.items() if value > 0}
    is_lopsided = bool(reverse and fields)
    if forward or reverse:
        link = Link(name=transfer.name, from_bus=transfer.start, to_bus=transfer.end, **fields)
        grid.links.append(with_limits(link, forward, reverse))
    changes = {
        "Made the least flow of links a fixed demand and supply, at no cost": forced.any(),
        "Replaced the varying limits of links by their weighted mean": any(varies),
        "Links lose power and cost money in reverse too, where the source has them gain": is_lopsided,
        "Cut the efficiency of links to 1": terms["loss"] < 0 and (forward or reverse),
        "Dropped the negative cost of links": transfer.cost < 0,
    }
    return [change for change, applies in changes.items() if applies]
