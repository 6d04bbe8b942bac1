"""Give each firm that gains its deviation as a further set of offers, play on, and certify again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.common import listed
from sfe_opt.dispatch.mean_price import mean_price
from sfe_opt.market.merged import Merged
from sfe_opt.market.mixture import Mixture, OfferSet, with_set
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient.odds import MixedPlay, Stakes
from sfe_opt.methods.gradient.steps import Play
from sfe_opt.methods.pace import Pace
from sfe_opt.methods.solution import Round, Solution

_TURNS, _ROUNDS, _CELLS_A_STEP = 8, 16, 6
_FIRST_CELLS, _MOST_CELLS = 96, 384
_FAR = 5  # Tolerances. A coarse grid serves against a larger gain, and against a smaller one the odds are cautious.
_CAREFUL = 3  # Times the usual batch, against a small gain on the first grid. Noise makes offers too keen.
_MOST_SETS = 4
_NEW = 0.2  # The probability of a new set whose gain is small. It is less for a large one, which moves the rivals more.
_RARE = 1e-3  # A set that is drawn less often is left out of the answer.
_TEMPERATURE = 0.3  # Of the tolerance.
_PATIENCE, _PROGRESS = (
    3,
    0.9,
)  # Turns that may leave the regret above this share of its least, and above two tolerances.


def mixtures(merged: Merged, play: Play, pace: Pace, latest: Solution) -> Iterator[Solution]:
    """The certified outcome of each turn. Play is on the merged island."""
    whole, island, tolerance = merged.whole, merged.island, merged.whole.market.solve.tolerance
    offers, stakes, regrets = merged.joined(latest.offers), dict[str, Stakes](), list[float]()
    mixture: Mixture = {}
    cells, play = _FIRST_CELLS, play.for_mixing()
    for turn in range(_TURNS):
        found, mixture = latest.audit, dict(mixture)
        for firm in _gaining(found, tolerance):
            better, size = merged.joined(found.deviated(whole, latest.offers, firm)), found.yardstick(firm)
            own = [unit for unit in island.owned[firm] if island.units[unit].strategic]
            present, new = ({island.units[unit].name: each[unit] for unit in own} for each in (offers, better))
            gain = max(found.findings[firm].gain, _FAR * tolerance * size)
            chance = _NEW * max(_FAR * tolerance * size / gain, 0.15)
            mixture[firm] = _with_new(mixture.get(firm) or [OfferSet(1.0, present)], OfferSet(chance, new))
            stakes[firm] = Stakes(_TEMPERATURE * tolerance * size, max(stakes.get(firm, (0, 0))[1] / 2, gain))
        is_far = found.worst > _FAR * tolerance
        grid = _FIRST_CELLS if is_far else cells
        steps = grid // _CELLS_A_STEP
        rounds = _ROUNDS * (3 if is_far else 2) // 2
        pace.plan((_TURNS - turn) * rounds * 2 * steps, _TURNS - turn)
        mixed = MixedPlay(play, island, offers, mixture, grid, steps, 1 if is_far else _CAREFUL * _FIRST_CELLS / grid)
        while len(mixed.played) < rounds and pace.allows(2 * steps):
            with pace.step(f"Turn {turn + 1}: mixing the offers of {listed(list(mixture))}", 2 * steps):
                mixed.round(stakes)
        if not (later := mixed.played[len(mixed.played) // 2 :]):
            return
        halves = (half for half in (later[: len(later) // 2], later[len(later) // 2 :]) if half)
        move = float(np.ptp([mean_price(island, *mixed.mean_of(half, {})) for half in halves]))
        offers, mixture = mixed.mean_of(later, stakes)
        latest = _certified(merged, pace, offers, mixture, float(np.hypot(play.price_error, 2 * move)))
        play.rounds.append(Round(grid, steps * len(mixed.played), move / play.track.scale, latest.audit.worst))
        yield replace(latest, rounds=play.rounds)
        regrets.append(latest.audit.worst)
        if min(regrets[-_PATIENCE:]) > max(_PROGRESS * min(regrets[:-_PATIENCE], default=np.inf), 2 * tolerance):
            return
        # New sets that only slid back into the old ones show gains that the grid is too coarse for.
        if (
            grid == cells
            and latest.audit.worst_firm not in mixture
            and latest.audit.worst_firm in _gaining(found, tolerance)
        ):
            cells = min(2 * cells, _MOST_CELLS)


def _certified(merged: Merged, pace: Pace, offers: Sequence[Offer], mixture: Mixture, error: float) -> Solution:
    whole, shown = merged.whole, _shown(merged, offers, mixture)
    split = merged.split(offers, merged.island.plants, whole.at_cost())
    shown = {firm: sets for firm, sets in shown.items() if len(sets) > 1}
    return Solution(split, pace.audit(whole, split, shown), mixture=shown, price_error=error)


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
