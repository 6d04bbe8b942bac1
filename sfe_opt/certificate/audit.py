"""Look for each firm's best deviation on one island, and value it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sfe_opt.certificate.bound import best_points, has_bound
from sfe_opt.certificate.certificate import BASES, Audit, Finding
from sfe_opt.certificate.search import Path, deviations, joint_deviations
from sfe_opt.certificate.valuation import Valued, Valuer, standard_error
from sfe_opt.common import Progress, silent
from sfe_opt.dispatch.residual import rivals_of
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer

_UNDERCUT = 1e-9  # Of the price range: wins a tie with a rival's block.
_CLEAR_MARGIN = 0.1  # An upper bound within this share of the tolerance makes a search needless.


def audit(island: Island, offers: Sequence[Offer], progress: Progress = silent) -> Audit:
    """Look for every strategic firm's best deviation on one island."""
    valuer = Valuer(island)
    base = valuer(offers)
    result = Audit({}, base.operating_profits(), island.size * (island.cap - island.floor))
    findings = {}
    for firm in dict.fromkeys(plant.firm for plant in island.plants):
        progress(f"Certifying {firm}")
        negligible = _CLEAR_MARGIN * island.market.solve.tolerance * result.yardstick(firm)
        findings[firm] = examine(valuer, base, offers, firm, negligible)
    return replace(result, findings=findings)


def examine(valuer: Valuer, base: Valued, offers: Sequence[Offer], firm: str, negligible: float) -> Finding:
    """One firm's best deviation. A gain that is proved to be below `negligible` is not searched for."""
    island = valuer.island
    plants = [plant for plant in island.plants if plant.firm == firm]
    bound, known_paths = None, []
    if has_bound(island, plants[0]):
        bound, ironed = _pointwise(base, offers, plants[0])
        if bound < negligible:
            return Finding(bound, 0.0, bound, BASES[0])
        known_paths = [ironed]

    reference = base.profit(firm)
    best, gains = list(offers), np.zeros_like(reference)

    def keep_best(trials: Iterable[list[Offer]]) -> None:
        nonlocal best, gains
        for trial in trials:
            trial_gains = valuer(trial).profit(firm) - reference
            if trial_gains.mean() > gains.mean():
                best, gains = trial, trial_gains

    for plant in plants:
        keep_best([island.with_plant(best, plant, *path) for path in (*known_paths, *deviations(island, best, plant))])
    if len(plants) > 1:
        keep_best(joint_deviations(island, best, plants))
    better = {island.units[index].name: best[index] for plant in plants for index in plant.units}
    gain = float(gains.mean())
    basis = BASES[2 if len(plants) > 1 else 1]
    return Finding(gain, standard_error(gains), None if bound is None else max(bound, gain), basis, better)


def _pointwise(base: Valued, offers: Sequence[Offer], plant: Plant) -> tuple[float, Path]:
    """The gain from the best point in every scenario, and those points ironed into an offer."""
    island, scenarios = base.clearing.island, base.clearing.scenarios
    rivals = rivals_of(island, offers, plant)
    price, quantity, profit = best_points(island, rivals, plant, scenarios.shock.sum(axis=1))
    strikes = sum(c.quantity * c.strike for c in island.contracts if c.firm == plant.firm)
    gain = float(scenarios.weight @ profit + strikes - base.profit(plant.firm)[0])
    ironed = (np.maximum.accumulate(quantity) + np.minimum.accumulate(quantity[::-1])[::-1]) / 2
    return max(gain, 0.0), (np.maximum(price - _UNDERCUT * (island.cap - island.floor), island.floor), ironed)
