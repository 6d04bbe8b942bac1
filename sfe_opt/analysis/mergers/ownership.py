"""A market after a merger or a sale, and what concentration alone says of a merger. Nothing here is slow to import."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import model_validator

from sfe_opt.common import InputError
from sfe_opt.io.markets.document import document_of, market_from
from sfe_opt.market.concentration import hhi, shares_of
from sfe_opt.market.market import Market, players_of
from sfe_opt.market.record import NonNegative, Record
from sfe_opt.study.changes import Divestiture, Merger


class Thresholds(Record):
    """The defaults are those of Guideline 1 of the US Merger Guidelines of 2023."""

    hhi_level: NonNegative = 1800.0
    hhi_rise: NonNegative = 100.0
    merged_share: NonNegative = 0.3

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.merged_share > 1:
            raise InputError(f"{self.merged_share:g} is above 1. Give a share, such as 0.3 for 30%.", "merged_share")
        return self

    @classmethod
    def given(cls, *values: float | None) -> Self:
        """The thresholds in order, with the default for each that is None."""
        return cls(**{key: value for key, value in zip(cls.model_fields, values, strict=True) if value is not None})


@dataclass(frozen=True)
class Concentration:
    """The HHI of mean available capacity before and after, the merged firm's share, and the screen's verdict."""

    hhi_before: float
    hhi_after: float
    merged_share: float
    flagged: bool


def concentration_of(before: dict[str, float], firms: Sequence[str], limits: Thresholds) -> Concentration:
    """From the firms' shares before the merger."""
    share = sum(before.get(firm, 0.0) for firm in firms)
    old, new = hhi(before), hhi({firm: part for firm, part in before.items() if firm not in firms} | {firms[0]: share})
    is_large = round(new, 6) > limits.hhi_level or round(share, 10) > limits.merged_share
    return Concentration(old, new, share, is_large and round(new - old, 6) > limits.hhi_rise)


def hhi_of(market: Market) -> float:
    return hhi(shares_of(market))


def deal_of(firms: Any, name: str | None) -> Merger:
    """The merger, with its firms listed once each and its name settled."""
    if isinstance(firms, str) or not isinstance(firms, Iterable):
        raise InputError('a merger needs two or more firms. List them, as in ["A", "B"].', "firms")
    deal = Merger(firms=tuple(firms), name=name)
    parties = tuple(dict.fromkeys(deal.firms))
    return Merger(firms=parties, name=deal.name or " + ".join(parties))


def merged(market: Market, deal: Merger) -> Market:
    return market_from(deal.applied_to(document_of(market, given_only=True)))


def divested(market: Market, units: Iterable[str], buyer: str) -> Market:
    tables = document_of(market, given_only=True)
    for unit in units:
        tables = Divestiture(unit=unit, to=buyer).applied_to(tables)
    return market_from(tables)


def new_firm(market: Market) -> str:
    """A name that no firm or unit has."""
    taken = {name for unit in players_of(market) for name in (unit.name, unit.firm)}
    return next(name for n in range(len(taken) + 1) if (name := f"Entrant {n + 1}" if n else "Entrant") not in taken)
