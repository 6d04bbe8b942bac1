"""An island with fewer units: those that always see one price and run for one purpose count as one."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from sfe_opt.market.cost import MeritOrder
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer, points, total


class Merged:
    """`island` has a unit for each of the `groups` of the units of `whole`, and takes the same scenarios.

    Its prices are those of the whole, and so are the profits of strategic firms that run their units in merit order.
    """

    def __init__(self, whole: Island) -> None:
        strategic, varying = {plant.firm for plant in whole.plants}, set(whole.varying.tolist())
        groups: dict[Hashable, list[int]] = {}
        for index, (unit, bus) in enumerate(zip(whole.units, whole.unit_bus.tolist(), strict=True)):
            # A tax falls on a unit's sales and on another's purchases, and not on the balance of the two.
            is_apart = whole.original[index] in varying or (whole.surplus_share and unit.min_output < 0)
            key = (unit.firm if unit.firm in strategic else None, 0 if whole.has_one_price else bus, unit.strategic)
            groups.setdefault(index if is_apart else (*key, whole.unit_set[index]), []).append(index)
        self.whole, self.groups, self.island = whole, list(groups.values()), whole
        self._orders = [MeritOrder([whole.costs[unit] for unit in group]) for group in self.groups]
        if len(self.groups) < len(whole.units):
            firsts = [group[0] for group in self.groups]
            ranges = [{"min_output": o.curve.quantity[0], "capacity": o.curve.quantity[-1]} for o in self._orders]
            place = {first: number for number, first in enumerate(firsts)}
            self.island = replace(
                whole,
                units=tuple(whole.units[i].model_copy(update=ends) for i, ends in zip(firsts, ranges, strict=True)),
                unit_share=whole.unit_share[firsts],
                unit_profile=whole.unit_profile[firsts],
                given_costs=tuple(order.joint for order in self._orders),
                twins=whole.twins and tuple((place[whole.twins[i][0]], whole.twins[i][1]) for i in firsts),
            )

    def joined(self, offers: Sequence[Offer]) -> list[Offer]:
        return [total([offers[unit] for unit in group]) for group in self.groups]

    def split(self, joined: Sequence[Offer], plants: Iterable[Plant], others: Sequence[Offer]) -> list[Offer]:
        """The whole's offers: from `joined` for some plants of the merged island, and from `others` for the rest."""
        offers = list(others)
        for index in (index for plant in plants for index in plant.units):
            group, offer = self.groups[index], joined[index]
            price, quantity = points(offer)
            parts = self._orders[index].split(price, quantity, self.whole.cap) if len(group) > 1 else [offer]
            for unit, part in zip(group, parts, strict=True):
                offers[unit] = part
        return offers
