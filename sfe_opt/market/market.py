"""A whole market, and what follows from its fields."""

from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import PrivateAttr, model_validator

from sfe_opt.common import Array, InputError
from sfe_opt.market import checks
from sfe_opt.market.buyer import Buyer, as_unit
from sfe_opt.market.cover import Cover, check_cover, coverable, unit_covers
from sfe_opt.market.limits import check_count
from sfe_opt.market.link import Link
from sfe_opt.market.load import Load
from sfe_opt.market.network import DEFAULT_BUS, Bus, Line, resolve_buses
from sfe_opt.market.options import SolveOptions, one_of
from sfe_opt.market.record import Name, NonNegative, Number, Record, Rows, entry_label
from sfe_opt.market.shocks.joint import Correlation, areas_of, with_table
from sfe_opt.market.tabular.columns import ENTRY_TABLES
from sfe_opt.market.tabular.frames import entries_of_frame, hours_of_frames, is_frame
from sfe_opt.market.tabular.measures import Measures
from sfe_opt.market.time.grouping import Periods
from sfe_opt.market.time.matching import matched_tables
from sfe_opt.market.time.series import SERIES, Scenarios, ScenarioTable, Series, SeriesTable
from sfe_opt.market.time.times import Times
from sfe_opt.market.unit import Contract, Unit, cost_of, profile_of, with_fuel_cost

if TYPE_CHECKING:
    from pandas import DataFrame

    R = TypeVar("R")
    Entries: TypeAlias = Sequence[R | Mapping[str, Any]] | DataFrame

LABELS = ("name", "quantity_unit", "price_unit")


