"""Offers that deter known deviations at the least cost to the firms that make them.

At its optimum a firm loses only to second order by offering more, while a rival's gain from withholding falls to
first order. So each plant follows the gradient of its firm's profit less a multiple of every rival's gain, all as
shares of profit, and each multiple grows until that gain is down to a target.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfe_opt.certificate.certificate import Audit
from sfe_opt.certificate.valuation import Valuer
from sfe_opt.common import Array
from sfe_opt.dispatch.scenarios import Stream
from sfe_opt.dispatch.steps.climb import Climb
from sfe_opt.market.offer import Offer
from sfe_opt.methods.gradient import tuning


@dataclass
class Threat:
    """A firm's deviation, as the supply of all plants of which only its own rows count."""

    firm: str
    supply: Array
    first_gain: float
    multiple: float = tuning.FIRST_MULTIPLE


class Deterrence:
    """Steers a climb of all the plants of an island. `found` gives the profits that gains are measured against."""

    def __init__(self, climb: Climb, found: Audit) -> None:
        ladder = climb.ladder
        self.climb, self._found, self._offers = climb, found, ladder.island.at_cost()
        self._owners = np.array([plant.firm for plant in ladder.plants])
        self._yardsticks = np.array([[found.yardstick(firm)] for firm in self._owners])
        # The certificate's own scenarios stay unseen, or the offers would be fitted to them.
        self._staying = Valuer(ladder.island, stream=Stream.SOLVE)
        self._leaving = Valuer(ladder.island, like=self._staying)
        self.threats: list[Threat] = []
        # Nobody is asked to offer below cost.
        climb.ceiling = np.maximum(ladder.supply_of(self._offers), climb.supply)

    def add(self, firm: str, deviated: Sequence[Offer], gain: float) -> None:
        self.threats.append(Threat(firm, self.climb.ladder.supply_of(deviated), gain))

    def round(self, rate: float, size: int, target: float) -> tuple[Array, float]:
        """The mean supply of some more steps, and the most that it leaves to gain, as a share of profit."""
        climb = self.climb
        climb.extra_loss, climb.extra_mass = np.zeros((2, *climb.supply.shape))
        for threat in self.threats:
            batch, is_rival = climb.batches.next(2 * size), (self._owners != threat.firm)[:, None]
            supplies = climb.supply, self._deviated(threat, climb.supply)
            staying, leaving = (climb.gradient(supply, *batch, watched=threat.firm) for supply in supplies)
            weight = threat.multiple * is_rival * self._yardsticks / self._found.yardstick(threat.firm)
            climb.extra_loss += weight * (staying.harm - leaving.harm)
            climb.extra_mass += weight * leaving.mass
        supply, gains = climb.advance(tuning.DETERRING_STEPS, rate, size, look_ahead=True), []
        firms = list(dict.fromkeys(threat.firm for threat in self.threats))
        profits = self._staying.profits(climb.ladder.offers(supply, self._offers), firms).sum(axis=1).mean(axis=1)
        for threat in self.threats:
            # The deviation follows the rivals' moves, but not all the way back to the firm's present offer.
            moved = climb.reply(
                self._deviated(threat, supply), self._owners == threat.firm, tuning.DETERRING_STEPS // 4, size
            )
            profit = self._leaving.profit(climb.ladder.offers(moved, self._offers), threat.firm).mean()
            gains.append(float(profit - profits[firms.index(threat.firm)]) / self._found.yardstick(threat.firm))
            threat.supply = moved if gains[-1] > target else threat.supply
            excess = (gains[-1] - target) / (tuning.FULL_GROWTH * threat.first_gain)
            threat.multiple = max(
                threat.multiple * float(np.exp(tuning.GROWTH * np.clip(excess, -1, 1))), tuning.LEAST_MULTIPLE
            )
        return supply, max(gains)

    def _deviated(self, threat: Threat, supply: Array) -> Array:
        return np.where((self._owners == threat.firm)[:, None], threat.supply, supply)
