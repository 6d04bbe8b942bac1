"""A user's offers for a whole market, checked against its units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sfe_opt.common import InputError, listed, suggest
from sfe_opt.market.market import Market, floor_of, players_of, sellers_of
from sfe_opt.market.offer import Offer
from sfe_opt.market.unit import Unit, cost_of

_ROUNDING = 1e-6  # Of the unit's range: how far a saved offer may overshoot it.


def offers_at_cost(market: Market) -> dict[str, Offer]:
    return {unit.name: cost_of(unit).curve for unit in players_of(market)}


def checked_offers(market: Market, given: Mapping[Any, Any], optional_firm: str | None = None) -> dict[str, Offer]:
    """An offer for every unit. Price takers, and the firm named, offer at cost if they are left out."""
    offers, named = offers_at_cost(market), {str(name): offer for name, offer in given.items()}
    for name in named:
        if name not in offers:
            raise InputError(f'unknown unit "{name}". {suggest(name, offers)}', "offers")
    for unit in players_of(market):
        place = f'offer of "{unit.name}"'
        if unit.name in named:
            try:
                offers[unit.name] = _within_limits(as_offer(named[unit.name]), unit)
            except InputError as error:
                raise error.within(place) from None
        elif unit.strategic and unit.firm != optional_firm:
            raise InputError("it is missing. Give an offer for every strategic unit.", place)
    return offers


def notes_on_limits(market: Market, offers: Mapping[str, Offer]) -> tuple[str, ...]:
    """What the price floor and cap do to offers that reach beyond them."""
    floor, cap, low, high = floor_of(market), market.price_cap, [], []
    for unit in sellers_of(market):
        offer, slack = offers[unit.name], _ROUNDING * max(abs(unit.capacity), abs(unit.min_output))
        if offer.price[0] < floor and offer.quantity_at(floor, "left") > offer.quantity[0] + slack:
            low.append(unit.name)
        # What costs more than the cap would not run anyway.
        if offer.price[-1] > cap:
            wanted = min(offer.quantity[-1], float(cost_of(unit).curve.quantity_at(cap)))
            high += [unit.name] * bool(offer.quantity_at(cap) < wanted - slack)
    below = f"What is offered below the price floor ({floor:g}) counts as offered at it: {listed(low)}."
    above = f"What is offered above the price cap ({cap:g}) is never taken: {listed(high)}."
    notes = (low, f"{below} Lower price_floor to keep those prices."), (high, f"{above} Raise price_cap to take it.")
    return tuple(note for names, note in notes if names)


def with_rest(offer: Offer, at_cost: Offer, cap: float) -> Offer:
    """The offer continued to the unit's capacity: what is never available stands at the cap, or at cost if dearer."""
    most, price = at_cost.quantity[-1], max(cap, offer.price[-1], at_cost.price[-1])
    if offer.quantity[-1] >= most * (1 - 1e-12):
        return offer
    return Offer([*offer.price, price, price], [*offer.quantity, offer.quantity[-1], most])


def as_offer(given: Any) -> Offer:
    if isinstance(given, Offer):
        return given
    if not isinstance(given, Mapping) or set(given) != {"price", "quantity"}:
        raise InputError('an offer is two lists. Write {"price": [...], "quantity": [...]}.')
    return Offer(given["price"], given["quantity"])


def _within_limits(offer: Offer, unit: Unit) -> Offer:
    slack = _ROUNDING * max(abs(unit.capacity), abs(unit.min_output))
    if offer.quantity[0] < unit.min_output - slack or offer.quantity[-1] > unit.capacity + slack:
        raise InputError(
            f"it runs from {offer.quantity[0]:g} to {offer.quantity[-1]:g}, but the unit only from "
            f"{unit.min_output:g} to {unit.capacity:g}. Keep the quantities within that range.",
            "quantity",
        )
    quantity = np.clip(offer.quantity, unit.min_output, unit.capacity)
    if quantity[0] > unit.min_output:
        return Offer([offer.price[0], *offer.price], [unit.min_output, *quantity])
    return Offer(offer.price, quantity)
