"""Flows that the operator controls."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from sfe_opt.common import InputError
from sfe_opt.market.record import Name, NameLike, NonNegative, Probability, Record


class Link(Record):
    """An HVDC link, or trade between zones. The operator chooses what it sends, in either direction.

    `capacity` is the most sent from `from_bus`, and no limit if left out. `reverse_capacity` is the most sent
    from `to_bus`, and the same if left out. `loss` is a share of what is sent, and `cost` is per unit sent.
    """

    name: Name | None = None
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    capacity: NonNegative | None = None
    reverse_capacity: NonNegative | None = None
    loss: NonNegative = 0.0
    cost: NonNegative = 0.0
    outage_probability: Probability = 0.0

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: NameLike | None = ...,
            from_bus: NameLike,
            to_bus: NameLike,
            capacity: float | None = ...,
            reverse_capacity: float | None = ...,
            loss: float = ...,
            cost: float = ...,
            outage_probability: float = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_bus == self.to_bus:
            raise InputError(f'both ends are "{self.to_bus}". Connect two different buses.')
        if self.loss >= 1:
            raise InputError(f"with {self.loss:g}, nothing arrives. Give a share below 1, such as 0.03 for 3%.", "loss")
        return self
