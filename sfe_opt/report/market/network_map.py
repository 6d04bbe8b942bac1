"""The network, with buses coloured by price and lines and links by congestion."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market, buses_of
from sfe_opt.market.network import Line, line_names
from sfe_opt.report.chart import GREY
from sfe_opt.report.market.layout import positions
from sfe_opt.report.render import number, percent

_LABELLED_BUSES = 16
_POINTED_BUSES = 300  # With more, only congested lines answer to the pointer, which keeps the page small.
_SHADES = 24
_LEAST_SPREAD = 0.05  # Of the lowest price: the narrowest scale of colours, so that nearly equal prices look equal.
# The least chance of binding in each class of line, with its label, colour and width.
_CONGESTION = (
    (0.0, "never at its limit", GREY, 1.5),
    (1e-12, "under 5% of the time", "#f2b04a", 3),
    (0.05, "5% to 50%", "#e8601c", 4.5),
    (0.5, "50% or more", "#a50f15", 6),
)


class _Connection(NamedTuple):
    buses: tuple[str, ...]
    colour: str
    width: float
    is_link: bool
    tip: str


def network_maps(market: Market, expected: Outcome, at_cost: Outcome) -> dict[str, Any] | None:
    """What the template needs for a map with the offers and one at cost, or None for a single bus."""
    buses = buses_of(market)
    if len(buses) == 1:
        return None
    ends = {
        ("Line", name): _ends(line, buses) for name, line in zip(line_names(market.lines), market.lines, strict=True)
    }
    for name, link in zip(line_names(market.links), market.links, strict=True):
        ends["Link", name] = link.from_bus, link.to_bus
    places, aspect = _in_frame(positions(buses, ends.values()))
    place = dict(zip(buses, places.tolist(), strict=True))
    spot = {bus: f"{10 * x:.0f},{10 * y:.0f}" for bus, (x, y) in place.items()}
    is_small = len(buses) <= _LABELLED_BUSES
    prices = np.concatenate([expected.prices, at_cost.prices])
    low, high = prices.min(), max(prices.max(), prices.min() + _LEAST_SPREAD * abs(prices.min()))

    def drawn(outcome: Outcome) -> dict[str, Any]:
        price, lines = outcome.prices, _connections(ends, outcome)
        shares = (price.to_numpy() - low) / (high - low or 1)
        named = price.index if is_small else dict.fromkeys([price.idxmin(), price.idxmax()])
        # Labels point away from each other, and so leave the lines between their buses in view.
        middle = np.mean([place[bus][1] for bus in named])
        quiet, shades, pointed = "", dict[str, str](), []
        if len(buses) > _POINTED_BUSES:
            quiet = "".join(f"M{spot[a]} {spot[b]}" for (a, b), colour, *_ in lines if colour == GREY)
            lines = [line for line in lines if line.colour != GREY]
            for bus, colour in zip(price.index, _colours(np.round(shares * _SHADES) / _SHADES), strict=True):
                shades[colour] = f"{shades.get(colour, '')}M{spot[bus]}h.1"
        else:
            pointed = [
                (*place[bus], colour, f"Bus {bus}: mean price {number(value)}")
                for (bus, value), colour in zip(price.items(), _colours(shares), strict=True)
            ]
        return {
            "quiet_lines": quiet,
            "lines": [(*place[start], *place[end], *look) for (start, end), *look in lines],
            "shades": shades,
            "buses": pointed,
            "labels": [(*place[bus], place[bus][1] > middle, bus, number(price[bus])) for bus in named],
        }

    return {
        "maps": {"With these offers": drawn(expected), "With offers at cost": drawn(at_cost)},
        "scale": (low, high),
        "aspect": aspect,
        "is_small": is_small,
        "radius": round(float(np.clip(65 / np.sqrt(len(buses)), 2, 11)), 1),
        "is_ptdf": any(line.ptdf is not None for line in market.lines),
        "ramp": _colours(np.linspace(0, 1, 9)),
        "classes": [look for _, *look in _CONGESTION] if ends else [],
    }


def _ends(line: Line, buses: Sequence[str]) -> tuple[str, str]:
    """A PTDF row has no ends, so it joins the two buses between which trade loads it most."""
    if line.from_bus is not None and line.to_bus is not None:
        return line.from_bus, line.to_bus
    factors = dict(line.ptdf or ())
    ranked = sorted(buses, key=lambda bus: factors.get(bus, 0.0))
    return ranked[-1], ranked[0]


def _in_frame(places: Array) -> tuple[Array, float]:
    """Places in per cent of a frame, and the frame's width over its height."""
    size = np.ptp(places, axis=0)
    shares = (places - places.min(axis=0) - size / 2) / np.maximum(size, 1)
    return (50 + 100 * shares).round(2), round(float(np.clip(size[0] / max(size[1], 1e-9), 1.3, 8)), 2)


def _connections(ends: Mapping[tuple[str, str], tuple[str, str]], outcome: Outcome) -> list[_Connection]:
    """The most congested come last. Parallel lines and links are drawn as their worst."""
    rows = [
        (binding, kind, name, flow)
        for kind, table in (("Line", outcome.lines), ("Link", outcome.links))
        for name, binding, flow in zip(table.index, table["binding"], table["flow"], strict=True)
    ]
    drawn: dict[tuple[str, ...], _Connection] = {}
    for binding, kind, name, flow in sorted(rows, key=lambda row: row[0]):
        pair = tuple(sorted(ends[kind, name]))
        tip = f"{kind} {name}: at its limit {percent(binding)} of the time, mean flow {number(flow)}"
        tip += f"\n{drawn.pop(pair).tip}" if pair in drawn else ""
        _, _, colour, width = next(look for look in reversed(_CONGESTION) if binding >= look[0])
        drawn[pair] = _Connection(pair, colour, width, kind == "Link", tip)
    return list(drawn.values())


def _colours(shares: Array) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(colour) for colour in colormaps["YlGnBu"](0.18 + 0.8 * shares)]
