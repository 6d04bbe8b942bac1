"""A user's restrictions as constraints on the offer variables, and their part in the optimality conditions."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import differentiate, identify_variables, replace_expressions
from pyomo.mpec import Complementarity, complements

from sfe_opt.common import Array
from sfe_opt.formulations.offer_variables import OfferVariables, weighted_sum
from sfe_opt.market.island import Plant
from sfe_opt.market.offer import tabulate

_GIVE = 1e-7  # Of the island's size, so that bounds which meet still have an interior.


def _slacks(offers: OfferVariables) -> list[Any]:
    """Expressions in the supply that must not be negative."""
    plants = dict.fromkeys(block.plant for block in offers.supply)
    slacks = [slack for plant in plants for slack in _slacks_of(offers, plant)]
    return [slack for slack in slacks if not pyo.is_constant(slack)]


def _slacks_of(offers: OfferVariables, plant: Plant) -> list[Any]:
    if (restriction := plant.restriction) is None:
        return []
    size, lowest, prices = offers.game.island.size, plant.cost.curve.quantity[0], offers.knots
    curves = [curve for block, curve in offers.supply.items() if block.plant is plant]
    supply = [weighted_sum([(1.0, value) for value in knot]) for knot in zip(*curves, strict=True)]
    least, most = np.minimum((tabulate([restriction.least, restriction.most], prices) - lowest) / size, supply[-1])
    slacks = [supply[k] - float(least[k]) + _GIVE for k in np.flatnonzero(least > 0)]
    slacks += [float(most[k]) + _GIVE - supply[k] for k in np.flatnonzero(most < supply[-1])]
    quantities = {id(v): lowest + size * _at(prices, supply, price) for price, v in restriction.offered}
    return slacks + [replace_expressions(slack, quantities) / size for slack in restriction.slacks]


def _at(prices: Array, supply: list[Any], price: float) -> Any:
    k = int(np.searchsorted(prices, price, "right")) - 1
    if not 0 <= k < len(prices) - 1:
        return supply[max(k, 0)]
    share = float((price - prices[k]) / (prices[k + 1] - prices[k]))
    return (1 - share) * supply[k] + share * supply[k + 1] if share else supply[k]


def add_constraints(model: Any, offers: OfferVariables) -> None:
    """For one firm's own model."""
    slacks = _slacks(offers)
    model.additions = pyo.Constraint(range(len(slacks)), rule=lambda _, number: slacks[number] >= 0)


class AddedConditions:
    """For the stacked model: a multiplier on each restriction, complementary to its `room`."""

    def __init__(self, model: Any, offers: OfferVariables) -> None:
        self._model, self._slacks = model, _slacks(offers)
        numbers = range(len(self._slacks))
        model.room = pyo.Var(numbers, doc="how far an addition is from binding")
        model.shadow = pyo.Var(numbers, doc="the shadow price of an addition")
        model.additions = pyo.Constraint(numbers, rule=lambda m, n: m.room[n] == self._slacks[n])
        model.restricted = Complementarity(numbers, rule=lambda m, n: complements(m.room[n] >= 0, m.shadow[n] >= 0))
        self._forces: dict[int, list[Any]] = defaultdict(list)
        for number, slack in enumerate(self._slacks):
            variables = list(identify_variables(slack))
            gradient = differentiate(slack, wrt_list=variables, mode=differentiate.Modes.reverse_symbolic)
            for variable, derivative in zip(variables, gradient, strict=True):
                self._forces[id(variable)].append(model.shadow[number] * derivative)

    def force_on(self, supply: Any) -> Any:
        """What the restrictions add to the gain from offering more at one knot."""
        return sum(self._forces.get(id(supply), ()))

    def start(self, gap: float) -> None:
        for number, slack in enumerate(self._slacks):
            room = self._model.room[number].value = max(pyo.value(slack, exception=False) or 0.0, 0.02)
            self._model.shadow[number].value = gap / room
