"""A market's periods, each of which is a game of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sfe_opt.common import InputError, suggest
from sfe_opt.market.market import Market, row_times, row_weights, tables_with_rows
from sfe_opt.market.time.grouping import calendar_rows, labelled_rows
from sfe_opt.market.time.series import cut
from sfe_opt.market.time.times import are_dates, time_text

WHOLE = "all"


@dataclass(frozen=True)
class Period:
    """Some `rows` of the `whole` market. `name` is safe as a folder's, and the weights of all periods sum to 1.

    `folder` is where its results go. Folders sort in time order, so those of labels start with a number.
    """

    name: str
    weight: float
    folder: str
    rows: tuple[int, ...] = field(repr=False)
    whole: Market = field(repr=False)

    @cached_property
    def market(self) -> Market:
        """The market with only these rows, and no periods."""
        return self.whole if self.whole.periods is None else with_rows(self.whole, self.rows, periods=None)

    @property
    def span(self) -> tuple[str, str] | tuple[None, None]:
        """The first and last time, if the rows have dates."""
        if not (dates := _dates(self.whole)):
            return None, None
        own = sorted((dates[row] for row in self.rows), key=lambda time: time.replace(tzinfo=None))
        return time_text(own[0]), time_text(own[-1])


def with_rows(market: Market, rows: Sequence[int], **changes: Any) -> Market:
    tables = tables_with_rows(market).items()
    kept = {name: cut(table, rows, table.times and tuple(table.times[row] for row in rows)) for name, table in tables}
    return market.replace(**kept, **changes)


def periods_of(market: Market) -> list[Period]:
    """The periods that have any weight, in time order. A market without `[periods]` is one period."""
    weights = row_weights(market)
    if market.periods is None:
        return [Period(WHOLE, 1.0, WHOLE, tuple(range(len(weights))), market)]
    labels, dates = market.scenarios and market.scenarios.labels, _dates(market)
    groups = labelled_rows(labels[1], dates) if labels else calendar_rows(market.periods.by, dates)
    groups = {name: rows for name, rows in groups.items() if weights[rows].any()}
    digits = len(str(len(groups)))
    return [
        Period(name, float(weights[rows].sum()), f"{number:0{digits}}-{name}" if labels else name, tuple(rows), market)
        for number, (name, rows) in enumerate(groups.items(), 1)
    ]


def period_named(market: Market, name: str | int) -> Period:
    """The period of this name, or of this label in the column of periods."""
    if market.periods is None:
        raise InputError('the market has no periods. Add [periods] with by = "week", or leave this out.', "period")
    periods = periods_of(market)
    labels = market.scenarios and market.scenarios.labels
    known = {labels[1][period.rows[0]]: period for period in periods} if labels else {}
    known |= {period.name: period for period in periods}
    if str(name) not in known:
        names = [period.name for period in periods]
        raise InputError(f'there is no period "{name}". {suggest(name, names)}', "period")
    return known[str(name)]


def one_game(market: Market) -> Market:
    """The market, for work that takes one game."""
    if market.periods is not None:
        name = periods_of(market)[0].name
        fix = f'Pick one with --period "{name}", or in Python with market.period("{name}").'
        raise InputError(f"each period of this market is a game, and this takes one game. {fix}", "periods")
    return market


def _dates(market: Market) -> Any:
    times = row_times(market)
    return times if are_dates(times) else None
