"""Clearing every period of a market."""

import warnings
from typing import Any

from sfe_opt.common import Progress, silent
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.dispatch.expected.outcome import Outcome, expected_outcome
from sfe_opt.dispatch.expected.pooled import pooled_outcome
from sfe_opt.inputs import OffersLike, given_profile, offers_by_period
from sfe_opt.io.results.periods import Entries, no_offers_for
from sfe_opt.market.market import Market
from sfe_opt.market.profile import notes_on_limits
from sfe_opt.market.time.periods import periods_of
from sfe_opt.periods.whole import cleared_entry
from sfe_opt.threads import one_thread


def clear_periods(market: Market, offers: OffersLike | None, progress: Progress = silent) -> tuple[Outcome, Entries]:
    """The outcome of all periods, each at its own costs or with its own offers from a run, and each one's figures."""
    periods, offers_in = periods_of(market), offers_by_period(offers, needs_run=True)
    outcomes, notes = [], dict[str, Any]()
    for period in periods:
        progress(f"Clearing {period.name}")
        if (given := offers_in(period.name)) is None and offers is not None:
            raise no_offers_for(period.name)
        profile = given_profile(period.market, given)
        notes |= dict.fromkeys(notes_on_limits(period.market, profile))
        with one_thread():
            outcomes.append(expected_outcome(covered_islands(period.market), profile, profile.mixture))
    for note in notes:
        warnings.warn(note, stacklevel=1)
    entries = {period.name: cleared_entry(period, outcome) for period, outcome in zip(periods, outcomes, strict=True)}
    return pooled_outcome(outcomes, [period.weight for period in periods]), entries
