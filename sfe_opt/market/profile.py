"""A user's offers for a whole market, checked against its units."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from sfe_opt.common import InputError, listed, suggest
from sfe_opt.market.market import Market, floor_of, players_of, sellers_of
from sfe_opt.market.mixture import PURE, Mixture, OfferSet
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.market.record import finite_number
from sfe_opt.market.unit import Unit, cost_of

_ROUNDING = 1e-6  # Of the unit's range: how far a saved offer may overshoot it.
_SUM_ROUNDING = 0.011  # Probabilities may be typed to two places.
_SET = '{"probability": 0.2, "offers": {...}}'


class Profile(dict[str, Offer]):
    """Every unit's offer. For the firms in `mixture`, these are their likeliest sets.

    `notes` are the assumptions made in reading them.
    """

    def __init__(self, offers: Offers, mixture: Mixture = PURE, notes: Iterable[str] = ()) -> None:
        super().__init__(offers)
        self.notes = tuple(notes)
        self.mixture = {firm: tuple(sets) for firm, sets in mixture.items()}
        for sets in self.mixture.values():
            self.update(sets[0].offers)

    def noting(self, *notes: str) -> "Profile":
        return Profile(self, self.mixture, (*self.notes, *notes))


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


def checked_profile(market: Market, given: Mapping[Any, Any], mixture: Any, optional_firm: str | None) -> Profile:
    """The offers with a mixture, which maps firms to lists of sets. A firm that mixes needs no other offers."""
    if not isinstance(mixture, Mapping):
        raise InputError(f"it must map each firm to a list such as [{_SET}].", "mixture")
    owned: dict[str, dict[str, Unit]] = {}
    for unit in (unit for unit in players_of(market) if unit.strategic):
        owned.setdefault(unit.firm, {})[unit.name] = unit
    checked, likeliest = {}, dict[str, Offer]()
    for firm, sets in mixture.items():
        if firm not in owned:
            raise InputError(f'no strategic firm is called "{firm}". {suggest(firm, owned)}', "mixture")
        try:
            checked[firm] = _checked_sets(sets, owned[firm])
        except InputError as error:
            raise error.within(f'mixture of "{firm}"') from None
        likeliest |= checked[firm][0].offers
    offers = checked_offers(market, {**given, **likeliest}, optional_firm)
    return Profile(offers, {firm: sets for firm, sets in checked.items() if len(sets) > 1})


def _checked_sets(given: Any, units: Mapping[str, Unit]) -> list[OfferSet]:
    if not isinstance(given, list | tuple):
        raise InputError(f"it must be a list such as [{_SET}].")
    sets = []
    for number, entry in enumerate(given, 1):
        try:
            sets.append(_checked_set(vars(entry) if isinstance(entry, OfferSet) else entry, units))
        except InputError as error:
            raise error.within(f"set {number}") from None
    if abs((total := sum(each.probability for each in sets)) - 1) > _SUM_ROUNDING:
        raise InputError(f"the probabilities add up to {total:g}. Make that 1.")
    scale = 1 if abs(total - 1) < 1e-12 else total
    kept = (OfferSet(each.probability / scale, each.offers) for each in sets if each.probability)
    return sorted(kept, key=lambda each: -each.probability)


def _checked_set(entry: Any, units: Mapping[str, Unit]) -> OfferSet:
    if not isinstance(entry, Mapping) or set(entry) != {"probability", "offers"}:
        raise InputError(f"a set has two keys. Write {_SET}.")
    try:
        if not 0 <= (probability := finite_number(entry["probability"])) <= 1:
            raise InputError(f"{probability:g} is not a probability. Give one from 0 to 1.")
    except InputError as error:
        raise error.within("probability") from None
    if not isinstance(entry["offers"], Mapping) or set(entry["offers"]) != set(units):
        raise InputError(f"give an offer for each of the firm's strategic units, and no other: {listed(list(units))}.")
    offers = {}
    for name, unit in units.items():
        try:
            offers[name] = _within_limits(as_offer(entry["offers"][name]), unit)
        except InputError as error:
            raise error.within(f'offer of "{name}"') from None
    return OfferSet(probability, MappingProxyType(offers))


def whole_offers(market: Market, islands: Iterable[Iterable[tuple[Unit, Offer]]]) -> dict[str, Offer]:
    """The offers of the islands' units, continued to their full capacity. Price takers offer at cost."""
    at_cost, cap = offers_at_cost(market), market.price_cap
    return {
        unit.name: with_rest(offer, at_cost[unit.name], cap) if unit.strategic else at_cost[unit.name]
        for pairs in islands
        for unit, offer in pairs
    }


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
