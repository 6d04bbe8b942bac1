"""Scenarios, availability, fuel prices or observed prices, from a table in any usual layout."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from sfe_opt.common import InputError, suggest
from sfe_opt.market.hours.clock import RowTimes, row_times
from sfe_opt.market.hours.listed import listed_in
from sfe_opt.market.hours.long import key_column, value_column, widened
from sfe_opt.market.hours.names import Names
from sfe_opt.market.hours.period_column import period_column, period_labels
from sfe_opt.market.hours.summaries import refuse_strays, refuse_summaries, refuse_unlabelled, without_headers
from sfe_opt.market.hours.table import NOT_KNOWN, Table
from sfe_opt.market.hours.time_columns import TimeColumn, time_column
from sfe_opt.market.hours.totals import totals_among
from sfe_opt.market.hours.values import COLUMN_FOR, UNKNOWN, values_in
from sfe_opt.market.limits import check_count
from sfe_opt.market.tabular.titles import is_note, without_point
from sfe_opt.market.time.daylight import is_skipped, may_be_skipped, zone_named
from sfe_opt.market.time.series import WEIGHT
from sfe_opt.market.time.stamps import STAMP
from sfe_opt.market.time.times import REPEAT_ADVICE, TIME, WINDOW, first_repeat, rows_within, time_text

_NUMBER = re.compile(r"[-+.,\deE ]*")


@dataclass(frozen=True)
class _Layout:
    """A table's columns by their part in it. Only a long table has a `key`. `period` names each row's period."""

    table: Table
    labels: list[TimeColumn]
    key: int | None
    others: list[int]
    when: RowTimes
    period: int | None


class _Series(NamedTuple):
    """The values under a title, and where that title is. `values` is None if they are not numbers."""

    title: str
    values: list[Any] | None
    row: int | None
    column: int


def hours_in(table: Table, names: Names, window: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The values under each of the market's names, and any times."""
    check_count("scenarios", len(table), *table.place())
    if not len(table):
        raise table.fault("the table has no rows. Add them.")
    if (listed := listed_in(table, names)) is not None:
        return listed
    layout = _layout(table, names)
    series, times, rows = _wide(layout, names) if layout.key is None else _long(layout, names, layout.key)
    columns = _named(layout.table, series, names)
    if names.table == "scenarios":
        if layout.key is None:
            _refuse_repeats(layout, window or {})
    elif len(layout.table) == 1 and not layout.labels:
        return {name: values[0] for name, values in columns.items() if values[0] is not None}
    return ({TIME: times} if times else {}) | period_labels(layout.table, layout.period, rows) | columns


def _layout(table: Table, names: Names) -> _Layout:
    labels, period = period_column(table, names.period, _labels(table, names))
    if (rest := without_headers(table, [label.index for label in labels])) is not table:
        return _layout(rest, names)
    taken = {label.index for label in labels} | {period}
    others = [column for column in table.used if column not in taken]
    key = key_column(table, names, others, labels)
    others = [c for c in others if c != key and (names.read(table.titles[c])[0] or not is_note(table.titles[c]))]
    keys = None if key is None else _keys(table, names, key)
    when = row_times(table, labels, keys)
    if when.dates is None or len(labels) > 1:
        refuse_strays(table, labels)
    unused = {*_skipped_hours(table, names, labels, others, when)}
    unused |= {row for row, name in enumerate(keys) if table.ignores(name)} if keys else set()
    if 0 < len(unused) < len(table):
        return _layout(table.without(list(unused)), names)
    return _Layout(table, labels, key, others, when, period)


def _keys(table: Table, names: Names, column: int) -> list[str]:
    """Each row's name in a long table, with all spellings of one name made alike."""
    texts = table.texts(column)
    spelt = {text: names.read(text)[0] or without_point(text) for text in set(texts)}
    first = {spelt[text]: without_point(text) for text in reversed(texts)}
    return [first[spelt[text]] for text in texts]


def _skipped_hours(
    table: Table, names: Names, labels: Sequence[TimeColumn], values: Sequence[int], when: RowTimes
) -> Iterator[int]:
    """Some portals keep an empty row for the hour that the clocks skip. An observed price may be empty in any hour."""
    zone = table.timezone or next((label.zone for label in labels if label.zone), None)
    for row, time in enumerate(when.dates or ()):
        is_empty = may_be_skipped(time) and all(table.text(row, column) in ("", "-", *NOT_KNOWN) for column in values)
        if is_empty and (
            is_skipped(time.replace(tzinfo=None), zone_named(zone)) if zone else names.table != "observed"
        ):
            yield row


def _labels(table: Table, names: Names) -> list[TimeColumn]:
    """The columns that say which row is which. One that has a name of the market is no label, unless it holds dates."""
    labels, untitled, has_values = [], [], False
    for column in table.used:
        title = table.titles[column]
        is_named = names.read(title)[0] is not None
        if is_named and not (title == TIME and STAMP.fullmatch(table.text(0, column))):
            has_values = True
        elif not is_note(title) and (found := time_column(column, title, table.texts(column))):
            labels.append(found)
        elif not title and not has_values:
            untitled.append(column)
    if len(labels) == 1 and labels[0].role in ("day", "flag", "zone"):
        labels = []
    for column in untitled:
        if _is_index(texts := table.texts(column), is_only_label=not labels):
            labels.append(TimeColumn(column, "index", texts, frozenset(), None))
    return labels


