"""Each strategic firm's regret: its best gain from changing its offer, relative to its profit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType

import numpy as np

from sfe_opt.certificate.bound import best_points, has_bound
from sfe_opt.certificate.search import Path, deviations
from sfe_opt.certificate.valuation import Valued, Valuer, standard_error
from sfe_opt.common import Progress, silent
from sfe_opt.dispatch.residual import rivals_of
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer

PROFIT_FLOOR = 0.01  # Of all firms' operating profit: the least that a gain is measured against.
_NO_PROFIT = 1e-9  # Of capacity times the price range: the same where nobody earns anything.
_CLEAR_MARGIN = 0.1  # An upper bound within this share of the tolerance makes a search needless.
_BASES = ("upper bound", "search", "unit-by-unit search")


@dataclass(frozen=True)
class Finding:
    """What one firm can gain, in money."""

    gain: float = 0.0
    error: float = 0.0
    bound: float | None = 0.0
    basis: str = _BASES[0]
    better: Mapping[str, Offer] = field(default_factory=dict)

    def __add__(self, other: "Finding") -> "Finding":
        return Finding(
            gain=self.gain + other.gain,
            error=float(np.hypot(self.error, other.error)),
            bound=None if self.bound is None or other.bound is None else self.bound + other.bound,
            basis=max(self.basis, other.basis, key=_BASES.index),
            better={**self.better, **other.better},
        )


@dataclass(frozen=True)
class Audit:
    """The findings on one or more islands, with the operating profits they are measured against."""

    findings: Mapping[str, Finding]
    profits: Mapping[str, float]
    turnover: float

    def yardstick(self, firm: str) -> float:
        everyone = sum(abs(profit) for profit in self.profits.values())
        return max(abs(self.profits[firm]), PROFIT_FLOOR * everyone, _NO_PROFIT * self.turnover)

    @property
    def worst(self) -> float:
        return max((found.gain / self.yardstick(firm) for firm, found in self.findings.items()), default=0.0)


@dataclass(frozen=True)
class Certificate:
    """How much each strategic firm could gain by changing its offers while the others keep theirs.

    `regret`, `sampling_error` (one standard error) and `upper_bound` are shares of the firm's operating
    profit, and `gain` is money. `basis` says how the regret was found. `better_offers` holds the offers
    that earn the gain, for each firm whose regret passes the tolerance.
    """

    tolerance: float
    regret: Mapping[str, float]
    gain: Mapping[str, float]
    sampling_error: Mapping[str, float]
    upper_bound: Mapping[str, float | None]
    basis: Mapping[str, str]
    better_offers: Mapping[str, Mapping[str, Offer]]

    @property
    def worst_firm(self) -> str | None:
        return max(self.regret, key=self.regret.__getitem__, default=None)

    @property
    def worst_regret(self) -> float:
        return max(self.regret.values(), default=0.0)

    @property
    def holds(self) -> bool:
        """Whether the offers are an equilibrium."""
        return self.worst_regret <= self.tolerance


def certificate_of(audits: Sequence[Audit], tolerance: float) -> Certificate:
    findings: dict[str, Finding] = {}
    profits: dict[str, float] = {}
    for part in audits:
        findings |= {firm: findings.get(firm, Finding()) + found for firm, found in part.findings.items()}
        profits |= {firm: profits.get(firm, 0.0) + profit for firm, profit in part.profits.items()}
    whole = Audit(findings, profits, sum(part.turnover for part in audits))
    rows = [(firm, found, whole.yardstick(firm)) for firm, found in findings.items()]
    return Certificate(
        tolerance=tolerance,
        regret=MappingProxyType({firm: found.gain / scale for firm, found, scale in rows}),
        gain=MappingProxyType({firm: found.gain for firm, found, _ in rows}),
        sampling_error=MappingProxyType({firm: found.error / scale for firm, found, scale in rows}),
        upper_bound=MappingProxyType({firm: found.bound and found.bound / scale for firm, found, scale in rows}),
        basis=MappingProxyType({firm: found.basis for firm, found, _ in rows}),
        better_offers=MappingProxyType(
            {firm: MappingProxyType(found.better) for firm, found, scale in rows if found.gain / scale > tolerance}
        ),
    )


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
            return Finding(bound, 0.0, bound, _BASES[0])
        known_paths = [ironed]

    reference = base.profit(firm)
    best, gains = list(offers), np.zeros_like(reference)
    for plant in plants:
        start = best
        for path in (*known_paths, *deviations(island, start, plant)):
            trial = island.with_plant(start, plant, *path)
            trial_gains = valuer(trial).profit(firm) - reference
            if trial_gains.mean() > gains.mean():
                best, gains = trial, trial_gains
    better = {island.units[index].name: best[index] for plant in plants for index in plant.units}
    gain = float(gains.mean())
    basis = _BASES[2 if len(plants) > 1 else 1]
    return Finding(gain, standard_error(gains), None if bound is None else max(bound, gain), basis, better)


def _pointwise(base: Valued, offers: Sequence[Offer], plant: Plant) -> tuple[float, Path]:
    """The gain from the best point in every scenario, and those points ironed into an offer."""
    island, scenarios = base.clearing.island, base.clearing.scenarios
    rivals = rivals_of(island, offers, plant)
    price, quantity, profit = best_points(island, rivals, plant, scenarios.shock.sum(axis=1))
    strikes = sum(c.quantity * c.strike for c in island.contracts if c.firm == plant.firm)
    gain = float(scenarios.weight @ profit + strikes - base.profit(plant.firm)[0])
    ironed = (np.maximum.accumulate(quantity) + np.minimum.accumulate(quantity[::-1])[::-1]) / 2
    return max(gain, 0.0), (price, ironed)
