"""A market's window of time, fuel prices, availability and outages, in sentences."""

from sfe_opt.market.market import Market, mean_fuel_prices
from sfe_opt.market.unit import profile_of
from sfe_opt.report.labels import span_of
from sfe_opt.report.names import count, printable
from sfe_opt.report.summary import figure

_LISTED_FUELS = 8


def conditions_of(market: Market) -> list[str]:
    """A sentence for each of them that the market has."""
    return [
        sentence for sentence in (_window(market), _fuels(market), _availability(market), _outages(market)) if sentence
    ]


def _window(market: Market) -> str:
    span = span_of(market)
    if market.periods:
        return f"Each period{span and ' from ' + span} is a game of its own, with its own offers and fuel prices."
    return span and f"One set of offers holds for all times from {span}."


def _fuels(market: Market) -> str:
    used = {fuel for unit in market.units for fuel, amount in unit.uses or () if amount}
    prices = [f"{printable(fuel)} {figure(price)}" for fuel, price in mean_fuel_prices(market).items() if fuel in used]
    if not prices:
        return ""
    more = f" and {len(prices) - _LISTED_FUELS} more" * (len(prices) > _LISTED_FUELS)
    kind = "mean prices" if market.fuel_prices and market.fuel_prices.rows else "prices"
    return f"Costs include fuel at these {kind}: {', '.join(prices[:_LISTED_FUELS])}{more}."


def _availability(market: Market) -> str:
    columns = market.availability.columns if market.availability else ()
    shares = {title: set(values) if isinstance(values, tuple) else {values} for title, values in columns}
    by_unit = [
        {unit.availability} if (title := profile_of(unit)) is None else shares.get(title, {1.0})
        for unit in market.units
    ]
    varying, fixed = sum(len(each) > 1 for each in by_unit), sum(len(each) == 1 and each != {1.0} for each in by_unit)
    parts = [f"varies by scenario for {count(varying, 'unit')}"] * bool(varying)
    parts += [f"is fixed below capacity for {count(fixed, 'unit')}"] * bool(fixed)
    return f"Availability {', and '.join(parts)}." if parts else ""


def _outages(market: Market) -> str:
    parts = []
    for noun, entries in (("unit", market.units), ("line", market.lines), ("link", market.links)):
        if chances := [100 * entry.outage_probability for entry in entries if entry.outage_probability]:
            ends = dict.fromkeys(f"{chance:.3g}%" for chance in (min(chances), max(chances)))
            parts.append(f"{count(len(chances), noun)} ({' to '.join(ends)} of the time)")
    return f"Outages strike independently, after offers are made: {', '.join(parts)}." if parts else ""
