"""Offers that are quantities on a grid of prices: their columns, and the best rising ones for given sums."""

from typing import NamedTuple

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import Step
from sfe_opt.dispatch.kernel.compiled import entry, inlined

_NEAR = 1e-6  # Of a cell: a bend in cost that is nearer to a point than this gets none of its own.


class Costs(NamedTuple):
    """The plants' marginal cost curves, end to end. `shares` has each unit's output at its plant's points, in turn."""

    price: Array
    quantity: Array
    shares: Array


@entry
def lay_columns(
    prices: Array, supply: Array, plants: Array, curves: Costs, knots: Array, columns: Array, costs: Array
) -> None:
    """Give each unit its slice of its plant's offer, in merit order. Level stretches get no inner knots."""
    for number in range(len(plants)):
        plant = plants[number]
        count = plant.end_point - plant.first_point
        level, marginal = (
            curves.quantity[plant.first_point : plant.end_point],
            curves.price[plant.first_point : plant.end_point],
        )
        for j in range(plant.first_column, plant.end_column):
            first = plant.first_share + (j - plant.first_column) * count
            columns[j].last = _lay(
                prices,
                supply[number],
                level,
                marginal,
                curves.shares[first : first + count],
                knots,
                columns[j].first,
                costs,
            )


@inlined
def _lay(
    prices: Array, supply: Array, level: Array, marginal: Array, share: Array, knots: Array, first: int, costs: Array
) -> int:
    last, point = first, 0
    knots[first].quantity, knots[first].slope = share[0], 0.0
    for cell in range(len(prices) - 1):
        low, high = supply[cell], supply[cell + 1]
        begin, price, near = low, prices[cell], _NEAR * (high - low)
        while begin < high:
            while point < len(level) - 2 and level[point + 1] <= begin + near:
                point += 1
            end = level[point + 1] if begin + near < level[point + 1] < high - near else high
            reached = (
                prices[cell] + (end - low) / (high - low) * (prices[cell + 1] - prices[cell])
                if end < high
                else prices[cell + 1]
            )
            size = level[point + 1] - level[point]
            along = min((end - level[point]) / size, 1.0) if size > 0 else 1.0
            output = share[point] + along * (share[point + 1] - share[point]) if along < 1 else share[point + 1]
            if output > knots[last].quantity and reached > price:
                if knots[last].price < price:
                    last += 1
                    knots[last].price, knots[last].quantity = price, knots[last - 1].quantity
                knots[last].slope = (output - knots[last].quantity) / (reached - price)
                rise = marginal[point + 1] - marginal[point]
                costs[last, 0] = marginal[point] + (rise * max(begin - level[point], 0.0) / size if size > 0 else 0.0)
                costs[last, 1] = marginal[point] + rise * along
                last += 1
                knots[last].price, knots[last].quantity, knots[last].slope = reached, output, 0.0
            begin, price = end, reached
    return last


@entry
def step_supply(
    prices: Array, plants: Array, curves: Costs, ceiling: Array, step: Step, supply: Array, scratch: Array
) -> None:
    """Move to the rising `supply` that maximises the sum of `gain * q - sold * cost(q) - firmness * q^2 / 2`.

    Its ends stay. Neighbours that would fall are pooled. `scratch` has nine rows.
    """
    pools, gain, sold, firmness = scratch[:5], scratch[5], scratch[6], scratch[7]
    for number in range(len(plants)):
        _set_terms(prices, step, number, supply[number], gain, sold, firmness, scratch[8])
        plant, count = plants[number], 0
        level, marginal = (
            curves.quantity[plant.first_point : plant.end_point],
            curves.price[plant.first_point : plant.end_point],
        )
        for k in range(1, supply.shape[1] - 1):
            start, pooled_gain, pooled_sold, pooled_firmness = k, gain[k], sold[k], firmness[k]
            best = _best_output(level, marginal, pooled_gain, pooled_sold, pooled_firmness)
            while count and pools[0, count - 1] > best:
                count -= 1
                start, pooled_gain = int(pools[1, count]), pooled_gain + pools[2, count]
                pooled_sold, pooled_firmness = pooled_sold + pools[3, count], pooled_firmness + pools[4, count]
                best = _best_output(level, marginal, pooled_gain, pooled_sold, pooled_firmness)
            pools[0, count], pools[1, count], pools[2, count] = best, start, pooled_gain
            pools[3, count], pools[4, count] = pooled_sold, pooled_firmness
            count += 1
        for k in range(supply.shape[1] - 2, 0, -1):
            count -= pools[1, count - 1] > k
            supply[number, k] = min(pools[0, count - 1], supply[number, -1], ceiling[number])


@inlined
def _set_terms(
    prices: Array, step: Step, number: int, start: Array, gain: Array, sold: Array, firmness: Array, kink: Array
) -> None:
    """Firmness holds a plant near its start. Each change in its slope pulls on the three knots that make it."""
    at, last = step.at[number], len(prices) - 1
    kink[0] = kink[last] = 0.0
    for k in range(1, last):
        below, above = prices[k] - prices[k - 1], prices[k + 1] - prices[k]
        kink[k] = ((at[k + 1] - at[k]) / above - (at[k] - at[k - 1]) / below) * step.stiffness[number, k]
    for k in range(1, last):
        below, above = prices[k] - prices[k - 1], prices[k + 1] - prices[k]
        loss, pull = step.loss[number, k], (kink[k + 1] - kink[k]) / above - (kink[k] - kink[k - 1]) / below
        sold[k], mass = step.sold[number, k] + step.least_mass, step.mass[number, k] + step.least_mass
        firmness[k] = max(mass / step.pace[number, k], abs(loss) / step.reach[number, k])
        gain[k] = sold[k] * prices[k] - (loss + pull) + firmness[k] * start[k]


@inlined
def _best_output(level: Array, marginal: Array, gain: float, sold: float, firmness: float) -> float:
    """Where `sold * marginal cost + firmness * output` reaches `gain`."""
    point, count = 0, len(level) - 1
    while count > 1:
        half = count >> 1
        point += half * (sold * marginal[point + half] + firmness * level[point + half] <= gain)
        count -= half
    size = level[point + 1] - level[point]
    room, rise = (
        gain - sold * marginal[point] - firmness * level[point],
        sold * (marginal[point + 1] - marginal[point]) + firmness * size,
    )
    if room >= rise:
        return level[point + 1]
    return level[point] + size * room / rise if room > 0 else level[point]
