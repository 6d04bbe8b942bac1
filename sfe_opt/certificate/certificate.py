"""Each strategic firm's regret: its best gain from changing its offer, relative to its profit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType

import numpy as np

from sfe_opt.market.island import Island
from sfe_opt.market.offer import Offer

PROFIT_FLOOR = 0.01  # Of all firms' operating profit: the least that a gain is measured against.
_NO_PROFIT = 1e-9  # Of capacity times the price range: the same where nobody earns anything.
BASES = ("upper bound", "search", "unit-by-unit search")


@dataclass(frozen=True)
class Finding:
    """What one firm can gain, in money."""

    gain: float = 0.0
    error: float = 0.0
    bound: float | None = 0.0
    basis: str = BASES[0]
    better: Mapping[str, Offer] = field(default_factory=dict)

    def __add__(self, other: "Finding") -> "Finding":
        return Finding(
            gain=self.gain + other.gain,
            error=float(np.hypot(self.error, other.error)),
            bound=None if self.bound is None or other.bound is None else self.bound + other.bound,
            basis=max(self.basis, other.basis, key=BASES.index),
            better={**self.better, **other.better},
        )


@dataclass(frozen=True)
class Audit:
    """The findings on one or more islands, with the operating profits they are measured against."""

    findings: Mapping[str, Finding]
    profits: Mapping[str, float]
    turnover: float

    @cached_property
    def _least_yardstick(self) -> float:
        return max(PROFIT_FLOOR * sum(abs(profit) for profit in self.profits.values()), _NO_PROFIT * self.turnover)

    def yardstick(self, firm: str) -> float:
        return max(abs(self.profits[firm]), self._least_yardstick)

    @property
    def worst(self) -> float:
        return max((found.gain / self.yardstick(firm) for firm, found in self.findings.items()), default=0.0)

    @property
    def worst_firm(self) -> str:
        return max(self.findings, key=lambda firm: self.findings[firm].gain / self.yardstick(firm))

    def deviated(self, island: Island, offers: Sequence[Offer], firm: str | None = None) -> list[Offer]:
        """The island's offers once a firm has made its deviation: by default the one with the most regret."""
        better = self.findings[firm or self.worst_firm].better
        return [better.get(unit.name, offer) for unit, offer in zip(island.units, offers, strict=True)]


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
