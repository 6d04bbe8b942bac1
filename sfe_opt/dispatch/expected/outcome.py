"""Expected prices, outputs, profits and welfare under given offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.means import PERCENTS, island_means
from sfe_opt.market.island import Island
from sfe_opt.market.market import players_of
from sfe_opt.market.mixture import PURE, Mixture, laid_out
from sfe_opt.market.offer import Offers

TABLE_INDEX = {
    "buses": "bus",
    "units": "unit",
    "firms": "firm",
    "lines": "line",
    "links": "link",
    "price_percentiles": "bus",
}


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """Expected values over the market's uncertainty. Each table is a fresh copy."""

    totals: Mapping[str, float]
    _tables: Mapping[str, pd.DataFrame]

    @property
    def buses(self) -> pd.DataFrame:
        return self._tables["buses"].copy()

    @property
    def units(self) -> pd.DataFrame:
        return self._tables["units"].copy()

    @property
    def firms(self) -> pd.DataFrame:
        return self._tables["firms"].copy()

    @property
    def lines(self) -> pd.DataFrame:
        return self._tables["lines"].copy()

    @property
    def links(self) -> pd.DataFrame:
        return self._tables["links"].copy()

    @property
    def price_percentiles(self) -> pd.DataFrame:
        """Each bus's price (rows) at the percentiles 0 to 100 (columns)."""
        return self._tables["price_percentiles"].copy()

    @property
    def prices(self) -> pd.Series:
        return self.buses["price"]

    @property
    def cost(self) -> float:
        return self.totals["cost"]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Outcome)
            and self.totals == other.totals
            and all(table.equals(other._tables[key]) for key, table in self._tables.items())
        )

    def __repr__(self) -> str:
        return f"Outcome({', '.join(f'{key}={value:.6g}' for key, value in self.totals.items())})"

    def _repr_html_(self) -> str:
        totals = pd.DataFrame({"expected": dict(self.totals)})
        tables = [table for table in (totals, self.firms, self.buses, self.lines, self.links) if not table.empty]
        html = "".join(table.to_html(max_rows=12, float_format="{:,.6g}".format, border=0) for table in tables)
        # These classes keep a notebook from reading mathematics between the `$` signs in names.
        return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{html}</div>'


def expected_outcome(islands: Sequence[Island], offers: Offers, mixture: Mixture = PURE) -> Outcome:
    parts = [island_means(*laid_out(island, island.offered(offers), mixture)) for island in islands]
    market = islands[0].market

    def joined(key: str) -> Array:
        return np.concatenate([part[key] for part in parts])

    def table(name: str, labels: list[str], text: Mapping[str, Sequence[str | None]], *keys: str) -> pd.DataFrame:
        columns = {key: pd.array(values, dtype="string") for key, values in text.items()}
        numbers = {key.removeprefix("line_").removeprefix("link_"): joined(key) for key in keys}
        return pd.DataFrame(columns | numbers, pd.Index(labels, dtype="string", name=TABLE_INDEX[name]))

    bus_names = [bus for island in islands for bus in island.buses]
    buses = table("buses", bus_names, {}, "price", "served", "shed", "spill", "at_cap")
    percentiles = pd.DataFrame(joined("percentiles"), buses.index, PERCENTS)

    owned = [(u, island.buses[b]) for island in islands for u, b in zip(island.units, island.unit_bus, strict=True)]
    owners: dict[str, list[str | None]] = {"firm": [unit.firm for unit, _ in owned], "bus": [bus for _, bus in owned]}
    if any(unit.technology for unit in market.units):
        owners["technology"] = [unit.technology for unit, _ in owned]
    keys = ("output", "revenue", "cost", "tax", "margin", "offer_margin")
    units = table("units", [unit.name for unit, _ in owned], owners, *keys).loc[[u.name for u in players_of(market)]]
    units["worth"] = units["revenue"]  # At clearing prices, however the units are paid.
    saving = units["tax"].sum() if market.settlement == "pay-as-bid" else 0.0
    if market.settlement == "pay-as-bid":
        units["revenue"], units["tax"] = units["revenue"] - units["tax"], 0.0
    units["profit"] = units["revenue"] - units["cost"] - units["tax"]
    firms = units.groupby("firm", sort=False).sum(numeric_only=True)
    incomes = pd.Series(joined("contracts"), [firm for island in islands for firm in island.firms], dtype=float)
    firms.insert(list(firms).index("profit"), "contracts", incomes.groupby(level=0).sum().loc[firms.index].to_numpy())
    firms["profit"] += firms["contracts"]
    for rows in (units, firms):
        sold, asked, worth = rows["output"].where(rows["output"] > 0), rows.pop("offer_margin"), rows.pop("worth")
        rows["markup"], rows["offer_markup"] = rows.pop("margin") / sold, asked / sold
        rows["lerner"] = asked / worth.where((worth > 0) & sold.notna())

    every_line = [line for island in islands for line in island.lines]
    ends = {"from": [line.from_bus for line in every_line], "to": [line.to_bus for line in every_line]}
    line_names = [name for island in islands for name in island.line_names]
    lines = table("lines", line_names, ends, "line_flow", "line_binding", "line_rent")
    every_link = [link for island in islands for link in island.links]
    ends = {"from": [link.from_bus for link in every_link], "to": [link.to_bus for link in every_link]}
    link_names = [name for island in islands for name in island.link_names]
    links = table("links", link_names, ends, "link_flow", "link_binding", "link_rent", "link_lost", "link_cost")

    sellers = units.iloc[: len(market.units)]
    buses["served"] -= units.iloc[len(market.units) :].groupby("bus")["output"].sum().reindex(buses.index, fill_value=0)
    totals = {
        "mean_price": np.average(buses["price"], weights=buses["served"].abs() + 1e-12 * islands[0].size),
        "served": buses["served"].sum(),
        "shed": buses["shed"].sum(),
        "cost": sellers["cost"].sum() + links["cost"].sum(),
        "consumer_surplus": joined("surplus").sum() + saving + units["profit"].sum() - sellers["profit"].sum(),
        "producer_surplus": sellers["profit"].sum(),
        "congestion_rent": joined("rent").sum(),
        "tax": units["tax"].sum(),
        "congestion_probability": 1 - np.prod(1 - joined("congested")),
    }
    totals["welfare"] = sum(totals[key] for key in ("consumer_surplus", "producer_surplus", "congestion_rent", "tax"))
    tables = {"buses": buses, "units": units, "firms": firms, "lines": lines, "links": links}
    tables["price_percentiles"] = percentiles
    return Outcome(MappingProxyType({key: float(value) for key, value in totals.items()}), tables)
