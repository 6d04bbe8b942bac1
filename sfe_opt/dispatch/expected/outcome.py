"""Expected prices, outputs, profits and welfare under given offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd

from sfe_opt.common import Array
from sfe_opt.dispatch.expected.means import PERCENTS, UNIT_KEYS, island_means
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
_Text = dict[str, list[str | None]]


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
    means = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    market, buses = islands[0].market, [bus for island in islands for bus in island.buses]
    players, sellers = players_of(market), slice(len(market.units))
    place = {unit.name: index for index, unit in enumerate(unit for island in islands for unit in island.units)}
    order, number = [place[unit.name] for unit in players], {bus: index for index, bus in enumerate(buses)}
    sites = np.array([number[island.buses[bus]] for island in islands for bus in island.unit_bus], dtype=int)[order]

    units = {key: means[key][order] for key in UNIT_KEYS}
    units["worth"], saving = units["revenue"], 0.0  # At clearing prices, however the units are paid.
    if market.settlement == "pay-as-bid":
        saving = units["tax"].sum()
        units["revenue"], units["tax"] = units["revenue"] - units["tax"], np.zeros(len(order))
    profit = units["revenue"] - units["cost"] - units["tax"]
    means["served"] -= np.bincount(sites[sellers.stop :], units["output"][sellers.stop :], len(buses))
    totals = {
        "mean_price": np.average(means["price"], weights=np.abs(means["served"]) + 1e-12 * islands[0].size),
        "served": means["served"].sum(),
        "shed": means["shed"].sum(),
        "cost": units["cost"][sellers].sum() + means["link_cost"].sum(),
        "consumer_surplus": means["surplus"].sum() + saving + profit[sellers.stop :].sum(),
        "producer_surplus": profit[sellers].sum(),
        "congestion_rent": means["rent"].sum(),
        "tax": units["tax"].sum(),
        "congestion_probability": 1 - np.prod(1 - means["congested"]),
    }
    totals["welfare"] = sum(totals[key] for key in ("consumer_surplus", "producer_surplus", "congestion_rent", "tax"))

    owners: _Text = {"firm": [unit.firm for unit in players], "bus": [buses[site] for site in sites]}
    if any(unit.technology for unit in market.units):
        owners["technology"] = [unit.technology for unit in players]
    by_bus = {key: means[key] for key in ("price", "served", "shed", "spill", "at_cap")}
    tables = {
        "buses": _table("buses", buses, {}, by_bus),
        "units": _table("units", [unit.name for unit in players], owners, _accounts(units, profit=profit)),
        "firms": _firms(islands, units, profit, means["contracts"]),
        "lines": _branches("line", islands, means, "flow", "binding", "rent"),
        "links": _branches("link", islands, means, "flow", "binding", "rent", "lost", "cost"),
    }
    tables["price_percentiles"] = pd.DataFrame(means["percentiles"], tables["buses"].index, PERCENTS)
    return Outcome(MappingProxyType({key: float(value) for key, value in totals.items()}), tables)


def _table(name: str, labels: Sequence[str], text: _Text, numbers: Mapping[str, Array]) -> pd.DataFrame:
    columns = {key: pd.array(values, dtype="string") for key, values in text.items()}
    return pd.DataFrame({**columns, **numbers}, pd.Index(labels, dtype="string", name=TABLE_INDEX[name]))


def _accounts(sums: Mapping[str, Array], **earnings: Array) -> dict[str, Array]:
    """The columns of units or firms. One that sells nothing has no mark-ups."""
    sold = np.where(sums["output"] > 0, sums["output"], np.nan)
    worth = np.where((sums["worth"] > 0) & (sold > 0), sums["worth"], np.nan)
    asked = sums["offer_margin"]
    markups = {"markup": sums["margin"] / sold, "offer_markup": asked / sold, "lerner": asked / worth}
    return {key: sums[key] for key in ("output", "revenue", "cost", "tax")} | earnings | markups


def _firms(islands: Sequence[Island], units: Mapping[str, Array], profit: Array, incomes: Array) -> pd.DataFrame:
    """`incomes` are from contracts, by island and firm."""
    owners = [unit.firm for unit in players_of(islands[0].market)]
    number = {firm: index for index, firm in enumerate(dict.fromkeys(owners))}
    owner = np.array([number[firm] for firm in owners], dtype=int)
    contracts = np.bincount([number[firm] for island in islands for firm in island.firms], incomes, len(number))
    sums = {key: np.bincount(owner, column) for key, column in units.items()}
    earnings = {"contracts": contracts, "profit": np.bincount(owner, profit) + contracts}
    return _table("firms", list(number), {}, _accounts(sums, **earnings))


def _branches(kind: str, islands: Sequence[Island], means: Mapping[str, Array], *keys: str) -> pd.DataFrame:
    """The table of each "line" or each "link"."""
    names, entries = ([each for i in islands for each in getattr(i, key)] for key in (f"{kind}_names", f"{kind}s"))
    ends = {"from": [entry.from_bus for entry in entries], "to": [entry.to_bus for entry in entries]}
    return _table(f"{kind}s", names, ends, {key: means[f"{kind}_{key}"] for key in keys})