def _is_index(texts: Sequence[str], is_only_label: bool) -> bool:
    """Numbers that could not be those of a DataFrame's rows may be values that have lost their title."""
    filled = [without_point(text) for text in texts if text]
    if not all(map(_NUMBER.fullmatch, filled)):
        return True
    if not all(map(str.isdecimal, filled)):
        return False
    return not is_only_label or all(int(above) < int(below) for above, below in pairwise(filled))


def _wide(layout: _Layout, names: Names) -> tuple[list[_Series], Any, Sequence[int]]:
    table, known, unknown = layout.table, {}, []
    for column in layout.others:
        name, unit = names.read(title := table.titles[column])
        if not title:
            raise table.fault('it has no title. Add a name or "hour", or empty the column.', column=column)
        if name is None and names.table in UNKNOWN:
            unknown.append(column)
        else:
            known[column] = (name == WEIGHT, unit)
    try:
        numbers = values_in(table, names.table, known)
    except InputError:
        if unknown:  # That may be the cause.
            raise _unknown_fault(table, _Series(table.titles[unknown[0]], None, None, unknown[0]), names) from None
        raise
    if numbers:
        refuse_summaries(table, [label.index for label in layout.labels], numbers)
        if names.table == "scenarios" and layout.when.dates is None:
            refuse_unlabelled(table, numbers)
    for column in unknown if names.table == "scenarios" else ():
        with suppress(InputError):
            numbers |= table.numbers({column: ("number", "")}, gaps=False)
    return (
        [_Series(table.titles[c], numbers.get(c), None, c) for c in layout.others],
        layout.when.times,
        range(len(table)),
    )


def _long(layout: _Layout, names: Names, key: int) -> tuple[list[_Series], Any, Sequence[int]]:
    table, times = layout.table, layout.when.times or ()
    keys = _keys(table, names, key)
    if "" in keys:
        raise table.fault("the cell is empty. Give a name; or if the row is a total, remove it.", keys.index(""), key)
    weights = [column for column in layout.others if names.read(table.titles[column])[0] == WEIGHT][:1]
    value, unit = value_column(table, names, [column for column in layout.others if column not in weights])
    numbers = values_in(table, names.table, {value: (False, unit)} | dict.fromkeys(weights, (True, "")))
    refuse_summaries(table, [label.index for label in layout.labels], numbers | {key: numbers[value]})
    firsts, rows = widened(table, keys, times, layout.when.dates or times, gaps=names.table == "observed")
    series = [
        _Series(name, [None if row is None else numbers[value][row] for row in own], keys.index(name), key)
        for name, own in rows.items()
    ]
    for column in weights:
        for row, first in (pair for own in rows.values() for pair in zip(own, firsts, strict=True)):
            if numbers[column][row] != numbers[column][first]:
                raise table.fault(f"{table.row_name(first)} gives this time another weight. Use one.", row, column)
        series.append(_Series(WEIGHT, [numbers[column][row] for row in firsts], None, column))
    return series, tuple(times[row] for row in firsts), firsts


def _named(table: Table, series: Sequence[_Series], names: Names) -> dict[str, Any]:
    """Each series under its name, less those that total others. A fuel that no unit uses is kept."""
    totals, doubtful = list[str](), list[str]()
    if names.table == "scenarios":
        totals, doubtful = totals_among({one.title: one.values for one in series if one.values}, names)
    columns: dict[str, Any] = {}
    for one in (one for one in series if one.title not in totals):
        name = names.read(one.title)[0]
        if name is None and names.table in UNKNOWN:
            raise _unknown_fault(table, one, names)
        if (name or one.title) in columns:
            raise table.fault("there are two columns of this name. Rename or merge them.", one.row, one.column)
        columns[name or one.title] = one.values
    if not set(columns) - ({WEIGHT} if names.table == "scenarios" else set()):
        lack = "no shocks" if names.table == "scenarios" else "only times"
        raise table.fault(f"it has {lack}. Give a column of numbers for each {COLUMN_FOR[names.table]}.")
    for title in totals:
        table.note(f'"{title}" is left out, as it totals other columns. To count it, give a load its name.')
    for title in doubtful:
        table.note(f'"{title}" counts as demand, but may be a total. If so, {table.how_to_ignore(title)}.')
    return columns


def _unknown_fault(table: Table, series: _Series, names: Names) -> InputError:
    problem, nearest = UNKNOWN[names.table], suggest(series.title, names.suggested) if names.suggested else ""
    if series.row is None:
        fix = f"{nearest} To leave it out, {table.how_to_ignore(series.title)}."
    else:
        problem = f'the table is long, with a row for each time and name, but here is "{series.title}": {problem}'
        fix = f"{nearest} Add it to the market; or if it is outside that, {table.how_to_ignore(series.title)}."
    return table.fault(f"{problem}. {fix.strip()}", series.row, series.column)


def _refuse_repeats(layout: _Layout, window: Mapping[str, Any]) -> None:
    """Rows that share one time throughout, or that give only their day, are samples of it: the market notes those."""
    table, (times, dates) = layout.table, layout.when
    if not (times and dates) or len(set(dates)) in (1, len(dates)) or not any(t.hour or t.minute for t in dates):
        return
    counted = dates
    with suppress(InputError):  # The market reports a bad window.
        counted = tuple(dates[row] for row in rows_within(times, *map(window.get, WINDOW))) if window else dates
    if (row := first_repeat(dates, counted)) is not None:
        fix = f'{REPEAT_ADVICE} Number different cases of one time in a column "scenario".'
        raise table.fault(f"the time {time_text(times[row])} is repeated, in {table.row_name(row)}. {fix}")
