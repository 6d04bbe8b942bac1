"""Expected prices, outputs, profits and welfare under given offers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pandas as pd

from sfe_opt.common import Array
from sfe_opt.dispatch import settlement
from sfe_opt.dispatch.clearing import Clearing, clear
from sfe_opt.dispatch.curves import Curves
from sfe_opt.dispatch.pool import total_shock
from sfe_opt.dispatch.scenarios import Scenarios, Stream, sample
from sfe_opt.market.distribution import Distribution, has_mean
from sfe_opt.market.island import Island
from sfe_opt.market.market import players_of
from sfe_opt.market.offer import Offer, Offers

_CHUNK_VALUES = 2**20
_PERCENTS = np.arange(101)
_FULL = 1e-6  # Of the load: how near its limit a line counts as binding.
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


def expected_outcome(islands: Sequence[Island], offers: Offers) -> Outcome:
    parts = [_island_means(island, island.offered(offers)) for island in islands]
    market = islands[0].market

    def joined(key: str) -> Array:
        return np.concatenate([part[key] for part in parts])

    def table(name: str, labels: list[str], text: Mapping[str, Sequence[str | None]], *keys: str) -> pd.DataFrame:
        columns = {key: pd.array(values, dtype="string") for key, values in text.items()}
        numbers = {key.removeprefix("line_").removeprefix("link_"): joined(key) for key in keys}
        return pd.DataFrame(columns | numbers, pd.Index(labels, dtype="string", name=TABLE_INDEX[name]))

    bus_names = [bus for island in islands for bus in island.buses]
    buses = table("buses", bus_names, {}, "price", "served", "shed", "spill", "at_cap")
    percentiles = pd.DataFrame(joined("percentiles"), buses.index, _PERCENTS)

    owned = [(u, island.buses[b]) for island in islands for u, b in zip(island.units, island.unit_bus, strict=True)]
    owners: dict[str, list[str | None]] = {"firm": [unit.firm for unit, _ in owned], "bus": [bus for _, bus in owned]}
    if any(unit.technology for unit in market.units):
        owners["technology"] = [unit.technology for unit, _ in owned]
    keys = ("output", "revenue", "cost", "tax", "margin")
    units = table("units", [unit.name for unit, _ in owned], owners, *keys).loc[[u.name for u in players_of(market)]]
    saving = units["tax"].sum() if market.settlement == "pay-as-bid" else 0.0
    if market.settlement == "pay-as-bid":
        units["revenue"], units["tax"] = units["revenue"] - units["tax"], 0.0
    units["profit"] = units["revenue"] - units["cost"] - units["tax"]
    firms = units.groupby("firm", sort=False).sum(numeric_only=True)
    incomes = pd.Series(joined("contracts"), [firm for island in islands for firm in island.firms], dtype=float)
    firms.insert(len(keys), "contracts", incomes.groupby(level=0).sum().loc[firms.index].to_numpy())
    firms["profit"] += firms["contracts"]
    for rows in (units, firms):
        rows["markup"] = rows.pop("margin") / rows["output"].where(rows["output"] > 0)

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


def _island_means(island: Island, offers: Sequence[Offer]) -> dict[str, Array]:
    """At one price, quadrature gives every figure that does not depend on how the loads share the total."""
    means: dict[str, Array] = {}
    if not island.is_pool or len(island.loads) > 1 or island.lines:
        means = _means(island, offers, sample(island, island.samples, Stream.REPORT))
    if island.is_pool:
        shock, curves = total_shock(island), Curves(island, offers)
        exact = _means(island, offers, shock.scenarios(*shock.quadrature(curves.net)))
        if not shock.atoms:
            percentiles = curves.price_at(curves.position_of(shock.quantile(_PERCENTS / 100))[:, None]).T
            exact["percentiles"] = np.repeat(percentiles, len(island.buses), axis=0)
        by_load = ("surplus", "line_flow", *(("served", "shed", "spill") if island.lines else ()))
        means = exact | {key: means[key] for key in by_load if key in means}
    for load, bus in zip(island.loads, island.load_bus, strict=True):
        if isinstance(load.shock, Distribution) and not has_mean(load.shock):
            means["shed"][bus] = np.inf
    return means


def _means(island: Island, offers: Sequence[Offer], scenarios: Scenarios) -> dict[str, Array]:
    means: dict[str, Array] = {}
    prices, done = np.empty((len(island.buses), len(scenarios))), 0
    for chunk in scenarios.chunks(max(256, _CHUNK_VALUES // (len(island.buses) + len(island.units)))):
        clearing = clear(island, offers, chunk)
        before = clear(island.before_expansion, offers, chunk) if island.before_expansion else None
        prices[:, done : done + len(chunk)], done = clearing.price.T, done + len(chunk)
        for key, values in _figures(clearing, before):
            means[key] = means.get(key, 0) + chunk.weight @ values
    return means | {"percentiles": _percentiles(prices, scenarios.weight)}


def _percentiles(prices: Array, weight: Array) -> Array:
    """Of each row, which is sorted in place if all scenarios weigh the same."""
    if np.ptp(weight):
        return np.percentile(prices, _PERCENTS, 1, weights=weight, method="inverted_cdf").T
    prices.sort(axis=1)
    return prices[:, np.maximum(-(-_PERCENTS * len(weight) // 100) - 1, 0)]


def _figures(clearing: Clearing, before: Clearing | None) -> Iterator[tuple[str, Array]]:
    """Each figure in each scenario."""
    island, scenarios, price, output = clearing.island, clearing.scenarios, clearing.price, clearing.output
    yield "price", price
    yield "served", clearing.served
    yield "shed", np.maximum(clearing.unserved, 0)
    yield "spill", np.maximum(-clearing.unserved, 0)
    yield "at_cap", price >= island.cap
    yield "surplus", settlement.consumer_surplus(clearing)
    yield "rent", settlement.congestion_rent(clearing)[:, None]

    marginal = np.zeros_like(output)
    for column, quantity, cost in zip(marginal.T, output.T, island.output_costs, strict=True):
        column[:] = cost.marginal(quantity)
    yield "output", output
    yield "revenue", price[:, island.unit_bus] * output
    yield "cost", settlement.production_cost(clearing)
    yield "tax", settlement.withheld(clearing, before)
    yield "margin", (price[:, island.unit_bus] - marginal) * output
    contracts = [settlement.contract_income(clearing, firm) for firm in island.firms]
    yield "contracts", np.reshape(contracts, (-1, len(price))).T

    flow, sent, near = clearing.flow, clearing.sent, _FULL * np.abs(clearing.served).sum(axis=1, keepdims=True)
    binding = (np.abs(flow) >= scenarios.limit(island) - near) & ~scenarios.failed(island)
    yield "line_flow", flow
    yield "line_binding", binding
    yield "line_rent", flow * clearing.shadow_price
    full = ((sent >= island.link_capacity - near[..., None]) & (island.link_capacity > 0)).any(axis=2)
    yield "link_flow", sent[..., 0] - sent[..., 1]
    yield "link_binding", full
    yield "link_rent", settlement.link_rent(clearing)
    yield "link_lost", sent.sum(axis=2) * [link.loss for link in island.links]
    yield "link_cost", settlement.link_cost(clearing)
    yield "congested", binding.any(axis=1, keepdims=True) | full.any(axis=1, keepdims=True)
