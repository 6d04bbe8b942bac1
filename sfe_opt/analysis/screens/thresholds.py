"""The thresholds of the screens."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from sfe_opt.common import InputError
from sfe_opt.market.options import whole_number
from sfe_opt.market.record import NonNegative, Record, finite_number


def _share(value: Any) -> float:
    if not 0 < (share := finite_number(value)) <= 1:
        raise InputError(f"{share:g} is not a share. Give one above 0 and at most 1, such as 0.2 for 20%.")
    return share


Share = Annotated[float, BeforeValidator(_share)]


class Thresholds(Record):
    """The amounts are prices, in the market's money. docs/reference/screens.md gives each default's source."""

    hhi: NonNegative = 1800.0
    share: Share = 0.2
    rsi: NonNegative = 1.1
    rsi_time: Share = 0.05
    suppliers: Annotated[int, BeforeValidator(whole_number(1, 100))] = 3
    conduct_percent: NonNegative = 300.0
    conduct_amount: NonNegative = 100.0
    conduct_exempt: NonNegative = 25.0
    impact_percent: NonNegative = 200.0
    impact_amount: NonNegative = 100.0
    step: Share = 0.05
