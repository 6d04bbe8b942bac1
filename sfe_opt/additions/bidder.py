"""What a user's addition sees of a firm, and what it may ask of it."""

from types import MappingProxyType
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import InequalityExpression, identify_variables
from pyomo.repn import generate_standard_repn

from sfe_opt.common import InputError
from sfe_opt.market.island import Island, Plant
from sfe_opt.market.offer import Offer
from sfe_opt.market.profile import as_offer
from sfe_opt.market.record import finite_number
from sfe_opt.market.restriction import JUST_ABOVE, Restriction, envelope
from sfe_opt.market.unit import Unit


class Bidder:
    """What an addition is given: one firm's strategic `units` that share a price, or one price taker.

    `marginal_cost` is their joint cost curve, and `output` holds a Pyomo variable for each unit.
    Costs include fuel, and capacities are cut down to the highest availability.
    """

    def __init__(self, island: Island, plant: Plant) -> None:
        self.units: tuple[Unit, ...] = tuple(island.units[index] for index in plant.units)
        self.firm, self.strategic, self.marginal_cost = plant.firm, self.units[0].strategic, plant.cost.curve
        self.capacity = self.marginal_cost.quantity[-1]
        self.output = MappingProxyType({unit.name: _variable(f"output[{unit.name}]") for unit in self.units})
        self._range = island.floor, island.cap
        self._least = Offer([island.floor], self.marginal_cost.quantity[:1])
        self._most = Offer([island.floor], [self.capacity])
        self._offered: dict[float, Any] = {}
        self._slacks: list[Any] = []
        self._charge: Any = 0

    def offered(self, price: float) -> Any:
        """A Pyomo variable for the quantity that is offered at the price or below it."""
        price = finite_number(price)
        return self._offered.setdefault(price, _variable(f"offered({price:g})"))

    def offer_at_least(self, offer: Offer) -> None:
        """At every price, offer no less than this. The certificate respects it."""
        self._least = envelope(self._least, self._from_minimum(offer), np.maximum)

    def offer_at_most(self, offer: Offer) -> None:
        """At every price below the cap, offer no more than this. The certificate respects it."""
        self._most = envelope(self._most, self._from_minimum(offer), np.minimum)

    def require(self, inequality: Any) -> None:
        """Keep to a smooth inequality in `offered` quantities. The certificate respects a linear one in a single
        quantity, and ignores any other."""
        if not isinstance(inequality, InequalityExpression):
            raise InputError("require takes one inequality. Write one such as bidder.offered(30) >= 50.")
        slack = inequality.args[1] - inequality.args[0]
        prices = {id(variable): price for price, variable in self._offered.items()}
        if not all(id(variable) in prices for variable in identify_variables(slack)):
            raise InputError("the inequality has other variables. Use only this bidder's offered(price).")
        linear = generate_standard_repn(slack, quadratic=False)
        if not linear.is_linear() or len(linear.linear_vars) != 1:
            self._slacks.append(slack)
            return
        price, factor = prices[id(linear.linear_vars[0])], linear.linear_coefs[0]
        quantity, (floor, cap) = -linear.constant / factor, self._range
        if factor > 0 and quantity > self.capacity * (1 + 1e-9):
            raise InputError(f"{quantity:g} is above its capacity of {self.capacity:g}. Require less.")
        if factor > 0:
            self.offer_at_least(Offer([price], [quantity]))
        else:
            above = price + JUST_ABOVE * (cap - floor)
            self.offer_at_most(
                Offer([min(floor, price), above, above], [quantity] * 2 + [max(quantity, self.capacity)])
            )

    def pay(self, charge: Any) -> None:
        """Pay a smooth function of the units' `output` in every scenario. It joins their costs."""
        own = {id(variable) for variable in self.output.values()}
        used = {id(variable) for variable in identify_variables(charge)}
        if not used <= own or not (used or pyo.value(charge) == 0):
            raise InputError("a charge must depend on this bidder's output alone. Write 5 * bidder.output[name].")
        self._charge = self._charge + charge

    def _from_minimum(self, offer: Offer) -> Offer:
        offer, lowest = as_offer(offer), self.marginal_cost.quantity[0]
        offer = envelope(offer, Offer(offer.price[:1], [lowest]), np.maximum) if offer.quantity[0] < lowest else offer
        return Offer([offer.price[0], *offer.price], [lowest, *offer.quantity])


def restriction_of(bidder: Bidder) -> Restriction:
    """All that the bidder was asked to keep to."""
    return Restriction(bidder._least, bidder._most, tuple(bidder._offered.items()), tuple(bidder._slacks))


def charge_of(bidder: Bidder) -> Any:
    """All that the bidder was asked to pay, as an expression in its `output`."""
    return bidder._charge


def _variable(name: str) -> Any:
    variable = pyo.Var(name=name)
    variable.construct()
    return variable
