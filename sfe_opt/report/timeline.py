"""The price through time, against that at cost and that observed."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.by_row import prices_by_row
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market, row_weights
from sfe_opt.market.offer import Offers
from sfe_opt.market.partition import islands_of
from sfe_opt.market.profile import offers_at_cost
from sfe_opt.report.chart import BLUE, GREEN, INK, ORANGE, Axis, Chart, Key
from sfe_opt.report.labels import Labels, dates_of
from sfe_opt.report.names import shortened
from sfe_opt.report.prices import mark_cap, price_axis, within
from sfe_opt.report.render import number

_DRAWN_ROWS = 400  # More rows than this, over more days than the next, are averaged by day.
_FEWEST_DAYS = 14
_CLEARED_VALUES = 2**21  # Rows times buses. Beyond this only some rows are cleared.
_STRIDES = (1, 5, 7, 11, 13, 23, 47, 97)  # Prime to 24, so that every hour of the day has its turn.
_TICKS = 4
_OFFERED, _AT_COST = Key("with these offers", "solid", BLUE), Key("with offers at cost", "thin", INK)
_OBSERVED = Key("observed", "thin", GREEN)


def observed_means(market: Market) -> pd.Series:
    """The mean observed price of each bus that has one."""
    weight, plain = row_weights(market), dict(market.observed or {})
    means = {bus: float(_mean(seen, weight)) for bus, seen in _observed_rows(market).items()}
    return pd.Series(plain | means, dtype=float).dropna()


def mean_over_buses(values: pd.Series, outcome: Outcome) -> float | None:
    """Weighted as the mean price is, or None unless the buses given have nearly all the load."""
    load = _loads(outcome)
    given = load.loc[values.index]
    return float(values @ given / given.sum()) if given.sum() > 0.999 * load.sum() else None


def chart_by_time(market: Market, offers: Offers, expected: Outcome) -> Chart | None:
    """One game's price in each of its rows, or None unless they have dates."""
    times, weight, islands = dates_of(market), row_weights(market), islands_of(market)
    if times is None or np.count_nonzero(weight) < 2:
        return None
    buses, kept = [bus for island in islands for bus in island.buses], np.flatnonzero(weight)
    stride = next((each for each in _STRIDES if len(kept) * len(buses) <= each * _CLEARED_VALUES), _STRIDES[-1])
    rows = np.arange(0, len(kept), stride)
    prices = {
        key: np.hstack([prices_by_row(island, given, rows) for island in islands])
        for key, given in ((_OFFERED, offers), (_AT_COST, offers_at_cost(market)))
    }
    load, seen = _loads(expected).loc[buses].to_numpy(), _observed_rows(market)
    notes = ["Each time is cleared with the loads' own shocks at their medians, and no outage."]
    if seen:
        unseen = np.full(len(weight), np.nan)
        prices[_OBSERVED] = np.column_stack([seen.get(bus, unseen)[kept[rows]] for bus in buses])
        # Like is compared with like: each row counts the buses that were observed in it, if any was.
        known = np.isfinite(prices[_OBSERVED])
        load = load * np.where(known.any(axis=1, keepdims=True), known, known.any(axis=0) | ~known.any())
    if len(buses) > 1:
        notes.append(f"{'Buses with an observed price' if seen else 'Buses'} count in proportion to their load.")
    notes += [f"One row in {stride} is used."] * (stride > 1)

    clock = pd.DatetimeIndex([time.replace(tzinfo=None) for time in times if isinstance(time, datetime)])[kept[rows]]
    is_daily = len(rows) > _DRAWN_ROWS and clock.normalize().nunique() >= _FEWEST_DAYS
    steps = clock.normalize() if is_daily else clock
    curves = {key: _grouped(_mean(table, load), weight[kept[rows]], steps) for key, table in prices.items()}
    drawn = pd.DatetimeIndex(curves[_OFFERED].index)
    if len(drawn) < 2:
        return None
    days = ((drawn - drawn[0]) / pd.Timedelta(days=1)).to_numpy()
    style = "%H:%M" if days[-1] < 1 else "%d %b %Hh" if days[-1] < _TICKS else "%d %b" if days[-1] < 366 else "%b %Y"
    # A tick that names only a day stands at its first row.
    named = np.ones(len(days), dtype=bool) if "%H" in style else ~drawn.normalize().duplicated()
    x = _axis("Mean of each day" if is_daily else "Time", days, list(drawn.strftime(style)), np.flatnonzero(named))
    return _chart(market, x, days, {key: curve.to_numpy() for key, curve in curves.items()}, notes)


