"""Charts as data for the template. The drawing stretches to the page, and its labels stay text of normal size."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sfe_opt.common import Array

SIDE = 4000  # Of the square that paths are drawn in.
BLUE, ORANGE, INK, GREY = "#1f6fb2", "#c8500a", "#1c2430", "#a9b1bb"
GREEN, RED = "#1b9060", "#b3261e"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def of_names(cls, label: str, names: Sequence[str]) -> "Axis":
        """An axis with a row for each name, at 0, 1, 2, ... from the top."""
        return cls(label, len(names) - 0.6, -0.8, list(enumerate(names)))

    def share(self, values: float | Sequence[float] | Array) -> Array:
        """How far along the axis the values lie, from 0 to 1."""
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    @property
    def labels(self) -> list[tuple[float, str]]:
        """Each tick's place in per cent, and its text."""
        return [(round(100 * float(self.share(value)), 2), text) for value, text in self.ticks]


def axis_over(label: str, values: Sequence[float] | Array, margin: float = 0.04, suffix: str = "") -> Axis:
    """An axis with round ticks that holds all the finite values."""
    from matplotlib.ticker import MaxNLocator

    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if high - low <= 1e-6 * abs(high):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    low, high = low - margin * (high - low), high + margin * (high - low)
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    size = max(abs(low), abs(high))
    unit, letter = (1e9, "bn") if size >= 2e9 else (1e6, "m") if size >= 2e6 else (1, "")
    texts = [f"{tick / unit:,.9g}{letter}" if abs(tick) > 1e-9 * size else "0" for tick in ticks]
    return Axis(label, low, high, [(tick, text + suffix) for tick, text in zip(ticks, texts, strict=True)])


@dataclass(frozen=True)
class Mark:
    """A path, drawn in a style of the style sheet. `tip` shows under the pointer."""

    path: str
    style: str
    colour: str
    tip: str = ""


@dataclass(frozen=True)
class Key:
    label: str
    style: str
    colour: str = INK


@dataclass
class Chart:
    """With `named_rows`, the ticks of `y` are names, which are written inside the plot.

    `remarks` are texts at the right of the plot, each under its height in per cent.
    """

    description: str
    x: Axis
    y: Axis
    named_rows: bool = False
    caption: str = ""
    marks: list[Mark] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)
    remarks: list[tuple[float, str]] = field(default_factory=list)

    def line(self, xs: Array, ys: Array, style: str, colour: str, tip: str = "") -> None:
        if points := self._points(xs, ys):
            distinct = [point for point, before in zip(points, [None, *points], strict=False) if point != before]
            path = "M" + " ".join(f"{x},{y}" for x, y in distinct) + "h.1" * (len(distinct) == 1)
            self.marks.append(Mark(path, style, colour, tip))

    def broken_line(self, xs: Array, ys: Array, style: str, colour: str, tip: str = "") -> None:
        """A line that stops wherever a value is missing. A value with no neighbour is a speck."""
        known = np.flatnonzero(np.isfinite(ys))
        parts = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        stretches = (self._points(xs[part], ys[part]) for part in parts if len(part) > 1)
        if path := "".join("M" + " ".join(f"{x},{y}" for x, y in points) for points in stretches):
            self.marks.append(Mark(path, style, colour, tip))
        alone = [part[0] for part in parts if len(part) == 1]
        self.dots(xs[alone], ys[alone], "speck", colour)

    def band(self, xs: Array, lows: Array, highs: Array, colour: str, tip: str = "") -> None:
        self.line(np.concatenate([xs, xs[::-1]]), np.concatenate([lows, highs[::-1]]), "band", colour, tip)

    def dots(self, xs: Array, ys: Array, style: str, colour: str, tips: Sequence[str] | None = None) -> None:
        """Dots at finite points. Without tips they share one path, and any that hide each other are drawn once."""
        points = self._points(xs, ys)
        if tips is not None:
            self.marks += [Mark(f"M{x},{y}h.1", style, colour, tip) for (x, y), tip in zip(points, tips, strict=True)]
        elif points:
            apart = {(x // 20, y // 40): (x, y) for x, y in points}
            self.marks.append(Mark("".join(f"M{x},{y}h.1" for x, y in apart.values()), style, colour))

    def _points(self, xs: Array, ys: Array) -> list[list[int]]:
        points = SIDE * np.column_stack([self.x.share(xs), 1 - self.y.share(ys)])
        return points[np.isfinite(points).all(axis=1)].round().astype(int).tolist()
