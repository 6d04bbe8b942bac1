"""`contract_cover`: the share of their expected output at cost that strategic firms have sold forward."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from sfe_opt.common import InputError, suggest
from sfe_opt.market.record import by_name, finite_number, is_by_name

Shares = float | tuple[tuple[str, float], ...]
Owners = Mapping[str, str]  # The firm of each unit that can be covered.


def _share(value: Any) -> float:
    if not 0 <= finite_number(value) <= 1:
        raise InputError(f"{value:g} is not a share. Give one from 0 to 1, such as 0.8 for 80%.")
    return float(value)


def _shares(value: Any) -> Shares | None:
    return by_name(value, _share) if is_by_name(value) else _share(value)


Cover = Annotated[
    Shares, PlainValidator(_shares), PlainSerializer(lambda cover: dict(cover) if isinstance(cover, tuple) else cover)
]


def coverable(units: Iterable[tuple[str, str, bool]]) -> dict[str, str]:
    """The owners of all units of strategic firms, from each unit's name, firm and whether it is strategic."""
    units = list(units)
    strategic = {firm for _, firm, is_strategic in units if is_strategic}
    return {name: firm for name, firm, _ in units if firm in strategic}


def check_cover(cover: Shares | None, owners: Owners) -> None:
    firms = dict.fromkeys(owners.values())
    for name, _ in cover if isinstance(cover, tuple) else ():
        if name not in firms and name not in owners:
            fix = suggest(name, firms) if firms else "Remove it."
            raise InputError(f'"{name}" is not a strategic firm, nor a unit of one. {fix}', "contract_cover")


def unit_covers(cover: Shares | Mapping[str, float] | None, owners: Owners) -> dict[str, float]:
    """The share of each unit's output that is covered. A name that is both a firm's and a unit's means the firm."""
    if cover is None or isinstance(cover, int | float):
        return dict.fromkeys(owners, cover or 0.0)
    table, firms = dict(cover), set(owners.values())
    return {
        unit: table[unit] if unit in table and unit not in firms else table.get(firm, 0.0)
        for unit, firm in owners.items()
    }


def cover_giving(shares: Mapping[str, float], owners: Owners) -> float | dict[str, float]:
    """The shortest `contract_cover` that gives the units these shares, and none to the others."""
    shares, firms = {unit: shares.get(unit, 0.0) for unit in owners}, set(owners.values())
    if len(set(shares.values())) < 2:
        return max(shares.values(), default=0.0)
    votes: dict[str, Counter[float]] = {}
    for unit, firm in owners.items():
        # A unit with a firm's name can have no key of its own, so it sets that of its owner.
        votes.setdefault(firm, Counter())[shares[unit]] += len(owners) if unit in firms else 1
    table = {firm: counted.most_common(1)[0][0] for firm, counted in votes.items()}
    return table | {unit: share for unit, share in shares.items() if unit not in firms and share != table[owners[unit]]}
