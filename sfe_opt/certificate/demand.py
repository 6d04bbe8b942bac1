"""The residual demand that a plant faces in each scenario, at each level of its offer."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfe_opt.common import Array
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.residual import Cleared, sweep
from sfe_opt.dispatch.scenarios import Scenarios
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer

_SHORTAGE = 1e-11  # Of the price range.


class Availability:
    """What a plant delivers, by scenario, at a *level* of its offer: its output if every unit were available."""

    def __init__(self, island: Island, plant: Plant, scenarios: Scenarios) -> None:
        self.plant, self._costs = plant, [island.output_costs[unit] for unit in plant.units]
        place = {unit: column for column, unit in enumerate(island.varying.tolist())}
        self.varies = any(unit in place for unit in plant.units)
        # Few scenarios differ in what one plant has available, so each distinct case is worked out once.
        most = np.full((len(scenarios) if self.varies else 1, len(plant.units)), np.inf)
        for column, unit in zip(most.T, plant.units, strict=True):
            column[:] = scenarios.available[:, place[unit]] if unit in place else np.inf
        rows = most.view(np.dtype((np.void, most.strides[0]))).ravel()
        _, first, case = np.unique(rows, return_index=True, return_inverse=True)
        self._most, self._case = most[first].T[..., None], case if self.varies else 0

    def _outputs(self, levels: Array) -> Iterator[Array]:
        for share, most in zip(self.plant.cost.shares(levels), self._most, strict=True):
            yield np.where(np.isnan(most), 0, np.minimum(share, most))

    def _summed(self, by_unit: Iterable[Array]) -> Array:
        return np.asarray(sum(by_unit))[self._case]

    def output(self, levels: Array) -> Array:
        return self._summed(self._outputs(levels))

    def cost(self, levels: Array) -> Array:
        return self._summed(cost(output) for cost, output in zip(self._costs, self._outputs(levels), strict=True))

    def sides(self, levels: Array) -> tuple[Array, Array]:
        """What its units sell, and what they buy."""
        selling = self._summed(np.maximum(output, 0) for output in self._outputs(levels))
        return selling, selling - self.output(levels)

    def stretched(self, levels: Array) -> Array:
        """Outputs that are spaced like the levels, over the range that each scenario allows."""
        if not self.varies:
            return levels
        least, most = np.hsplit(self.output(levels[[0, -1]]), 2)
        return np.asarray(least + (most - least) * (levels - levels[0]) / (levels[-1] - levels[0]))


@dataclass(frozen=True)
class ResidualDemand:
    """The price (scenarios by levels) that a plant gets. `elsewhere` is the rest of its firm's profit, with contracts.

    It is first found for the `stretched` levels. Once `refined`, it is for the levels themselves.
    """

    weight: Array
    levels: Array
    price: Array
    elsewhere: Array
    availability: Availability

    def corners(self) -> Array:
        """The levels, between evenly spaced ones, at which two straight pieces of some scenario's curve would meet."""
        slopes = np.diff(self.price)
        left, middle, right = slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:]
        bends = (left - middle) * (middle - right) > (1e-3 * np.abs(middle)) ** 2
        share = (middle - right)[bends] / (left - right)[bends]
        return self.levels[1:-2][np.nonzero(bends)[1]] + share * (self.levels[1] - self.levels[0])

    def refined(self, levels: Array) -> "ResidualDemand":
        """At other levels. `elsewhere` then also holds the revenue and cost of output that is not available."""
        known, reached = self.levels, levels[None]
        if self.availability.varies:
            output, (least, most) = self.availability.output(levels), self.availability.output(known[[0, -1]]).T
            stretch = (known[-1] - known[0]) / np.where(most > least, most - least, np.inf)
            reached = known[0] + (output - least[:, None]) * stretch[:, None]
        position = np.interp(reached, known, np.arange(len(known)))
        cell = np.minimum(position.astype(int), len(known) - 2)
        share, index = position - cell, cell + len(known) * np.arange(len(self.weight))[:, None]
        price, elsewhere = (
            (low := table.take(index)) + share * (table.take(index + 1) - low) for table in (self.price, self.elsewhere)
        )
        price = np.minimum.accumulate(price, axis=1)
        if self.availability.varies:
            elsewhere += (
                price * (output - levels) - self.availability.cost(levels) + self.availability.plant.cost(levels)
            )
        return replace(self, levels=levels, price=price, elsewhere=elsewhere)


def residual_demand(market: Cleared, rivals: Sequence[Offer], plant: Plant, levels: Array) -> ResidualDemand:
    island, scenarios = (market.island, market.scenarios) if isinstance(market, Operator) else market
    availability = Availability(island, plant, scenarios)
    swept = sweep(market, rivals, plant, availability.stretched(levels))
    # Shed load ranks just above the cap, behind every block that is offered there.
    price = swept.price + swept.is_short * _SHORTAGE * (island.cap - island.floor)
    return ResidualDemand(scenarios.weight, levels, price, swept.elsewhere, availability)
