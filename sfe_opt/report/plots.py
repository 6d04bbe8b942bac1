"""Pictures of offers and prices."""

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offers, points
from sfe_opt.market.unit import Unit, cost_of
from sfe_opt.methods.loop.solution import Round
from sfe_opt.report.firm_curves import available_offers, available_units, summed, units_by_firm
from sfe_opt.report.names import count, shortened
from sfe_opt.report.prices import pooled_percentiles, price_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9", "navy")  # C7 is too like the grey of the rest.
# Matplotlib's own font has no Chinese, Japanese or Korean.
_WIDER_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei"),
    *("Arial Unicode MS", "Hiragino Sans", "PingFang SC"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
)


def as_label(name: str) -> str:
    """A name that matplotlib shows as it is, without reading mathematics into it."""
    return shortened(name, 24).replace("$", r"\$")


def plot_offers(
    market: Market, offers: Offers, better: Offers, outcome: Outcome | None, title: str, axes: "Axes | None"
) -> "Figure":
    """A curve for each unit or, with more units than colours, for each firm's strategic units together."""
    from matplotlib.collections import LineCollection
    from matplotlib.font_manager import get_font_names
    from matplotlib.lines import Line2D

    axes, units = _plain(axes), available_units(market)
    floor, top = price_range(market, [*offers.values(), *better.values()], outcome)
    offers, better = available_offers(offers, units), available_offers(better, units)
    heading, groups = _groups(units, better)
    named = sorted(groups, key=lambda name: not any(unit.name in better for unit in groups[name]))[: len(_COLOURS)]
    colours = dict(zip((name for name in groups if name in named), _COLOURS, strict=False))
    others: dict[str, list[Array]] = {"--": [], "-": []}
    for name, members in groups.items():
        curves = {"--": [cost_of(unit).curve for unit in members]}
        if all(unit.name in offers for unit in members):
            curves["-"] = [offers[unit.name] for unit in members]
        if name in colours and any(unit.name in better for unit in members):
            curves[":"] = [better.get(unit.name) or offers[unit.name] for unit in members]
        for dashes, parts in curves.items():
            price, quantity = points(summed(parts, floor, top))
            if name in colours:
                # Offers often coincide, and then only the dots at their ends tell them apart.
                style, width = dashes + "o" * (dashes == "-"), 1 if dashes == "--" else 1.8
                axes.plot(quantity, price, style, color=colours[name], linewidth=width, ms=4, markevery=[-1], zorder=3)
            else:
                others[dashes].append(np.column_stack([quantity, price]))

    keys: list[tuple[str, Any]] = [
        (as_label(name), Line2D([], [], color=colour, linewidth=4)) for name, colour in colours.items()
    ]
    if len(groups) > len(colours):
        for dashes, paths in others.items():
            axes.add_collection(LineCollection(paths, colors="0.75", linewidths=0.6, linestyles=dashes))
        axes.autoscale_view()
        keys.append((count(len(groups) - len(colours), "other firm"), Line2D([], [], color="0.75", linewidth=4)))
    kinds: dict[str, Any] = {"offer": "-", "marginal cost": "--", **({"better offer": ":"} if better else {})}
    keys += [(name, Line2D([], [], color="0.2", linestyle=dashes)) for name, dashes in kinds.items()]

    if outcome is not None:
        low, high = pooled_percentiles(outcome)[[5, 95]]
        keys.append(("5% to 95% of prices", axes.axhspan(low, high, color="0.95", zorder=0)))
    margin = 0.03 * (top - floor)
    axes.set(xlabel="Quantity", ylabel="Price", title=title, ylim=np.array([floor - margin, top + margin]))
    axes.title.set(x=0, horizontalalignment="left")
    labels, handles = zip(*keys, strict=True)
    legend = axes.legend(
        handles,
        [" "] * len(labels),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        title=heading,
        alignment="left",
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
        if not label.isascii():
            text.set_fontfamily([*text.get_fontfamily(), *sorted(set(_WIDER_FONTS) & set(get_font_names()))])
    return cast("Figure", axes.figure)


def _groups(units: Sequence[Unit], better: Offers) -> tuple[str | None, dict[str, list[Unit]]]:
    """A heading, and the units behind each curve. Among many, price takers would crowd out the firms that matter."""
    if len(units) <= len(_COLOURS):
        return None, {unit.name: [unit] for unit in units}
    chosen = [unit for unit in units if unit.strategic or unit.name in better]
    return "Strategic units, by firm" if chosen else "All units, by firm", units_by_firm(chosen or units)


def plot_family(members: Sequence[tuple[str, bool, Outcome]], at_cost: Outcome | None, axes: "Axes | None") -> "Figure":
    """Price-duration curves. Each member is its selection, whether it is certified, and its outcome."""
    axes = _plain(axes)
    colours, keys = {"shortage": "C0", "least-competitive": "C3", "at cost": "k"}, {}
    for selection, certified, outcome in [*members, *([("at cost", True, at_cost)] if at_cost else [])]:
        prices = outcome.price_percentiles.iloc[0]
        style = "-" if certified else ":"
        (drawn,) = axes.plot(100 - prices.index, prices, style, color=colours.get(selection, "0.65"))
        keys[selection if certified else f"{selection}, not certified"] = drawn
    axes.set(xlabel="Share of time with a higher price (%)", ylabel="Price", title="Prices across the family")
    axes.legend(keys.values(), keys, frameon=False)
    return cast("Figure", axes.figure)


def plot_history(rounds: Sequence[Round], tolerance: float, axes: "Axes | None") -> "Figure":
    """A log scale has no place for zero, so a zero is drawn as a triangle on the lower edge."""
    from matplotlib.ticker import MaxNLocator

    axes = _plain(axes)
    axes.set(xlabel="Round", yscale="log", title="Progress by round" if rounds else "No rounds were recorded")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    numbers = np.arange(1, len(rounds) + 1)
    for name, style, colour in (("residual", ".-", "C0"), ("regret", "o", "C1")):
        values = np.array([getattr(step, name) for step in rounds], dtype=float)
        known, zeros = ~np.isnan(values), numbers[values <= 0]
        if known.any():
            axes.plot(numbers[known], np.where(values > 0, values, np.nan)[known], style, color=colour, label=name)
        if zeros.size:
            edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(zeros, np.zeros(len(zeros)), "v", color=colour, label=f"{name} of zero", **edge)
    axes.axhline(tolerance, color="C1", linestyle=":", linewidth=1, label="tolerance on regret")
    axes.legend(frameon=False)
    return cast("Figure", axes.figure)


def _plain(axes: "Axes | None") -> "Axes":
    from matplotlib.figure import Figure

    axes = axes or Figure(figsize=(8, 5), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def png_of(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()
