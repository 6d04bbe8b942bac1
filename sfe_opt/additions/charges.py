"""A charge on output, differentiated into the units' marginal costs."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.polynomial import Polynomial
from pyomo.core.expr import differentiate, identify_variables

from sfe_opt.additions.bidder import Bidder, charge_of
from sfe_opt.common import InputError
from sfe_opt.market.market import Market
from sfe_opt.market.unit import Unit

_HIGHEST_DEGREE = 8


def charged_units(bidder: Bidder, market: Market) -> dict[str, Unit]:
    """The units with the derivative of the bidder's charge added to their marginal costs."""
    charge, changed = charge_of(bidder), {}
    for unit in bidder.units:
        output = bidder.output[unit.name]
        if not any(variable is output for variable in identify_variables(charge)):
            continue
        marginal = differentiate(charge, wrt=output, mode=differentiate.Modes.reverse_symbolic)
        if any(variable is not output for variable in identify_variables(marginal)):
            raise InputError("the charge ties several units together. Write it as a sum with one term a unit.")
        # The bidder's units hold their fuel costs and are derated, and the market's must stay as they were given.
        given = next((each for each in market.units if each.name == unit.name), None)
        if given is None:
            raise InputError(f'"{unit.name}" is a buyer. Change its marginal_value instead.')
        changed[unit.name] = _with_marginal(given, _polynomial(marginal, output, given))
    return changed


def _polynomial(marginal: Any, output: Any, unit: Unit) -> Polynomial:
    outputs, values = np.linspace(unit.min_output, max(unit.capacity, unit.min_output + 1e-9), 65), []
    for quantity in outputs.tolist():
        output.value = quantity
        try:
            values.append(float(pyo.value(marginal, exception=False)))
        except (TypeError, ValueError, ArithmeticError):
            raise InputError(f"the charge has no slope at an output of {quantity:g}. Make it smooth there.") from None
    for degree in range(_HIGHEST_DEGREE + 1):
        fit = Polynomial.fit(outputs, values, degree).convert()
        if np.abs(fit(outputs) - values).max() <= 1e-6 * np.abs(values).max():
            return fit
    raise InputError(f"no polynomial up to degree {_HIGHEST_DEGREE} follows the charge's slope. Use a smoother one.")


def _with_marginal(unit: Unit, extra: Polynomial) -> Unit:
    if unit.marginal_cost:
        return unit.replace(marginal_cost=(Polynomial(unit.marginal_cost) + extra).coef.tolist())
    if extra.degree() > 0:
        raise InputError(f'"{unit.name}" has cost steps, which stay level. Make its charge proportional to output.')
    return unit.replace(cost_steps=[(size, cost + float(extra.coef[0])) for size, cost in unit.cost_steps or ()])
