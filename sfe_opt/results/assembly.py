"""A result from audited offers: their outcome beside that at cost, the error of the price, and the certificate."""

from types import MappingProxyType
from typing import Any

from sfe_opt.certificate.certificate import Audit, certificate_of
from sfe_opt.common import Progress
from sfe_opt.dispatch.expected.outcome import expected_outcome
from sfe_opt.market.island import Island
from sfe_opt.market.profile import Profile, notes_on_limits, offers_at_cost
from sfe_opt.results.price import price_error, selection_note
from sfe_opt.results.result import Result, certified


def result_of(
    islands: list[Island], offers: Profile, audits: list[Audit], errors: list[float], progress: Progress, **details: Any
) -> Result:
    """`audits` and `errors`, which are the method's own in the price, are by island."""
    market = islands[0].market
    progress("Computing expected prices and profits")
    expected = expected_outcome(islands, offers, offers.mixture)
    at_cost = expected_outcome(islands, offers_at_cost(market))
    details["notes"] += notes_on_limits(market, offers)
    details["price_error"] = error = price_error(islands, offers, expected, errors)
    if details.get("method"):
        mark_up = expected.totals["mean_price"] - at_cost.totals["mean_price"]
        details["price_note"] = selection_note(islands, offers, expected, mark_up, error)
    certificate = certificate_of(audits, market.solve.tolerance)
    return certified(market, offers, certificate, expected=expected, at_cost=at_cost, **details)


def failure(islands: list[Island], error: BaseException, **details: Any) -> Result:
    message = f"No usable offers: {str(error) or 'out of memory'}. This does not show that no equilibrium exists."
    return Result(islands[0].market, MappingProxyType({}), None, None, None, message, **details)
