"""Units as charts draw them: grouped by firm, added up, and without capacity that is never available."""

from collections.abc import Iterable, Sequence

import numpy as np

from sfe_opt.market.market import Market, players_of
from sfe_opt.market.offer import Offer, Offers, total, up_to
from sfe_opt.market.partition import islands_of
from sfe_opt.market.unit import Unit

_SUMMED_POINTS = 2000  # Beyond this many points, offers are summed on a grid of prices.


def available_units(market: Market) -> list[Unit]:
    """The players at their highest availability. The rest of their capacity would look withheld."""
    players = players_of(market)
    if not market.availability and all(unit.availability is None for unit in players):
        return players
    derated = {unit.name: unit for island in islands_of(market) for unit in island.units}
    return [derated[unit.name] for unit in players]


def available_offers(offers: Offers, units: Iterable[Unit]) -> dict[str, Offer]:
    return {unit.name: up_to(offers[unit.name], unit.capacity) for unit in units if unit.name in offers}


def units_by_firm(units: Iterable[Unit]) -> dict[str, list[Unit]]:
    """Each firm's units. Strategic firms come first, and then the larger before the smaller."""
    firms: dict[str, list[Unit]] = {}
    for unit in units:
        firms.setdefault(unit.firm, []).append(unit)

    def rank(firm: str) -> tuple[bool, float]:
        return not any(u.strategic for u in firms[firm]), sum(u.min_output - u.capacity for u in firms[firm])

    return {firm: firms[firm] for firm in sorted(firms, key=rank)}


def summed(offers: Sequence[Offer], low: float, high: float) -> Offer:
    """The horizontal sum of offers, accurate enough to draw between two prices."""
    if len(offers) == 1 or sum(len(offer.price) for offer in offers) <= _SUMMED_POINTS:
        return total(offers)
    first, last = min(offer.price[0] for offer in offers), max(offer.price[-1] for offer in offers)
    prices = np.unique(np.clip([first, *np.linspace(low, high, _SUMMED_POINTS), last], first, last))
    quantities = np.zeros(len(prices))
    for offer in offers:
        quantities += np.interp(prices, offer.price, offer.quantity)
    least = sum(offer.quantity[0] for offer in offers)
    return Offer(np.append(first, prices), np.maximum.accumulate(np.append(least, quantities)))
