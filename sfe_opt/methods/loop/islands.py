"""Solve the islands of a market in turn, within one time limit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sfe_opt.common import Progress
from sfe_opt.market.island import Island
from sfe_opt.market.mixture import OfferSet, combined
from sfe_opt.market.offer import Offer
from sfe_opt.market.profile import Profile, whole_offers
from sfe_opt.market.unit import Unit
from sfe_opt.methods.loop.run import Run
from sfe_opt.methods.loop.solution import Solution


def solve_islands(
    solve_island: Callable[[Island, Run], Solution],
    islands: Sequence[Island],
    starts: Sequence[list[Offer] | None],
    run: Run,
) -> list[Solution]:
    """Time is shared by the number of strategic units. Small islands go first, and pass on what they do not use."""
    sizes = [1 + sum(len(plant.units) for plant in island.plants) for island in islands]
    order, solutions = sorted(range(len(islands)), key=sizes.__getitem__), {}
    for place, index in enumerate(order):
        part = replace(run.share(sizes[index] / sum(sizes[later] for later in order[place:])), start=starts[index])
        if len(islands) > 1:
            part = replace(part, progress=_labelled(run.progress, f"Island {place + 1} of {len(islands)}"))
        solutions[index] = solve_island(islands[index], part)
    return [solutions[index] for index in range(len(islands))]


def whole_profile(islands: Sequence[Island], parts: Sequence[Solution]) -> Profile:
    """The islands' offers and mixtures as those of the whole market."""
    market, owned, mixtures = islands[0].market, dict[str, list[str]](), []
    pairs = [list(zip(island.units, part.offers, strict=True)) for island, part in zip(islands, parts, strict=True)]
    for island, part in zip(islands, parts, strict=True):
        units = {unit.name: unit for unit in island.units if unit.strategic}
        for unit in units.values():
            owned.setdefault(unit.firm, []).append(unit.name)

        def in_full(each: OfferSet, units: dict[str, Unit] = units) -> OfferSet:
            return OfferSet(each.probability, whole_offers(market, [((units[n], o) for n, o in each.offers.items())]))

        mixtures.append({firm: list(map(in_full, sets)) for firm, sets in part.mixture.items()})
    offers = whole_offers(market, pairs)
    return Profile(offers, combined(mixtures, offers, owned))


def _labelled(progress: Progress, label: str) -> Progress:
    return lambda message: progress(f"{label}: {message}")
