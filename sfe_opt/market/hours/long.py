"""Long tables, which have a row for each time and name."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from sfe_opt.market.hours.names import Names, is_demand
from sfe_opt.market.hours.table import Table
from sfe_opt.market.hours.time_columns import TimeColumn
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.tabular.measures import is_unit, readings_of
from sfe_opt.market.tabular.titles import is_note, without_point
from sfe_opt.market.time.daylight import identity
from sfe_opt.market.time.series import WEIGHT
from sfe_opt.market.time.times import Time, time_text

_KEY = re.compile(
    r"(\w+_)?(zone|area|region|bus|p?node|location|point|country|unit|duid|generator|plant|profile|technology|fuel"
    r"|commodity|name|key|variable|series)(_?(name|id|code))?"
)
_PRICE = r"(\w+_)?(price|lb?mp|rrp|spp)|total_lmp_\w+"
_VALUE = {
    "scenarios": r"value|shock|[kmg]wh?",
    "availability": r"value|share|availability|capacity_factor|cf",
    "fuel_prices": rf"value|{_PRICE}",
    "observed": rf"value|{_PRICE}",
}
_NUMBER = re.compile(r"[-+]?[\d.,' ]*\d[\d.,]*([eE][-+]?\d+)? ?%?")


def _holds_numbers(texts: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(text) for text in texts[:: len(texts) // 50 + 1])


def _is_value_title(title: str, table: str) -> bool:
    texts = [text for text, _ in readings_of(title)]
    return any(re.fullmatch(_VALUE[table], as_key(t)) or (table == "scenarios" and is_demand(t)) for t in texts)


def is_long_title(title: str, table: str) -> bool:
    return bool(_KEY.fullmatch(as_key(title))) or _is_value_title(title, table)


def key_column(table: Table, names: Names, others: Sequence[int], times: Sequence[TimeColumn]) -> int | None:
    """The column that says whose value each row holds, if the table is long. `others` are those that are not times."""
    labels = [column.texts for column in times if column.role != "index"]
    count = len(set(zip(*labels, strict=True))) if labels else 1
    headed = [column for column in others if names.read(table.titles[column])[0] not in (None, WEIGHT)]
    ignored = [column for column, title in enumerate(table.titles) if title and column not in table.used]
    merits = {}
    for column in (column for column in [*others, *ignored] if column not in headed):
        texts, title = table.texts(column), table.titles[column]
        is_titled = bool(_KEY.fullmatch(as_key(title)))
        if not is_titled and _holds_numbers(texts):
            continue
        keys = set(texts) - {""}
        known = sum(names.read(without_point(key))[0] is not None for key in keys) / max(len(keys), 1)
        pairs = len(set(zip(texts, *labels, strict=True)))
        splits = len(keys) > 1 and pairs >= 1.5 * count and (len(headed) < 2 or known > 0)
        is_own = column in others and not is_note(title)
        if (splits and (known or is_titled or (is_own and labels))) or (known and is_own and not headed):
            merits[column] = (is_own, known > 0, pairs, known)
    best = max(merits, key=merits.__getitem__, default=None)
    if best is not None and not merits[best][0]:
        fix = "Do not leave it out: the table is long, and the column says whose each value is."
        raise table.fault(f"without this column, the rows of one time would be separate scenarios. {fix}", column=best)
    if best is not None and not labels:
        fix = 'Add a column "time", or give each name its own column.'
        raise table.fault(f"the table is long, but nothing says which rows go together. {fix}", column=best)
    return best


def value_column(table: Table, names: Names, others: Sequence[int]) -> tuple[int, str]:
    """The column of a long table's values, and their unit. The rest of `others` are left out, with a note."""
    titled = [column for column in others if _is_value_title(table.titles[column], names.table)]
    found = titled or [column for column in others if _holds_numbers(table.texts(column))] or others
    if len(found) != 1:
        titles = ", ".join(f'"{table.titles[column]}"' for column in found[:8]) or "none"
        raise table.fault(f'a long table has one column of values, but this has {titles}. Head that one "value".')
    if rest := [f'"{table.titles[column]}"' for column in others if column != found[0]]:
        table.note(f'the values are those of "{table.titles[found[0]]}". Left out: {", ".join(rest)}.')
    title = table.titles[found[0]]
    return found[0], title if is_unit(title) else readings_of(title)[0][1]


def widened(
    table: Table, keys: Sequence[str], times: Sequence[Time], moments: Sequence[Hashable], gaps: bool
) -> tuple[list[int], dict[str, list[Any]]]:
    """A row for each time, and each name's row at that time. `moments` tell the times apart."""
    first: dict[Hashable, int] = {}
    rows: dict[str, dict[Hashable, int]] = {}
    for row, (key, moment) in enumerate(zip(keys, map(identity, moments), strict=True)):
        first.setdefault(moment, row)
        if (earlier := rows.setdefault(key, {}).setdefault(moment, row)) != row:
            problem = f'the time {time_text(times[row])} is repeated for "{key}": {table.row_name(earlier)} has it too.'
            raise table.fault(f"{problem} Give each name one row for each time, adding up any parts.", row)
    for key, own in rows.items():
        if len(own) < len(first) and not gaps:
            lost = next(row for moment, row in first.items() if moment not in own)
            raise table.fault(f'"{key}" has no row for {time_text(times[lost])}, which "{keys[lost]}" has. Add it.')
    return list(first.values()), {key: list(map(own.get, first)) for key, own in rows.items()}