class Market(Record):
    """An electricity market. Each table is a list of records or of dicts, or a DataFrame.

    `scenarios`, `availability`, `fuel_prices` and `observed` are DataFrames or mappings of columns, whose rows
    are matched by a column `time` or an index of times. The market keeps only the rows of its scenarios.
    `periods` makes a game of each "week", "day" or "month", or of each label in the scenarios' column of that title.
    `name`, `quantity_unit` and `price_unit` only label reports, so markets that differ in them alone are equal.
    """

    name: Name | None = None
    quantity_unit: Name | None = None
    price_unit: Name | None = None
    price_cap: Number
    price_floor: Number | None = None
    settlement: Annotated[str, one_of("uniform", "pay-as-bid")] = "uniform"
    tax_rate: NonNegative = 0.0
    correlation: Correlation | None = None
    contract_cover: Cover | None = None
    units: tuple[Unit, ...]
    loads: tuple[Load, ...] = ()
    buyers: tuple[Buyer, ...] = ()
    lines: tuple[Line, ...] = ()
    links: tuple[Link, ...] = ()
    buses: tuple[Bus, ...] = ()
    contracts: tuple[Contract, ...] = ()
    scenarios: Scenarios | None = None
    availability: SeriesTable | None = None
    fuel_prices: SeriesTable | None = None
    observed: SeriesTable | None = None
    periods: Periods | None = None
    solve: SolveOptions = SolveOptions()
    _measures: Measures = PrivateAttr(default_factory=Measures)
    _players: tuple[Unit, ...] = PrivateAttr(())
    _buses: tuple[str, ...] = PrivateAttr(())

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | None = ...,
            quantity_unit: str | None = ...,
            price_unit: str | None = ...,
            price_cap: float,
            price_floor: float | None = ...,
            settlement: str = ...,
            tax_rate: float = ...,
            correlation: float | Rows | DataFrame | None = ...,
            contract_cover: float | Mapping[str, float] | None = ...,
            units: Entries[Unit],
            loads: Entries[Load] = ...,
            buyers: Entries[Buyer] = ...,
            lines: Entries[Line] = ...,
            links: Entries[Link] = ...,
            buses: Entries[Bus] = ...,
            contracts: Entries[Contract] = ...,
            scenarios: ScenarioTable | Mapping[Any, Any] | DataFrame | None = ...,
            availability: Mapping[Any, Any] | DataFrame | None = ...,
            fuel_prices: Mapping[Any, Any] | DataFrame | None = ...,
            observed: Mapping[Any, Any] | DataFrame | None = ...,
            periods: Periods | Mapping[str, str] | str | None = ...,
            solve: SolveOptions | Mapping[str, Any] = ...,
        ) -> None: ...

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        if "units" in changes and "availability" not in changes and self.availability:
            changes["availability"] = _availability_left(self, changes["units"])
        changed = super().replace(**changes)
        if "units" not in changes:
            changed._measures = self._measures
        return changed

    def period(self, name: str | int) -> "Market":
        """The game of one of the `periods`: this market with only that period's rows."""
        from sfe_opt.market.time.periods import period_named

        return period_named(self, name).market

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and self._substance() == other._substance()

    def __hash__(self) -> int:
        return hash(self._substance())

    def _substance(self) -> tuple[Any, ...]:
        return tuple(getattr(self, key) for key in Market.model_fields if key not in LABELS)

    @model_validator(mode="before")
    @classmethod
    def _read_tables(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        tables, measures = {name: fields[name] for name in ENTRY_TABLES if name in fields}, Measures()
        for name, table in tables.items():
            check_count(name, len(table) if isinstance(table, Sized) else 0, name)
        entries = {name: entries_of_frame(name, t, measures) for name, t in tables.items() if is_frame(t)}
        fields = fields | entries
        series = matched_tables(fields | hours_of_frames(fields, measures))
        return measures.labels() | fields | series

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.units:
            raise InputError("the list is empty. Add at least one entry.", "units")
        if not (self.loads or self.buyers or self.scenarios):
            raise InputError("there is no demand. Add at least one entry.", "loads")
        checks.check_unique("units", (unit.name for unit in self.units))
        checks.check_unique("buyers", (buyer.name for buyer in self.buyers), {unit.name for unit in self.units})
        checks.check_unique("loads", (load.name for load in self.loads))
        checks.check_unique("lines", (line.name for line in self.lines))
        checks.check_unique("links", (link.name for link in self.links))
        checks.check_unique("buses", (bus.name for bus in self.buses))
        self._players = (*_with_fuel_costs(self), *map(as_unit, self.buyers))
        checks.check_prices(self, floor_of(self))
        checks.check_availability(self)
        buses = _resolved_buses(self)
        self._buses = tuple(buses)
        checks.check_observed(self, buses)
        check_count("buses", len(buses), "buses")
        checks.check_contracts(self.contracts, self._players, buses)
        checks.check_periods(self, buses, len(row_weights(self)), row_times(self))
        check_cover(self.contract_cover, _coverable(self))
        with_table(self.loads, buses, self.scenarios)
        if isinstance(self.correlation, tuple) and len(self.correlation) != len(self.loads):
            problem = (
                f"it has {len(self.correlation)} rows. Give one for each of the {len(self.loads)} loads, in order."
            )
            raise InputError(problem, "correlation")
        return self


def measures_of(market: Market) -> Measures:
    """The units of measure that the market's tables stated, for offers to be checked against."""
    return market._measures


def labelled(market: Market, defaults: Mapping[str, str]) -> Market:
    """The market, with these labels where it has none of its own."""
    return market.model_copy(update={key: text for key, text in defaults.items() if text and not getattr(market, key)})


def players_of(market: Market) -> list[Unit]:
    """Everything that makes an offer: the units with their fuel costs, and the buyers as units with negative output."""
    return list(market._players)


def sellers_of(market: Market) -> list[Unit]:
    """The market's units, with the price of their fuel in their costs."""
    return list(market._players[: len(market.units)])


def buses_of(market: Market) -> list[str]:
    return list(market._buses)


def tables_with_rows(market: Market) -> dict[str, ScenarioTable | Series]:
    tables = {name: getattr(market, name) for name in ("scenarios", *SERIES)}
    return {name: table for name, table in tables.items() if table and table.rows}


def row_times(market: Market) -> Times | None:
    return next((table.times for table in tables_with_rows(market).values() if table.times), None)


def covers_of(market: Market) -> dict[str, float]:
    """The share of its expected output at cost that is sold forward, for each unit of a strategic firm."""
    return unit_covers(market.contract_cover, _coverable(market))


def _coverable(market: Market) -> dict[str, str]:
    return coverable((unit.name, unit.firm, unit.strategic) for unit in market.units)


def row_weights(market: Market) -> Array:
    """The probability of each row of the market's scenarios and series. It is empty if they have no rows."""
    rows = max((table.rows for table in tables_with_rows(market).values()), default=0)
    weight = np.array((market.scenarios and market.scenarios.weights) or np.ones(rows))
    return weight / weight.sum() if rows else weight


def mean_fuel_prices(market: Market) -> dict[str, float]:
    weight = row_weights(market)
    columns = market.fuel_prices.columns if market.fuel_prices else ()
    # Taken about the first price, so that a constant one comes out exactly.
    return {f: float(p[0] + weight @ np.subtract(p, p[0])) if isinstance(p, tuple) else p for f, p in columns}


def _availability_left(market: Market, units: Any) -> Series | None:
    """The availability, less the columns of units that are removed. Renaming a unit does not drop its column."""
    old = {unit.name for unit in market.units}
    is_subset = isinstance(units, Sequence) and all(isinstance(unit, Unit) and unit.name in old for unit in units)
    if not is_subset or not market.availability:
        return market.availability
    titles = {title for unit in units for title in (unit.name, profile_of(unit))}
    columns = tuple(column for column in market.availability.columns if column[0] in titles)
    return Series(columns, market.availability.times) if columns else None


def _with_fuel_costs(market: Market) -> Iterator[Unit]:
    prices = mean_fuel_prices(market)
    for index, unit in enumerate(market.units):
        try:
            yield with_fuel_cost(unit, prices)
        except InputError as error:
            raise error.within(entry_label("units", index, unit.name)) from None


def _resolved_buses(market: Market) -> list[str]:
    sellers, loads, buyers = (
        [
            (entry.bus, entry_label(table, index, entry.name), "bus")
            for index, entry in enumerate(getattr(market, table))
        ]
        for table in ("units", "loads", "buyers")
    )
    named = {load.name for load in market.loads} | {DEFAULT_BUS, *areas_of(market.loads)}
    columns = [name for name, _ in market.scenarios.columns if name not in named] if market.scenarios else []
    placed = {bus for bus, *_ in sellers} | {bus for link in market.links for bus in (link.from_bus, link.to_bus)}
    at_units = [(name, "scenarios", f'column "{name}"') for name in columns if name in placed]
    return resolve_buses(market.buses, market.lines, market.links, sellers, [*loads, *buyers, *at_units])


def floor_of(market: Market) -> float:
    if market.price_floor is not None:
        return market.price_floor
    return min(0.0, *(cost_of(unit).curve.price[0] for unit in sellers_of(market)))
