"""What a study's runs start from, for its page to state."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from sfe_opt.market.market import Market
from sfe_opt.market.record import as_name, finite_number


@dataclass
class Basis:
    """The distinct names and units of the runs' markets, and the lowest and highest tolerance and price cap.

    All are empty for a study that an earlier release saved.
    """

    markets: list[str] = field(default_factory=list)
    price_units: list[str | None] = field(default_factory=list)
    quantity_units: list[str | None] = field(default_factory=list)
    tolerances: list[float] = field(default_factory=list)
    price_caps: list[float] = field(default_factory=list)

    def add(self, market: Market) -> None:
        self.markets = list(dict.fromkeys([*self.markets, market.name or "unnamed"]))
        self.price_units = list(dict.fromkeys([*self.price_units, market.price_unit]))
        self.quantity_units = list(dict.fromkeys([*self.quantity_units, market.quantity_unit]))
        self.tolerances = _ends(*self.tolerances, market.solve.tolerance)
        self.price_caps = _ends(*self.price_caps, market.price_cap)

    def entry(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def of_entry(cls, entry: Mapping[str, Any]) -> "Basis":
        return cls(
            [as_name(name) for name in entry.get("markets", ())],
            [unit and as_name(unit) for unit in entry.get("price_units", ())],
            [unit and as_name(unit) for unit in entry.get("quantity_units", ())],
            [finite_number(value) for value in entry.get("tolerances", ())],
            [finite_number(value) for value in entry.get("price_caps", ())],
        )


def _ends(*values: float) -> list[float]:
    return sorted({min(values), max(values)})
