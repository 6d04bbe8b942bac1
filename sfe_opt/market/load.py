"""Demand."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, StrictBool, model_validator

from sfe_opt.common import InputError
from sfe_opt.market.offer import Offer
from sfe_opt.market.record import Name, NameLike, NonNegative, Number, Record, Rows, as_name, finite_number
from sfe_opt.market.shocks.distribution import Uncertain, UncertainLike

_ELASTIC_POINTS = 1025
_LOWEST_ELASTIC_PRICE = 0.01  # Of the reference price. Constant elasticity is unbounded at zero.


def _shares(value: Any) -> tuple[tuple[str, float], ...]:
    try:
        given = dict(value) if isinstance(value, Mapping | tuple) else None
    except (TypeError, ValueError):
        given = None
    if not given:
        raise InputError("this must give the load's part of each area. Write one such as { west = 0.3 }.")
    shares = {as_name(area): finite_number(share) for area, share in given.items()}
    if min(shares.values()) < 0:
        raise InputError("a share cannot be negative. Give zero or more.")
    return tuple(sorted(shares.items()))


Shares = Annotated[
    tuple[tuple[str, float], ...], PlainValidator(_shares), PlainSerializer(lambda shares: shares and dict(shares))
]


class Load(Record):
    """Demand at a bus: `shock - slope * price`, plus at most one nonlinear curve.

    `curve` lists `[price, quantity]` points and is level beyond them. `elasticity` adds
    `reference_quantity * (price / reference_price) ** -elasticity`. A column of the market's scenarios
    adds to the shock, which may then be left out. `shares` maps areas to the load's part of their columns, in
    proportion to the parts of the other loads that name them.
    """

    name: Name | None = None
    bus: Name | None = None
    shock: Uncertain | None = None
    slope: NonNegative = 0.0
    curve: tuple[tuple[Number, ...], ...] | None = None
    elasticity: NonNegative | None = None
    reference_price: NonNegative | None = None
    reference_quantity: NonNegative | None = None
    stop_at_zero: StrictBool = False
    shares: Shares | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: NameLike | None = ...,
            bus: NameLike | None = ...,
            shock: UncertainLike | None = ...,
            slope: float = ...,
            curve: Rows | None = ...,
            elasticity: float | None = ...,
            reference_price: float | None = ...,
            reference_quantity: float | None = ...,
            stop_at_zero: bool = ...,
            shares: Mapping[str, float] | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        elastic = [self.elasticity, self.reference_price, self.reference_quantity]
        if any(value is not None for value in elastic):
            if None in elastic or not self.reference_price:
                raise InputError(
                    "constant elasticity is incomplete. "
                    "Give elasticity, a positive reference_price and reference_quantity together."
                )
            if self.curve is not None:
                raise InputError("a load has one nonlinear curve. Give either curve or elasticity.")
        if self.curve is not None:
            if len(self.curve) < 2 or any(len(point) != 2 for point in self.curve):
                raise InputError("this must list two or more [price, quantity] points.", "curve")
            price, quantity = _sorted_points(self.curve)
            if (np.diff(quantity) > 0).any():
                at = price[np.argmax(np.diff(quantity) > 0)]
                raise InputError(f"demand rises above the price {at:g}. Make it level or falling.", "curve")
        return self


def _sorted_points(curve: tuple[tuple[float, ...], ...]) -> np.ndarray:
    return np.array(sorted(curve, key=lambda point: (point[0], -point[1]))).T


def response_of(load: Load, floor: float, cap: float) -> Offer:
    """What the price takes off the shock, from floor to cap. It acts as supply."""
    prices, bought = np.array([floor, cap]), np.zeros(2)
    if load.curve:
        price, quantity = _sorted_points(load.curve)
        inside = (price > floor) & (price < cap)
        table = Offer(price, -quantity)
        prices = np.concatenate([[floor], price[inside], [cap]])
        bought = np.hstack([-table.quantity_at(floor), quantity[inside], -table.quantity_at(cap, "left")])
    elif load.elasticity is not None and load.reference_price and load.reference_quantity:
        lowest = max(floor, _LOWEST_ELASTIC_PRICE * load.reference_price)
        prices = np.unique(np.clip([floor, *np.geomspace(lowest, max(cap, lowest), _ELASTIC_POINTS)], floor, cap))
        relative = np.maximum(prices / load.reference_price, _LOWEST_ELASTIC_PRICE)
        bought = load.reference_quantity * relative**-load.elasticity
    return Offer(prices, np.maximum.accumulate(load.slope * prices - bought))
