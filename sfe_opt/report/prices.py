"""The range of prices worth drawing, and price-duration curves."""

from collections.abc import Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market, floor_of, players_of
from sfe_opt.market.offer import Offer
from sfe_opt.market.unit import cost_of
from sfe_opt.report.chart import BLUE, GREY, INK, ORANGE, RED, Axis, Chart, Key, axis_over
from sfe_opt.report.labels import Labels, titled
from sfe_opt.report.render import number

_BUS_CHARTS = 6
_PERCENTS = np.arange(101)
_TIME = Axis("Share of time with a higher price", 0, 100, [(share, f"{share}%") for share in range(0, 101, 25)])


def pooled_percentiles(outcome: Outcome) -> Array:
    """The percentiles 0 to 100 of the price over all buses and scenarios, with buses weighted by expected load."""
    by_bus, load = outcome.price_percentiles.to_numpy(), outcome.buses["served"].abs().to_numpy()
    weights = np.repeat(load if load.any() else np.ones(len(load)), len(_PERCENTS))
    return np.percentile(by_bus.ravel(), _PERCENTS, weights=weights, method="inverted_cdf")


def price_range(market: Market, offers: Sequence[Offer], outcome: Outcome | None) -> tuple[float, float]:
    """From floor to cap, unless either is so far from the usual prices as to squeeze them together.

    Without an outcome, the usual prices are the costs and all but the last tenth of each offer.
    """
    floor, cap = floor_of(market), market.price_cap
    costs = [cost_of(unit).curve.price[end] for unit in players_of(market) for end in (0, -1)]
    if outcome is None:
        usual = [*costs, *(np.interp(0.1 * o.quantity[0] + 0.9 * o.quantity[-1], o.quantity, o.price) for o in offers)]
    else:
        usual = [min(costs), *pooled_percentiles(outcome)[[5, 95]], *outcome.price_percentiles[50]]
    low, high = np.clip([min(0, *usual), max(usual)], floor, cap).tolist()
    room = high - low or cap - floor
    return (floor if floor >= low - room else low - 0.1 * room), (cap if cap <= high + room else high + 0.6 * room)


def duration_charts(market: Market, expected: Outcome, at_cost: Outcome) -> tuple[Chart, list[tuple[str, Chart]]]:
    """The whole market's curves, and those of each bus or, among many, of the dearest and the cheapest."""
    offered, competitive = expected.price_percentiles, at_cost.price_percentiles
    pooled = pooled_percentiles(expected), pooled_percentiles(at_cost)
    whole = _comparison(market, "all buses", *pooled)
    if not (np.ptp(offered.to_numpy(), axis=0).any() or np.ptp(competitive.to_numpy(), axis=0).any()):
        return whole, []
    lowest, highest = (within(whole, ends.to_numpy()) for ends in (offered.min(), offered.max()))
    whole.band(100 - _PERCENTS, lowest, highest, BLUE)
    whole.keys.append(Key("range across buses, with these offers", "band", BLUE))
    titles = {bus: f"Bus {bus}" for bus in offered.index}
    if len(titles) > _BUS_CHARTS:
        dearest, cheapest = expected.prices.idxmax(), expected.prices.idxmin()
        titles = {cheapest: f"The cheapest bus: {cheapest}", dearest: f"The dearest bus: {dearest}"}
    scale = _duration_axis(market, [table.loc[bus].to_numpy() for bus in titles for table in (offered, competitive)])
    return whole, [
        (title, _comparison(market, title, offered.loc[bus].to_numpy(), competitive.loc[bus].to_numpy(), scale))
        for bus, title in titles.items()
    ]


def family_chart(members: Sequence[tuple[str, bool, Outcome]], at_cost: Outcome | None) -> Chart:
    """Each member is its selection, whether it is certified, and its outcome."""
    colours = {"shortage": BLUE, "least-competitive": ORANGE}
    drawn = [
        (Key(name if holds else f"{name}, not certified", "solid" if holds else "dotted", colours.get(name, GREY)), out)
        for name, holds, out in members
    ]
    drawn += [(Key("at cost", "dashed"), at_cost)] if at_cost else []
    curves = [pooled_percentiles(outcome) for _, outcome in drawn]
    chart = Chart("Price-duration curves across the family", _TIME, axis_over("Price", np.ravel(curves)))
    for (key, outcome), curve in zip(drawn, curves, strict=True):
        tip = f"{key.label}: mean price {number(outcome.totals['mean_price'])}"
        chart.line(100 - _PERCENTS, curve, key.style, key.colour, tip)
    chart.keys += dict.fromkeys(key for key, _ in drawn)
    return chart


def _comparison(market: Market, place: str, offered: Array, competitive: Array, scale: Axis | None = None) -> Chart:
    curves = [offered, competitive]
    chart = Chart(f"Price-duration curves: {place}", _TIME, scale or _duration_axis(market, curves))
    keys = [Key("with these offers", "solid", BLUE), Key("with offers at cost", "dashed", INK)]
    for key, curve in zip(keys, curves, strict=True):
        chart.line(100 - _PERCENTS, within(chart, curve), key.style, key.colour, key.label)
    chart.keys += keys if scale is None else []
    mark_cap(chart, market.price_cap, curves, always=scale is None)
    return chart


def _duration_axis(market: Market, curves: Sequence[Array]) -> Axis:
    """It reaches the cap, unless that is more than twice as high as the prices drawn."""
    axis = price_axis(curves, Labels.of(market))
    if market.price_cap > 2 * axis.high - axis.low:
        return axis
    return price_axis(curves, Labels.of(market), market.price_cap)


def price_axis(curves: Sequence[Array], labels: Labels, reaching: float = 0.0) -> Axis:
    """An axis that leaves out rare spikes, if they dwarf all other prices."""
    table = np.array(curves or [np.zeros(1)])
    low, high = min(np.nanpercentile(table, 5, axis=1).min(), 0), np.nanpercentile(table, 95, axis=1).max()
    room = high - low or np.inf
    usual = table[(table >= low - room) & (table <= high + room)]
    return axis_over(titled("Price", labels.price), [0, reaching, *usual])


def mark_cap(chart: Chart, cap: float, curves: Sequence[Array], always: bool) -> None:
    """A line at the cap, and words on what is off the scale. With `always`, a cap far above is named at the top."""
    if cap <= chart.y.high:
        chart.line(np.array([chart.x.low, chart.x.high]), np.full(2, cap), "cap", RED, "price cap")
        chart.remarks.append((round(100 * float(chart.y.share(cap)), 2), f"cap {number(cap)}"))
    elif always:
        chart.remarks.append((100, f"\N{UPWARDS ARROW} cap {number(cap)}, off the scale"))
    if curves and ((low := np.nanmin(curves)) < chart.y.low) | ((high := np.nanmax(curves)) > chart.y.high):
        chart.caption = f"Rare prices are off the scale: they run from {number(low)} to {number(high)}."


def within(chart: Chart, prices: Array) -> Array:
    """Prices with spikes cut far above the plot, since browsers drop lines that reach too far."""
    room = 10 * (chart.y.high - chart.y.low)
    return np.clip(prices, chart.y.low - room, chart.y.high + room)
