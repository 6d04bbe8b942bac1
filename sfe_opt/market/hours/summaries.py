"""Rows that are no hours: totals, means, extremes and repeated headers."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from sfe_opt.common import Array, InputError
from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.time_columns import TimeColumn, kind_of, usual_kind
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.titles import MEAN_LABEL, SUM_LABEL, is_note
from sfe_opt.market.time.times import why_not_dates

T = TypeVar("T", bound=Table)
_SUMMARY = re.compile(r"(\w+_)?(annual|yearly|monthly|weekly|daily|all|max(imum)?|min(imum)?|peak|median)(_\w+)?")
_WORD = re.compile(r"[^\W\d]{3}")
_USUAL_MARKS = (re.compile(r"\d"), re.compile(":"))
_ROUNDING = 0.005
_SCALES = (1, 1e-3, 1e-6, 1e3)  # A total is often in a larger unit.
_MOST_SUSPECTS = 100


def without_headers(table: T, labels: Sequence[int]) -> T:
    """The table less the rows that repeat its header, as where files were joined."""
    named = [column for column in table.used if table.titles[column]]
    worded = [column for column in named if kind_of(table.titles[column]) == "other"]
    if not worded:
        return table
    first = next((column for column in labels if column in worded), worded[0])
    texts, title = table.texts(first), table.titles[first]
    rows = [row for row, text in enumerate(texts) if text == title] if title in texts else []
    rows = [row for row in rows if all(table.text(row, column) == table.titles[column] for column in named)]
    if not rows or len(rows) == len(table):
        return table
    table.note(f"left out, as it repeats the header{f' ({len(rows)} rows do)' * (len(rows) > 1)}.", rows[0])
    return table.without(rows)


def refuse_strays(table: Table, columns: Sequence[TimeColumn]) -> None:
    """Refuse a row that has something else where the others have a time."""
    divided = any(column.role in ("clock", "hour", "period") for column in columns)
    for column in columns:
        is_free = column.role in ("index", "flag", "zone") or "scenario" in column.words
        kind = "other" if is_free and column.role != "stamp" else usual_kind(column.texts)
        if kind == "other":
            continue
        may_be_empty = divided and column.role in ("stamp", "year", "month", "day")
        strays = {text for text in set(column.texts) if kind_of(text) != kind and (text or not may_be_empty)}
        for row, text in enumerate(column.texts):
            if text in strays:
                if kind != "stamp" or not text or _is_sum(text) or _is_summary_word(text):
                    raise _summary_fault(table, row, column.index)
                raise table.fault(f"{why_not_dates((text,))} If {table.row_name(row)} is a summary, remove it.")


def refuse_summaries(table: Table, labels: Sequence[int], numbers: dict[int, list[Any]]) -> None:
    """Refuse a row whose label is unlike the others, or is a word such as Total, and whose values bear that out."""
    for column in (column for column in range(len(table.titles)) if column not in numbers):
        texts, is_remark = table.texts(column), is_note(table.titles[column])
        suspects = _suspects(texts, column in labels)
        values = np.nan_to_num(np.array(list(numbers.values()), dtype=float)).T if suspects else np.empty(0)
        for row in suspects[:_MOST_SUSPECTS]:
            text = texts[row]
            is_last_mean = row == len(table) - 1 and MEAN_LABEL.fullmatch(as_key(text)) and column in labels
            is_named = len(suspects) < len(table) and not is_remark and (not text or _is_sum(text) or is_last_mean)
            if is_named or _summarises(values, row, suspects, _is_summary_word(text)):
                raise _summary_fault(table, row, column)


def refuse_unlabelled(table: Table, numbers: dict[int, list[Any]]) -> None:
    """Refuse, in scenarios with no dates, a total at either end or a header of numbers, which only values can show."""
    values = np.array(list(numbers.values())).T
    if len(values) > 3 and values.size > 4 and (values > 0).all():
        for row in (len(values) - 1, 0):
            if np.allclose(values.sum(axis=0), 2 * values[row], rtol=1e-6):
                raise table.fault("this row is the total of the others. Remove the row.", row)
    if all(table.titles[column].isdecimal() for column in table.used):
        header = np.array([float(table.titles[column]) for column in numbers])
        same = (values == header).all(axis=1)
        rest = values[~same]
        if same.any() and len(rest) > 1 and ((header < rest.min(axis=0) / 2) | (header > 2 * rest.max(axis=0))).all():
            fix = 'Remove the row; or if it is a scenario, number the rows in a column "hour".'
            raise table.fault(f"this row repeats the header. {fix}", int(same.argmax()))


def _is_sum(text: str) -> bool:
    return bool(SUM_LABEL.fullmatch(as_key(text)))


def _is_summary_word(text: str) -> bool:
    return bool(MEAN_LABEL.fullmatch(as_key(text)) or _SUMMARY.fullmatch(as_key(text)))


def _suspects(texts: Sequence[str], is_label: bool) -> list[int]:
    if len(set(map(len, texts))) == 1 and "".join(texts).count(":") >= len(texts):
        return []  # They are all times, written alike.
    distinct = set(texts)
    odd = {text for text in distinct if _WORD.search(text) and (_is_sum(text) or _is_summary_word(text))}
    for mark in _USUAL_MARKS if is_label else ():
        lacking = {text for text in distinct if not mark.search(text)}
        odd |= lacking if 2 * len(lacking) <= len(distinct) else set()
    if is_label and "" in distinct and len(distinct) - 1 == len(texts) - texts.count(""):
        odd.add("")
    return [row for row, text in enumerate(texts) if text in odd] if odd else []


def _summarises(values: Array, row: int, suspects: Sequence[int], is_named: bool) -> bool:
    """Whether a row totals the plain rows, or a block beside it. One that `is_named` may be a mean or an extreme."""
    plain = np.delete(np.arange(len(values)), suspects)
    blocks = np.split(plain, np.flatnonzero(np.diff(plain) > 1) + 1)
    above = sum(len(block) > 0 and block[0] < row for block in blocks)
    for rows in (values[rows] for rows in [plain, *blocks[max(above - 1, 0) : above + 1]] if len(rows) > 1):
        figures = [rows.sum(axis=0) * scale for scale in _SCALES]
        figures += [f(rows, axis=0) for f in (np.mean, np.median, np.max, np.min)] if is_named else []
        if values[row].any() and np.isclose(figures, values[row], rtol=_ROUNDING).all(axis=1).any():
            return True
    return False


def _summary_fault(table: Table, row: int, column: int) -> InputError:
    label = f'"{" ".join(text[:40].split())}"' if (text := table.text(row, column)) else "this row"
    fix = "Remove the row." if text else "Remove the row, or give it a time."
    return table.fault(f"{label} looks like a summary of other rows. {fix}", row, column)