def chart_by_period(market: Market, periods: pd.DataFrame) -> Chart:
    """The mean price of each period. One that is not certified is marked."""
    columns = {_OFFERED: "mean_price", _AT_COST: "at_cost_price", _OBSERVED: "observed_price"}
    curves = {key: periods[name].to_numpy(dtype=float) for key, name in columns.items() if name in periods}
    places, names = np.arange(len(periods), dtype=float), list(map(str, periods.index))
    chart = _chart(market, _axis("Period", places, names, np.arange(len(places))), places, curves, [])
    if (doubtful := (periods["status"] == "approximate").to_numpy(dtype=bool)).any():
        key = Key("not an equilibrium", "square", ORANGE)
        tips = [name for name, is_doubtful in zip(names, doubtful, strict=True) if is_doubtful]
        chart.dots(places[doubtful], within(chart, curves[_OFFERED][doubtful]), key.style, key.colour, tips)
        chart.keys.append(key)
    return chart


def _chart(market: Market, x: Axis, places: Array, curves: Mapping[Key, Array], notes: Sequence[str]) -> Chart:
    curves = {key: curve for key, curve in curves.items() if np.isfinite(curve).any()}
    chart = Chart("The price through time", x, price_axis(list(curves.values()), Labels.of(market)))
    for key, curve in reversed(curves.items()):
        chart.broken_line(places, within(chart, curve), key.style, key.colour, key.label)
    chart.keys += curves
    mark_cap(chart, market.price_cap, list(curves.values()), always=False)
    chart.caption = " ".join([*notes, *_misses(curves), chart.caption]).strip()
    return chart


def _misses(curves: Mapping[Key, Array]) -> list[str]:
    if len(curves) < 3 or not (known := np.isfinite(list(curves.values())).all(axis=0)).any():
        return []
    offered, at_cost = (number(np.abs(curves[key] - curves[_OBSERVED])[known].mean()) for key in (_OFFERED, _AT_COST))
    return [f"On average the points miss the observed price by {offered} with these offers, and by {at_cost} at cost."]


def _axis(label: str, places: Array, names: Sequence[str], named: Array) -> Axis:
    """Ticks at a few of the points that are `named`, far enough apart to fit a phone."""
    low, high, step = places[0], places[-1], -(-len(named) // _TICKS)
    ticks = named[step // 2 :: step]
    ticks = ticks[np.diff(places[ticks], prepend=-np.inf) >= (high - low) / (_TICKS + 1)]  # Rows may bunch.
    room = (high - low) * max(0.01, 0.5 / max(len(places) - 1, 1)) or 1
    return Axis(label, low - room, high + room, [(float(places[at]), shortened(names[at], 10)) for at in ticks])


def _loads(expected: Outcome) -> pd.Series:
    """The weights of the mean price."""
    load = expected.buses["served"].abs()
    return load + 1e-12 * (load.sum() or 1)


def _observed_rows(market: Market) -> dict[str, Array]:
    return {bus: np.array(seen, dtype=float) for bus, seen in (market.observed or {}).items() if np.ndim(seen)}


def _mean(values: Array, weight: Array) -> Array:
    """Along the last axis, of the values that are known."""
    total = (np.isfinite(values) * weight).sum(axis=-1)
    return np.asarray(np.nansum(values * weight, axis=-1) / np.where(total > 0, total, np.nan))


def _grouped(values: Array, weight: Array, groups: pd.Index) -> pd.Series:
    sums = pd.DataFrame({"sum": values * weight, "weight": np.isfinite(values) * weight}).groupby(groups).sum()
    return sums["sum"] / sums["weight"].where(sums["weight"] > 0)
