"""A market as a user's additions leave it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.market.cost import MeritOrder
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.market import Market
from sfe_opt.market.offer import Offer, Offers, knots_between, tabulate, total, up_to
from sfe_opt.market.partition import islands_of
from sfe_opt.market.restriction import JUST_ABOVE, Restriction, envelope
from sfe_opt.market.unit import Unit

if TYPE_CHECKING:
    from sfe_opt.additions.bidder import Bidder

Addition = Callable[["Bidder"], None]
_ROUNDING = 1e-5  # Of a plant's range of output.


@dataclass(frozen=True)
class Amended:
    """A market with the additions' charges in its costs, and its islands with their restrictions."""

    market: Market
    islands: list[Island]
    notes: tuple[str, ...] = ()

    @property
    def is_restricted(self) -> bool:
        return any(island.restrictions for island in self.islands)

    def check(self, offers: Offers) -> None:
        """Refuse offers that break a bound."""
        for island, plant in ((each, plant) for each in self.islands for plant in each.plants):
            if rule := plant.restriction:
                offer = total(
                    [up_to(offers[unit.name], unit.capacity) for unit in (island.units[i] for i in plant.units)]
                )
                if (price := _first_breach(island, plant, [rule.least, offer, rule.most])) is not None:
                    problem = f"it breaks an addition's bound at the price {price:g}. Correct it, or drop the addition."
                    raise InputError(problem, f'offer of "{plant.firm}"')


def amended(market: Market, additions: Sequence[Addition]) -> Amended:
    """Call each addition in turn on every bidder. Each sees the costs that the earlier ones left."""
    if not isinstance(additions, list | tuple) or not all(map(callable, additions)):
        raise InputError("give a list of functions that each take a bidder, such as [bid_cap].", "additions")
    given, restrictions = market, dict[str, Restriction]()
    for addition in additions:
        # These load Pyomo, which verifying and clearing do without.
        from sfe_opt.additions.bidder import Bidder, restriction_of
        from sfe_opt.additions.charges import charged_units

        charged: dict[str, Unit] = {}
        for island, plant in _bidders(market):
            bidder = Bidder(island, plant)
            try:
                addition(bidder)
                charged |= charged_units(bidder, market)
                first = bidder.units[0].name
                rule = _joined(restriction_of(bidder), restrictions.get(first))
                if bidder.strategic and _restricts(rule, island, plant):
                    restrictions[first] = rule
            except InputError as error:
                name = getattr(addition, "__name__", "addition")
                raise error.within("additions", name, f'firm "{plant.firm}"') from None
        market = market.replace(units=[charged.get(unit.name, unit) for unit in market.units]) if charged else market
    islands = [
        replace(island, restrictions={u.name: restrictions[u.name] for u in island.units if u.name in restrictions})
        for island in covered_islands(market)
    ]
    notes = {
        "Added charges are counted in the units' costs, and so in production cost and welfare.": market is not given,
        "Additions bound the offers, and the certificate searches only within those bounds.": bool(restrictions),
        "The certificate ignores an added constraint, so a deviation that it finds may be forbidden.": any(
            restriction.slacks for restriction in restrictions.values()
        ),
    }
    return Amended(market, islands, tuple(note for note, applies in notes.items() if applies))


def _bidders(market: Market) -> list[tuple[Island, Plant]]:
    bidders = []
    for island in islands_of(market):
        takers = [
            Plant(unit.firm, int(island.unit_bus[index]), (index,), MeritOrder([island.costs[index]]))
            for index, unit in enumerate(island.units)
            if not unit.strategic
        ]
        bidders += [(island, plant) for plant in (*island.plants, *takers)]
    return bidders


def _joined(rule: Restriction, earlier: Restriction | None) -> Restriction:
    if earlier is None:
        return rule
    least, most = envelope(rule.least, earlier.least, np.maximum), envelope(rule.most, earlier.most, np.minimum)
    return Restriction(least, most, rule.offered + earlier.offered, rule.slacks + earlier.slacks)


def _restricts(rule: Restriction, island: Island, plant: Plant) -> bool:
    """Whether the rule forbids any offer. One that forbids all is refused."""
    outputs = plant.cost.curve.quantity
    if rule.least.quantity[-1] <= outputs[0] and rule.most.quantity[0] >= outputs[-1] and not rule.slacks:
        return False
    if (price := _first_breach(island, plant, [rule.least, rule.most])) is not None:
        raise InputError(f"at the price {price:g} it must offer more than it may. Loosen a bound.")
    return True


def _first_breach(island: Island, plant: Plant, rising: list[Offer]) -> float | None:
    """The lowest price below the cap at which one curve passes the next."""
    knots, cost = knots_between(rising, island.floor, island.cap), plant.cost.curve
    prices = (knots[1:] + knots[:-1])[np.diff(knots) > 2 * JUST_ABOVE * (island.cap - island.floor)] / 2
    table = np.minimum(tabulate(rising, prices), cost.quantity_at(island.cap))
    breaches = np.diff(table, axis=0).min(axis=0) < -_ROUNDING * (cost.quantity[-1] - cost.quantity[0])
    return float(prices[breaches][0]) if breaches.any() else None
