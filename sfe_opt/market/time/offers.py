"""Offers that were made at several times, and the rows of a market that belong to each."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sfe_opt.common import InputError
from sfe_opt.market.market import Market, row_times, row_weights
from sfe_opt.market.profile import Profile
from sfe_opt.market.time.daylight import identity, on_the_clock
from sfe_opt.market.time.periods import with_rows
from sfe_opt.market.time.times import Times, are_dates, time_text, times_of


@dataclass(frozen=True)
class TimedOffers:
    """`read` gives the offers at one of the distinct `times`, by its number.

    It takes the market that they are for, whose costs stand in for absent price takers. `place` names their source.
    """

    place: tuple[str, ...]
    times: Times
    read: Callable[[int, Market], Profile]

    def fault(self, problem: str) -> InputError:
        return InputError(problem, *self.place)

    def amended(self, change: Callable[[Profile], Profile]) -> "TimedOffers":
        return TimedOffers(self.place, self.times, lambda number, market: change(self.read(number, market)))


class Moment(NamedTuple):
    """The rows of a market at one time, with their weight and their offers."""

    time: str
    weight: float
    market: Market
    offers: Profile


def _span(times: Times) -> str:
    first, last = time_text(times[0]), time_text(times[-1])
    return f"{len(times):,} times, from {first} to {last}" if times[1:] else f"the time {first}"


def untimed(market: Market, offers: Profile | TimedOffers) -> Profile:
    """The offers, for what can take those of one time only."""
    if not isinstance(offers, TimedOffers):
        return offers
    if offers.times[1:]:
        fix = f'Choose one, as with --at "{time_text(offers.times[0])}", or keep only its rows.'
        raise offers.fault(f"it has offers for {_span(offers.times)}. {fix}")
    return offers.read(0, market)


def _numbers(wanted: Any, times: Any) -> list[int | None]:
    """Where each wanted time is among the times. If only one side names its zone, their clocks are compared."""
    if are_dates(wanted) and are_dates(times) and (wanted[0].tzinfo is None) != (times[0].tzinfo is None):
        wanted, times = (each if each[0].tzinfo is None else on_the_clock(each) for each in (wanted, times))
    number: dict[Hashable, int] = {identity(time): index for index, time in enumerate(times)}
    return [number.get(identity(time)) for time in wanted]


def _rows_by_time(market: Market, offers: TimedOffers) -> dict[int, list[int]]:
    """The market's rows that have any weight, by the number of their time among the offers."""
    rows, weights, times = dict[int, list[int]](), row_weights(market), row_times(market)
    for row, number in enumerate(_numbers(times, offers.times) if times else ()):
        if number is not None and weights[row] > 0:
            rows.setdefault(number, []).append(row)
    return rows


def _warned(offers: TimedOffers, note: str) -> TimedOffers:
    warnings.warn(note, stacklevel=3)
    return offers.amended(lambda profile: profile.noting(note))


def at_time(market: Market, offers: Profile | TimedOffers, at: Any) -> tuple[Market, Profile]:
    """The offers of one time, and the market with only its rows of that time, if it has any."""
    if at is None:
        return market, untimed(market, offers)
    if not isinstance(offers, TimedOffers):
        raise InputError('there are no offers with times to choose from. Add a column "time", or leave this out.', "at")
    (number,) = _numbers(times_of([at]) if are_dates(offers.times) else (str(at).strip(),), offers.times)
    if number is None:
        raise offers.fault(f'it has no offers at "{at}". Choose among its {_span(offers.times)}, written like these.')
    if rows := _rows_by_time(market, offers).get(number):
        market = with_rows(market, rows, periods=None)
    elif row_times(market):
        offers = _warned(offers, f'The market has no row at "{at}", so these offers stand in all its scenarios.')
    return market, offers.read(number, market)


def for_replay(market: Market, offers: Profile | TimedOffers, at: Any) -> tuple[Market, Profile | TimedOffers]:
    """As `at_time`, but if no time is chosen among several, the market keeps every row that has offers."""
    if at is not None or not isinstance(offers, TimedOffers) or not offers.times[1:]:
        return at_time(market, offers, at)
    rows, times = sorted(row for own in _rows_by_time(market, offers).values() for row in own), row_times(market)
    if not times or not rows:
        scenarios = f"have {_span(times)}" if times else "have no times"
        fix = f'Give [scenarios] the same times, or choose one, as with --at "{time_text(offers.times[0])}".'
        raise offers.fault(f"it has offers for {_span(offers.times)}, but the market's scenarios {scenarios}. {fix}")
    if left := int((row_weights(market) > 0).sum()) - len(rows):
        note = f"{left:,} of the market's {len(times):,} rows have no offers at their time, and are left out."
        offers = _warned(offers, note)
    return with_rows(market, rows) if left else market, offers


def one_of_each_kind(notes: Iterable[str]) -> list[str]:
    """Notes from many times differ only in the names after a colon, so the first of each kind stands for the rest."""
    kinds: dict[str, str] = {}
    for note in notes:
        kinds.setdefault(note.partition(":")[0], note)
    return list(kinds.values())


def moments_of(market: Market, offers: TimedOffers) -> Iterator[Moment]:
    """Each time of a market, or of a period of one, that `for_replay` gave."""
    weights, times = row_weights(market), row_times(market) or ()
    for number, rows in _rows_by_time(market, offers).items():
        own = with_rows(market, rows, periods=None)
        yield Moment(time_text(times[rows[0]]), float(weights[rows].sum()), own, offers.read(number, own))
