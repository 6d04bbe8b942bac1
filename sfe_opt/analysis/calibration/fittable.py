"""Whether a market can be calibrated. Nothing here is slow to import."""

from itertools import compress

from sfe_opt.common import InputError
from sfe_opt.market.market import Market, covers_of, row_weights


def check_fittable(market: Market) -> None:
    counted = row_weights(market) > 0
    columns = (market.observed or {}).values()
    if not any(
        any(price is not None for price in compress(column, counted)) if isinstance(column, tuple) else True
        for column in columns
    ):
        problem = 'there are no prices to fit. Add [observed] with file = "prices.csv", or with each bus\'s mean price.'
        raise InputError(problem, "observed")
    if not covers_of(market):
        raise InputError("no unit is strategic, so contracts cannot move prices. Make some strategic.", "units")
