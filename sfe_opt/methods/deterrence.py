"""Tilt the rivals' offers until a large deviation stops paying.

Profit need not be concave, so a solution of the first-order conditions may leave a firm a distant better
offer. Moving the rivals' offers changes that gain to first order, but costs the rivals only to second
order, because they start at their own optimum. A small tilt can so bring every regret within tolerance.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sfe_opt.certificate.certificate import Audit
from sfe_opt.common import Array
from sfe_opt.dispatch.clearing import Operator
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.dispatch.settlement import firm_profit
from sfe_opt.formulations.game import Game
from sfe_opt.market.offer import Offer, Offers
from sfe_opt.methods.tally import chunks_for, locate, stake_of

NOTE = "The offers are tilted away from the first-order conditions, to deter a large deviation."
_STEP = float(os.environ.get("ST", 0.7))  # The share of the predicted change in strength that a round makes.
_STRONGEST = 2.0
_MOST_THREATS = 5


@dataclass(frozen=True)
class Threat:
    """A firm's deviation, and how much of its relative gain each rival sets against its own profit."""

    firm: str
    offers: Offers
    strength: float = 0.0


@dataclass(frozen=True)
class Deterrence:
    threats: tuple[Threat, ...] = ()
    yardsticks: Mapping[str, float] = field(default_factory=dict)

    def facing(self, audit: Audit, tolerance: float) -> "Deterrence":
        """With the worst deviations that the audit found."""
        yardsticks = {firm: audit.yardstick(firm) for firm in audit.findings}
        regret = {firm: found.gain / yardsticks[firm] for firm, found in audit.findings.items()}
        worst = sorted(regret, key=regret.__getitem__)[-2:]
        new = [Threat(f, audit.findings[f].better) for f in worst if regret[f] > max(tolerance, audit.worst / 2)]
        kept = [threat for threat in self.threats if threat.strength > 0]
        return Deterrence((*kept, *new)[-_MOST_THREATS:], yardsticks)

    def step(self, game: Game, prices: Array, offers: list[Offer], draw: int) -> tuple["Deterrence", dict[str, Array]]:
        """Update each strength by its threat's present gain, and give each firm's tilt by node and cell."""
        island, yardsticks = game.island, self.yardsticks
        scenarios = sample(island, island.market.solve.samples, Stream.SOLVE, draw)
        tilts = {firm: np.zeros((len(game.nodes), len(prices) - 1)) for firm in yardsticks}
        sites = {firm: sorted({b.node for b in game.blocks if b.firm == firm}) for firm in yardsticks}
        staying = {f: _profit(game, prices, offers, f, scenarios) for f in {threat.firm for threat in self.threats}}
        threats = []
        for threat in self.threats:
            deviated = [threat.offers.get(unit.name, offer) for unit, offer in zip(island.units, offers, strict=True)]
            profit, gradient, mass = staying[threat.firm]
            other_profit, other_gradient, other_mass = _profit(game, prices, deviated, threat.firm, scenarios)
            own = yardsticks[threat.firm]
            regret, gradient = (other_profit - profit) / own, other_gradient - gradient
            per_mass = gradient / (mass + 0.1 * other_mass + 1e-3 * mass.mean(axis=1, keepdims=True) + 1e-300)
            rivals = {firm: size / own for firm, size in yardsticks.items() if firm != threat.firm}
            effect = sum(share * (gradient * per_mass)[sites[firm]].sum() for firm, share in rivals.items())
            effect *= island.size * game.span / own
            strength = float(np.clip(threat.strength + _STEP * regret / max(effect, 1e-12), 0, _STRONGEST))
            if os.environ.get("V"): print("    threat", threat.firm, f"{regret:.1e} {strength:.3g} {effect:.2g}")
            threats.append(replace(threat, strength=strength))
            for firm, share in rivals.items():
                tilts[firm] += strength * share * per_mass
        return replace(self, threats=tuple(threats)), {firm: np.clip(tilt, -0.5, 0.5) for firm, tilt in tilts.items()}


def _profit(game: Game, prices: Array, offers: list[Offer], firm: str, scenarios: Scenarios) -> tuple[float, Array, Array]:
    """The firm's expected profit, its gradient in a rival's supply by node and cell, and each cell's mass."""
    island, nodes = replace(game.island, is_sampled=True), game.nodes
    curves, shape = Curves(island, offers), (len(nodes), len(prices) - 1)
    profit, sums = 0.0, np.zeros((2, shape[0] * shape[1]))
    for chunk in chunks_for(game, scenarios):
        operator = Operator(island, chunk)
        clearing = operator.clear(curves)
        before = Operator(island.before_expansion, chunk).clear(curves) if island.before_expansion else None
        profit += float(chunk.weight @ firm_profit(clearing, before, firm))
        falls = operator.sensitivities(nodes)[0][:, nodes]
        cell, on_slope = locate(clearing, nodes, prices)
        rows, weight = (np.arange(len(nodes)) * shape[1] + cell).ravel(), chunk.weight[:, None] * on_slope
        change = -np.einsum("sln,sl->sn", falls, stake_of(game, clearing, firm))
        for total, values in zip(sums, (change, np.einsum("snn->sn", falls)), strict=True):
            total += np.bincount(rows, (weight * values).ravel(), total.size)
    gradient, mass = gaussian_filter1d(sums.reshape(2, *shape), float(os.environ.get("TS", 1.5)))
    return profit, gradient, mass
