"""R. Wilson (2005), "Supply function equilibrium in a constrained transmission system", section 6."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfe_opt.common import Array, InputError
from sfe_opt.market.offer import Offer
from sfe_opt.market.record import finite_number
from sfe_opt.market.unit import Unit, cost_of, derated
from sfe_opt.papers.wilson.estimate import best_points

__all__ = ["Estimate", "estimate_offer"]

_FEWEST_ROWS = 25
_METERING = 0.02  # Of the unit's range: how far an output may stray from its offer.


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimated best offer, and the `points` that it joins.

    `points` has a `price` and a `quantity` for each probability that the price is lower. Where `bracketed` is
    false the best point is at the edge of the trials, so a bolder trial may find a better one.
    """

    offer: Offer
    points: pd.DataFrame


def estimate_offer(outcomes: pd.DataFrame, unit: Unit, contract: float = 0.0) -> Estimate:
    """The best offer of a firm with one unit, from what it saw while it tried two or more offers.

    `outcomes` has a row for each period: the `trial` that labels the offer then in force, the unit's nodal `price`,
    and its output, `quantity`. `contract` is the quantity that the firm has sold forward at its bus. No model of
    the network or the rivals is needed, but pricing must be uniform, rivals must not react to the trials, and the
    choice of trial must not depend on market conditions.
    """
    unit = _checked_unit(unit)
    try:
        contract = finite_number(contract)
    except InputError as error:
        raise error.within("contract") from None
    trials, cost = _trials(outcomes, unit), cost_of(unit)
    best = best_points(trials, cost, contract)
    table = pd.DataFrame(
        {"price": best.price, "quantity": best.quantity, "bracketed": best.bracketed},
        pd.Index(best.probability, name="probability"),
    )
    # The offer starts at cost, unless the unit should already run at a lower price.
    start = best.price[best.quantity > unit.min_output].min(initial=cost.curve.price[0])
    price, quantity = np.maximum([start, *best.price], start), np.append(unit.min_output, best.quantity)
    highest = max(price[-1], *(trial[0].max() for trial in trials))
    return Estimate(cost.completed(price, quantity, highest), table)


def _checked_unit(unit: Unit) -> Unit:
    if not isinstance(unit, Unit):
        raise InputError(f"a {type(unit).__name__} is not a unit. Give an sfe_opt.Unit.", "unit")
    if any(amount for _, amount in unit.uses or ()):
        raise InputError("the estimate knows no fuel prices. Add them to the unit's cost instead.", "unit", "uses")
    if isinstance(unit.availability, str):
        problem = "the estimate cannot take availability that varies. Give one share, or use sfe_opt.best_response."
        raise InputError(problem, "unit", "availability")
    return unit if unit.availability is None else derated(unit, unit.availability)


def _trials(outcomes: pd.DataFrame, unit: Unit) -> list[Array]:
    """Each trial's prices and outputs."""
    columns = ["trial", "price", "quantity"]
    if not isinstance(outcomes, pd.DataFrame) or any(list(outcomes.columns).count(name) != 1 for name in columns):
        raise InputError('give a DataFrame with one column each of "trial", "price" and "quantity".', "outcomes")
    numbers = outcomes[columns[1:]].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    faulty = ~np.isfinite(numbers).all(axis=1) | outcomes["trial"].isna().to_numpy()
    if faulty.any():
        problem = f"row {np.argmax(faulty) + 1} lacks a trial, a finite price or a finite quantity. Fill or drop it."
        raise InputError(problem, "outcomes")
    codes, labels = pd.factorize(outcomes["trial"])
    if len(labels) < 2:
        problem = "one offer cannot show how output moves the price. Give the outcomes of two or more."
        raise InputError(problem, "outcomes", "trial")
    trials = []
    for code, label in enumerate(labels):
        try:
            trials.append(_checked_trial(numbers[codes == code, 0], numbers[codes == code, 1], unit))
        except InputError as error:
            raise error.within("outcomes", f'trial "{label}"') from None
    return trials


def _checked_trial(price: Array, quantity: Array, unit: Unit) -> Array:
    slack = _METERING * (unit.capacity - unit.min_output)
    if len(price) < _FEWEST_ROWS:
        raise InputError(f"it has {len(price)} rows. Give at least {_FEWEST_ROWS}, or leave it out.")
    if quantity.min() < unit.min_output - slack or quantity.max() > unit.capacity + slack:
        raise InputError(
            f"output runs from {quantity.min():g} to {quantity.max():g}, but the unit only from "
            f"{unit.min_output:g} to {unit.capacity:g}. Correct the unit, or the units of measure."
        )
    order = np.lexsort([quantity, price])
    falls = np.maximum.accumulate(quantity[order]) - quantity[order] > 2 * slack
    if falls.any():
        raise InputError(
            f"output is lower at the price {price[order][np.argmax(falls)]:g} than at a lower price, so the rows are "
            "not from one offer. Give each offer its own label, and drop periods with outages."
        )
    return np.array([price, np.clip(quantity, unit.min_output, unit.capacity)])
