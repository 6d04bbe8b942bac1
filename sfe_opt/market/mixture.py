"""Firms that randomise over a few sets of offers, and the island on which such offers are cleared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer, up_to


@dataclass(frozen=True)
class OfferSet:
    """Offers for all of a firm's strategic units, and the chance that the firm makes them."""

    probability: float
    offers: Mapping[str, Offer]


Mixture = Mapping[str, Sequence[OfferSet]]  # By each firm that mixes. Firms draw independently.
PURE: Mixture = MappingProxyType({})


def with_set(island: Island, offers: Sequence[Offer], chosen: OfferSet) -> list[Offer]:
    """The offers of an island's units, once a firm has drawn a set."""
    own = zip(island.units, offers, strict=True)
    return [up_to(chosen.offers[u.name], u.capacity) if u.name in chosen.offers else offer for u, offer in own]


def mixers_on(island: Island, mixture: Mixture) -> Mixture:
    """The part of a mixture that concerns the firms with a plant on the island."""
    present = {plant.firm for plant in island.plants} if mixture else set()
    return {firm: sets for firm, sets in mixture.items() if firm in present}


def laid_out(island: Island, offers: Sequence[Offer], mixture: Mixture) -> tuple[Island, list[Offer]]:
    """The island with a twin of a firm's strategic units for each further set, and the offers of them all.

    The twins come last. Each scenario draws one set a firm, and the units of its other sets stand idle.
    """
    mixture, offers = mixers_on(island, mixture), list(offers)
    if not mixture:
        return island, offers
    count = len(island.units)
    twins, numbers, further = list(range(count)), [-1] * count, list[Offer]()
    for firm, sets in mixture.items():
        own, offers = [u for u in island.owned[firm] if island.units[u].strategic], with_set(island, offers, sets[0])
        for unit in own:
            numbers[unit] = 0
        for number, each in enumerate(sets[1:], 1):
            drawn = with_set(island, offers, each)
            twins, numbers, further = twins + own, numbers + [number] * len(own), further + [drawn[u] for u in own]
    # A twin is available when its original is, so it has no chances of its own.
    copies = (
        island.units[twin].model_copy(update={"name": f"{island.units[twin].name}\0{n}", "outage_probability": 0.0})
        for twin, n in zip(twins[count:], numbers[count:], strict=True)
    )
    mixed = replace(
        island,
        units=(*island.units, *copies),
        unit_share=island.unit_share[twins],
        unit_profile=np.append(island.unit_profile, np.full(len(further), -1)),
        given_costs=tuple(island.costs[twin] for twin in twins),
        chances={firm: np.array([each.probability for each in sets]) for firm, sets in mixture.items()},
        twins=tuple(zip(twins, numbers, strict=True)),
    )
    return mixed, offers + further


def combined(mixtures: Sequence[Mixture], offers: Mapping[str, Offer], units: Mapping[str, Sequence[str]]) -> Mixture:
    """The islands' mixtures as one, with the likeliest set first. `units` names each firm's strategic ones.

    Profits on different islands add up, so one draw can serve for all of them.
    """
    whole = {}
    for firm in dict.fromkeys(firm for mixture in mixtures for firm in mixture):
        parts = [mixture[firm] for mixture in mixtures if firm in mixture]
        ends = [np.cumsum([each.probability for each in sets])[:-1] for sets in parts]
        edges, sets = np.unique(np.concatenate([[0, 1], *ends])), []
        for start, width in zip(edges, np.diff(edges).tolist(), strict=False):
            drawn = {name: offers[name] for name in units[firm]}
            for part, end in zip(parts, ends, strict=True):
                drawn |= part[end.searchsorted(start, "right")].offers
            sets.append(OfferSet(width, MappingProxyType(drawn)))
        whole[firm] = tuple(sorted(sets, key=lambda each: -each.probability))
    return MappingProxyType(whole)
