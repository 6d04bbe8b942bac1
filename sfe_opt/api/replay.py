"""Clearing each time of a market with the offers that were made for it."""

import warnings

import pandas as pd

from sfe_opt.api.threads import one_thread
from sfe_opt.common import Progress, silent
from sfe_opt.dispatch.cover import covered_islands
from sfe_opt.dispatch.outcome import expected_outcome
from sfe_opt.dispatch.pooled import pooled_outcome
from sfe_opt.dispatch.replayed import Replay
from sfe_opt.market.market import Market
from sfe_opt.market.profile import notes_on_limits
from sfe_opt.market.timed import TimedOffers, moments_of


def replay(market: Market, offers: TimedOffers, progress: Progress = silent) -> Replay:
    outcomes, weights, times, notes = [], [], [], dict[str, str]()
    for time, weight, own, profile in moments_of(market, offers):
        progress(f"Clearing {time}")
        for note in notes_on_limits(own, profile):  # One of each kind, from the first time that has it.
            notes.setdefault(note.partition(":")[0], note)
        with one_thread():
            outcomes.append(expected_outcome(covered_islands(own), profile))
        weights.append(weight)
        times.append(time)
    for note in notes.values():
        warnings.warn(note, stacklevel=2)
    whole, prices = pooled_outcome(outcomes, weights), [outcome.prices for outcome in outcomes]
    return Replay(whole.totals, whole._tables, pd.DataFrame(prices, pd.Index(times, name="time")))
