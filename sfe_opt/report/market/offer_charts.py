"""Offers against costs, and the better offers that firms could make."""

from collections.abc import Mapping, Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.outcome import Outcome
from sfe_opt.market.market import Market
from sfe_opt.market.mixture import OfferSet
from sfe_opt.market.offer import Offer, Offers, points
from sfe_opt.market.unit import Unit, cost_of
from sfe_opt.report.chart import BLUE, GREEN, GREY, INK, ORANGE, Chart, Key, axis_over
from sfe_opt.report.firm_curves import available_offers, available_units, summed, units_by_firm
from sfe_opt.report.labels import Labels, titled
from sfe_opt.report.names import count
from sfe_opt.report.prices import pooled_percentiles, price_range
from sfe_opt.report.render import number, percent

_PANELS = 12
_SET_LOOKS = (("solid", BLUE), ("solid", ORANGE), ("solid", GREEN), ("dotted", "#8a4fbf"), ("dotted", "#b08900"))
_OFFER, _COST = Key("offer", "solid", BLUE), Key("marginal cost", "dashed", INK)
_BETTER, _USUAL = Key("better offer", "dotted", ORANGE), Key("5% to 95% of prices", "band", GREY)


class OfferCharts:
    """Charts of one set of offers, on a common scale of prices. With no offers they show costs alone.

    Without an outcome, the scale also makes room for the offers in `others`.
    """

    def __init__(self, market: Market, offers: Offers, outcome: Outcome | None, others: Sequence[Offer] = ()) -> None:
        units = available_units(market)
        self.sellers, self.firms = units[: len(market.units)], units_by_firm(units)
        self.offers = available_offers(offers, units)
        self._labels = Labels.of(market)
        self._percentiles = None if outcome is None else outcome.price_percentiles
        self.prices = price_range(market, [*offers.values(), *others], outcome)
        self.usual = None if outcome is None else pooled_percentiles(outcome)[[5, 95]]

    def whole_market(self) -> Chart:
        chart = self._chart("all units", self.sellers)
        chart.keys += [_OFFER] * bool(self.offers) + [_COST] + [_USUAL] * (self.usual is not None)
        return chart

    def by_firm(self) -> list[tuple[str, Chart]]:
        """A chart for each of the largest firms, and one for the rest together."""
        groups = list(self.firms.items())
        if len(groups) > _PANELS:
            rest = groups[_PANELS - 1 :]
            groups[_PANELS - 1 :] = [(count(len(rest), "other firm"), [unit for _, units in rest for unit in units])]
        return [(name, self._chart(name, units)) for name, units in groups]

    def deviation(self, firm: str, better: Offers) -> tuple[str, Chart]:
        """A firm's better offer, at the bus where it changes most."""
        return self._compared(firm, better, {_OFFER: self.offers, _BETTER: better})

    def sets(self, firm: str, sets: Sequence[OfferSet]) -> tuple[str, Chart]:
        """A firm's likeliest sets of offers, at the bus where the second differs most from the first."""
        drawn = {
            Key(f"set {place}: {percent(each.probability)}", *look): each.offers
            for place, (each, look) in enumerate(zip(sets, _SET_LOOKS, strict=False), 1)
        }
        title, chart = self._compared(firm, sets[1].offers, drawn)
        chart.caption = f"Not drawn: {count(len(sets) - len(drawn), 'rarer set')}." * (len(sets) > len(drawn))
        return title, chart

    def _compared(self, firm: str, other: Offers, drawn: Mapping[Key, Offers]) -> tuple[str, Chart]:
        units = self._largest_change(firm, other)[0]
        title = f"{firm}, at bus {units[0].bus}" if self._is_spread(firm) else firm
        chart = self._chart(title, units, drawn)
        chart.keys += [*drawn, _COST]
        return title, chart

    def change_in_words(self, firm: str, better: Offers) -> str:
        units, price, change = self._largest_change(firm, better)
        if abs(change) <= 1e-6 * sum(unit.capacity - unit.min_output for unit in units):
            return "Nearly the same offer at the usual prices"
        more = f"{number(abs(change))} {'more' if change > 0 else 'less'}"
        return f"Offer {more} at a price of {number(price)}" + f", at bus {units[0].bus}" * self._is_spread(firm)

    def _is_spread(self, firm: str) -> bool:
        return len({unit.bus for unit in self.firms[firm]} - {None}) > 1

    def _largest_change(self, firm: str, better: Offers) -> tuple[list[Unit], float, float]:
        """The units at one bus, the price and the change in quantity, among the prices that occur."""
        sites: dict[str | None, list[Unit]] = {}
        better, is_spread = available_offers(better, self.firms[firm]), self._is_spread(firm)
        for unit in self.firms[firm]:
            if unit.name in better:
                sites.setdefault(unit.bus if is_spread else None, []).append(unit)
        found = []
        for units in sites.values():
            prices = self._prices_seen_by(units[0])
            change = np.sum(
                [_offered(better[u.name], prices) - _offered(self.offers[u.name], prices) for u in units], 0
            )
            at = np.argmax(np.abs(change))
            found.append((units, float(prices[at % len(prices)]), float(change[at])))
        return max(found, key=lambda entry: abs(entry[2]))

    def _prices_seen_by(self, unit: Unit) -> Array:
        if (table := self._percentiles) is None:
            return np.linspace(*self.prices, 101)
        return (table.iloc[0] if unit.bus is None else table.loc[unit.bus]).to_numpy()[1:-1]

    def _chart(self, name: str, units: Sequence[Unit], drawn: Mapping[Key, Offers] | None = None) -> Chart:
        drawn = drawn or ({_OFFER: self.offers} if self.offers else {})
        curves = {key: list(available_offers(offers, units).values()) for key, offers in drawn.items()}
        curves[_COST] = [cost_of(unit).curve for unit in units]
        ends = [sum(unit.min_output for unit in units), sum(unit.capacity for unit in units)]
        # Units too dear to appear on the common scale get a taller one.
        cheapest = max(min(curve.price[0] for curve in group) for group in curves.values())
        prices = [*self.prices, *[cheapest + 0.3 * (cheapest - self.prices[0])] * (cheapest > self.prices[1])]
        x = axis_over(titled("Quantity", self._labels.quantity), ends, margin=0.02)
        y = axis_over(titled("Price", self._labels.price), prices, margin=0.02)
        chart = Chart(f"Offer against marginal cost: {name}", x, y)
        if self.usual is not None:
            chart.band(np.array([x.low, x.high]), self.usual[[0, 0]], self.usual[[1, 1]], GREY)
        for key in curves:
            chart.line(*_cut(summed(curves[key], y.low, y.high), y.low, y.high), key.style, key.colour, key.label)
        return chart


def _offered(offer: Offer, prices: Array) -> Array:
    """Quantities just below each price and then at it, so that undercutting a block shows as a change."""
    return np.concatenate([offer.quantity_at(prices, "left"), offer.quantity_at(prices)])


def _cut(offer: Offer, low: float, high: float) -> tuple[Array, Array]:
    """The quantities and prices of the part of an offer between two prices."""
    price, quantity = points(offer)
    if price[0] > high or price[-1] < low:
        return np.empty(0), np.empty(0)
    cut = np.clip(price, low, high)
    return np.where(cut == price, quantity, offer.quantity_at(cut)), cut
