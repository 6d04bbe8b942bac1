"""Clearing each time of a market with the offers that were made for it."""

import warnings

import pandas as pd

from sfe_opt.common import Progress, silent
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.dispatch.expected.outcome import TABLE_INDEX, expected_outcome
from sfe_opt.dispatch.expected.pooled import pooled_outcome
from sfe_opt.dispatch.expected.replayed import Replay
from sfe_opt.market.market import Market
from sfe_opt.market.profile import notes_on_limits
from sfe_opt.market.time.offers import TimedOffers, moments_of, one_of_each_kind
from sfe_opt.threads import one_thread


def replay(market: Market, offers: TimedOffers, progress: Progress = silent) -> Replay:
    outcomes, weights, times, notes = [], [], [], list[str]()
    for time, weight, own, profile in moments_of(market, offers):
        progress(f"Clearing {time}")
        notes += notes_on_limits(own, profile)
        with one_thread():
            outcomes.append(expected_outcome(covered_islands(own), profile))
        weights.append(weight)
        times.append(time)
    for note in one_of_each_kind(notes):
        warnings.warn(note, stacklevel=2)
    whole, prices = pooled_outcome(outcomes, weights), [outcome.prices for outcome in outcomes]
    tables = {name: getattr(whole, name) for name in TABLE_INDEX}
    return Replay(whole.totals, tables, pd.DataFrame(prices, pd.Index(times, name="time")))
