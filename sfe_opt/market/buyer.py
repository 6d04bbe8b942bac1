"""Strategic buyers."""

from typing import TYPE_CHECKING, Self

from pydantic import StrictBool, model_validator

from sfe_opt.common import InputError
from sfe_opt.market.record import Name, NameLike, NonNegative, Number, Numbers, Record
from sfe_opt.market.unit import Unit


class Buyer(Record):
    """A buyer that submits a demand curve. `marginal_value=[a, b, ...]` means `a + b q + ...` for a purchase q.

    It plays as a unit whose output runs from `-capacity` to zero.
    """

    name: Name
    firm: Name | None = None
    bus: Name | None = None
    capacity: NonNegative
    marginal_value: tuple[Number, ...]
    strategic: StrictBool = True

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: NameLike,
            firm: NameLike | None = ...,
            bus: NameLike | None = ...,
            capacity: float,
            marginal_value: Numbers,
            strategic: bool = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            as_unit(self)
        except InputError:
            problem = "it must be level or falling up to the capacity. Give coefficients such as [80, -0.5]."
            raise InputError(problem, "marginal_value") from None
        return self


def as_unit(buyer: Buyer) -> Unit:
    return Unit(
        name=buyer.name,
        firm=buyer.firm or buyer.name,
        bus=buyer.bus,
        capacity=0,
        min_output=-buyer.capacity,
        marginal_cost=tuple(term * (-1) ** power for power, term in enumerate(buyer.marginal_value)),
        strategic=buyer.strategic,
    )
