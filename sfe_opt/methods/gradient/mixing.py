"""Give each firm that gains its deviation as a further set of offers, play on, and certify again."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.dispatch.mean_price import mean_price
from sfe_opt.market.merged import Merged
from sfe_opt.market.mixture import Mixture, OfferSet, with_set
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient.odds import STEPS, MixedPlay, Played
from sfe_opt.methods.gradient.steps import Play
from sfe_opt.methods.pace import Pace
from sfe_opt.methods.settling import spread
from sfe_opt.methods.solution import Round, Solution

TURNS, ROUNDS = 6, 32
_CELLS = 96
_MOST_SETS = 4
_NEW = 0.03  # The probability of a new set.
_RARE = 1e-3  # A set that is drawn less often is left out of the answer.
_TEMPERATURE = 0.5  # Of the tolerance.
_LEAST_SCALE = 5  # Tolerances. Against a smaller gain, the odds would follow the noise.


def mixtures(merged: Merged, play: Play, pace: Pace, latest: Solution) -> Iterator[Solution]:
    """The certified outcome of each turn. Play is on the merged island."""
    whole, island, tolerance = merged.whole, merged.island, merged.whole.market.solve.tolerance
    offers, mixture, scales = merged.joined(latest.offers), dict[str, Sequence[OfferSet]](), dict[str, float]()
    for turn in range(TURNS):
        pace.plan((TURNS - turn) * ROUNDS * STEPS * 2, TURNS - turn)
        found = latest.audit
        for firm in _gaining(found, tolerance):
            better = merged.joined(found.deviated(whole, latest.offers, firm))
            own = [unit for unit in island.owned[firm] if island.units[unit].strategic]
            present, new = ({island.units[unit].name: each[unit] for unit in own} for each in (offers, better))
            mixture[firm] = _with_new(mixture.get(firm) or [OfferSet(1.0, present)], OfferSet(_NEW, new))
            least = _LEAST_SCALE * tolerance * found.yardstick(firm)
            scales[firm] = max(scales.get(firm, 0) / 2, found.findings[firm].gain, least)
        temperatures = {firm: _TEMPERATURE * tolerance * found.yardstick(firm) for firm in mixture}
        mixed, played = MixedPlay(play, island, offers, mixture, _CELLS, scales, temperatures), list[Played]()
        while len(played) < ROUNDS and pace.allows(STEPS * 2):
            with pace.step(f"Round {len(play.rounds) + 1}: mixing the offers of {', '.join(mixture)}", STEPS * 2):
                played.append(mixed.round())
        if not played:
            return
        later = played[len(played) // 2 :]
        offers, mixture = mixed.mean_of(later)
        parts = [later[len(later) * part // 3 : len(later) * (part + 1) // 3] for part in range(3)]
        prices = [mean_price(island, *mixed.mean_of(part)) for part in parts if part]
        error = float(np.hypot(play.resolution, spread(prices)))
        split, shown = merged.split(offers, island.plants, whole.at_cost()), _shown(merged, offers, mixture)
        for sets in shown.values():
            split = with_set(whole, split, sets[0])
        shown = {firm: sets for firm, sets in shown.items() if len(sets) > 1}
        found = pace.audit(whole, split, shown)
        play.rounds.append(Round(_CELLS, STEPS * len(played), spread(prices) / play.track.scale, found.worst))
        yield (latest := Solution(split, found, play.rounds, mixture=shown, price_error=error))


def _gaining(found: Audit, tolerance: float) -> list[str]:
    least = max(0.7 * tolerance, found.worst / 6)
    return [firm for firm, each in found.findings.items() if each.gain > least * found.yardstick(firm)]


def _with_new(sets: Sequence[OfferSet], new: OfferSet) -> list[OfferSet]:
    return _scaled([*sorted(sets, key=lambda each: -each.probability)[: _MOST_SETS - 1], new])


def _scaled(sets: Sequence[OfferSet]) -> list[OfferSet]:
    total = sum(each.probability for each in sets)
    return [OfferSet(each.probability / total, each.offers) for each in sets]


def _shown(merged: Merged, offers: Sequence[Offer], mixture: Mixture) -> Mixture:
    """The sets that are drawn often enough, likeliest first, as offers of the whole island's units."""
    whole, island, shown = merged.whole, merged.island, {}
    for firm, sets in mixture.items():
        plants, kept = [plant for plant in island.plants if plant.firm == firm], []
        for each in (each for each in sets if each.probability >= _RARE):
            split = merged.split(with_set(island, offers, each), plants, whole.at_cost())
            own = {whole.units[unit].name: split[unit] for unit in whole.owned[firm] if whole.units[unit].strategic}
            kept.append(OfferSet(each.probability, own))
        shown[firm] = _scaled(sorted(kept, key=lambda each: -each.probability))
    return shown
