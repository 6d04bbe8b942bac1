"""Cutting a market into its islands."""

from collections.abc import Iterable, Sequence

import numpy as np

from sfe_opt.common import Array
from sfe_opt.market.island import Island, ShockTable
from sfe_opt.market.market import Market, buses_of, floor_of, players_of, row_weights
from sfe_opt.market.network import components, line_names
from sfe_opt.market.shocks.joint import Takers, correlation_among, with_table
from sfe_opt.market.unit import Unit, derated, profile_of


def islands_of(market: Market) -> list[Island]:
    buses, players, floor = buses_of(market), players_of(market), floor_of(market)
    loads, owners = with_table(market.loads, buses, market.scenarios)
    home = {unit.firm: unit.bus for unit in players}
    contracts = [c if c.bus else c.replace(bus=home[c.firm]) for c in market.contracts]
    parts = components(buses, [*market.lines, *market.links])
    number: dict[str | None, int] = {None: 0} | {bus: index for index, part in enumerate(parts) for bus in part}

    def by_island(sites: Iterable[str | None]) -> list[list[int]]:
        groups: list[list[int]] = [[] for _ in parts]
        for index, bus in enumerate(sites):
            groups[number[bus]].append(index)
        return groups

    rows, names, link_names = _Rows(market, owners), line_names(market.lines), line_names(market.links)
    islands = []
    for members, sellers, columns, lines, links, held in zip(
        by_island(buses),
        by_island(unit.bus for unit in players),
        by_island(load.bus for load in loads),
        by_island(line.from_bus for line in market.lines),
        by_island(link.from_bus for link in market.links),
        by_island(contract.bus for contract in contracts),
        strict=True,
    ):
        units = tuple(players[index] for index in sellers)
        share, profile, availability = rows.availability_of(units)
        islands.append(
            Island(
                market=market,
                floor=floor,
                cap=market.price_cap,
                buses=tuple(buses[index] for index in members),
                units=tuple(map(derated, units, share.tolist())),
                loads=tuple(loads[index] for index in columns),
                lines=tuple(market.lines[index] for index in lines),
                line_names=tuple(names[index] for index in lines),
                links=tuple(market.links[index] for index in links),
                link_names=tuple(link_names[index] for index in links),
                unit_share=share,
                unit_profile=profile,
                contracts=tuple(contracts[index] for index in held),
                table=rows.table_of(columns, availability),
                correlation=correlation_among(market.correlation, loads, columns),
                load_columns=tuple(columns),
            )
        )
    return islands


class _Rows:
    """The market's scenarios and availability as arrays, less the rows of zero weight."""

    def __init__(self, market: Market, owners: list[Takers]) -> None:
        weight = row_weights(market)
        kept = weight > 0
        self.weight = weight[kept]
        self.shocks: dict[int, Array] = {}
        for takers, (_, column) in zip(owners, market.scenarios.columns if market.scenarios else (), strict=True):
            values = np.array(column)[kept]
            for load, share in takers:
                self.shocks[load] = self.shocks.get(load, 0.0) + share * values
        self.shares = {
            title: np.array(shares)[kept] if isinstance(shares, tuple) else np.array([shares])
            for title, shares in (market.availability.columns if market.availability else ())
        }

    def availability_of(self, units: Sequence[Unit]) -> tuple[Array, Array, Array]:
        """Each unit's highest share, its profile, and the shares of the profiles in each row."""
        highest, profile, varying = np.ones(len(units)), np.full(len(units), -1), dict[str, int]()
        for index, unit in enumerate(units):
            if (title := profile_of(unit)) is None:
                highest[index] = unit.availability
            elif title in self.shares:
                highest[index] = self.shares[title].max()
                if self.shares[title].min() < highest[index]:
                    profile[index] = varying.setdefault(title, len(varying))
        shares = np.empty((len(self.weight), len(varying)))
        for title, column in varying.items():
            shares[:, column] = self.shares[title]
        return highest, profile, shares

    def table_of(self, loads: Sequence[int], availability: Array) -> ShockTable | None:
        if not availability.size and self.shocks.keys().isdisjoint(loads):
            return None
        shock = np.zeros((len(self.weight), len(loads)))
        for column, load in enumerate(loads):
            shock[:, column] = self.shocks.get(load, 0.0)
        return ShockTable(self.weight, shock, availability)
