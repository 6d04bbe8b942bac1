"""Offers as operators publish them: blocks, in a row for each unit or for each block, perhaps at many times."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from sfe_opt.common import listed
from sfe_opt.io.offers.bands import Stack, are_totals, bands_in, is_wide
from sfe_opt.io.offers.rows import rows_by_time, units_in
from sfe_opt.io.offers.titles import Columns
from sfe_opt.market.market import Market, floor_of, players_of
from sfe_opt.market.offer import Offer, simplified, total
from sfe_opt.market.profile import Profile, checked_profile
from sfe_opt.market.tabular.columns import as_key
from sfe_opt.market.time.offers import TimedOffers
from sfe_opt.market.unit import Unit

_BUYS = {"load", "buy", "buyer", "demand", "purchase", "consumption"}
_SELLS = {"gen", "generator", "generating", "generation", "sell", "seller", "supply"}
_ROUNDING = 1e-6

_Sides = dict[bool, Stack]  # By whether the unit buys.


def blocks_in(columns: Columns, market: Market, optional_firm: str | None) -> Profile | TimedOffers:
    players = {unit.name: unit for unit in players_of(market)}
    columns, names = _own_rows(columns, players, optional_firm)
    table, (kind, bands), caps = columns.table, bands_in(columns), _caps(columns)
    buys, wide = _sides(columns, [players[name] for name in names]), is_wide(columns)
    numbered = None if (column := columns.find("band")) is None or wide else table.texts(column)
    blocks: Sequence[Hashable] = numbered or [None if wide or not row else row[0][:2] for row in bands]
    keys = list(zip(names, buys, blocks, strict=True))
    times, rows_at = rows_by_time(table, keys)
    offered: list[dict[str, _Sides]] = []
    for rows in rows_at:
        first: dict[object, int] = {}
        stacks: dict[str, _Sides] = {}
        offered.append(stacks)
        for row in rows:
            if (wide or numbered) and first.setdefault(keys[row], row) != row:
                what = f'"{names[row]}"' if wide else f'this block of "{names[row]}"'
                fix = "Keep the row that held" + (" at that time." if times else ', or add a column "time".')
                raise table.fault(f"{table.row_name(first[keys[row]])} also gives {what}. {fix}", row)
            unit, sides = players[names[row]], stacks.setdefault(names[row], {})
            stack = sides.setdefault(buys[row], Stack([], caps[row], -unit.min_output if buys[row] else unit.capacity))
            if stack.cap != caps[row] < math.inf:
                raise table.fault(f'an earlier block gives "{unit.name}" another cap. Give each the same.', row)
            stack.bands.extend(bands[row])
            stack.bands.sort(key=lambda band: band.price, reverse=buys[row])
    every = [
        (name, side, stack) for stacks in offered for name, sides in stacks.items() for side, stack in sides.items()
    ]
    totals, listed_units = are_totals(columns, kind, [stack for *_, stack in every]), dict.fromkeys(names)
    _note_limits(columns, [(players[name], side, _whole(stack, totals), stack.capacity) for name, side, stack in every])
    if absent := [name for name in listed_units if any(name not in stacks for stacks in offered)]:
        table.note(f"at times for which a unit has no row, it offers nothing: {listed(absent)}.")

    def profile(index: int, market: Market) -> Profile:
        floor, stacks = floor_of(market), offered[index]
        offers = {name: _offer(players[name], stacks.get(name, {}), totals, floor) for name in listed_units}
        return checked_profile(market, offers, {}, optional_firm)

    return profile(0, market) if times is None else TimedOffers(table.place(), times, profile)


def _own_rows(columns: Columns, players: Mapping[str, Unit], optional_firm: str | None) -> tuple[Columns, list[str]]:
    """The table with only the offers of energy by the market's units, and the unit of each row."""
    table = columns.table
    if (column := columns.find("product")) is not None:
        others = {row: text for row, text in enumerate(table.texts(column)) if as_key(text) not in ("energy", "")}
        if len(others) == len(table):
            raise table.fault('no row is an offer of "ENERGY". Give those rows, or remove the column.', None, column)
        if others:
            table.note(f"rows that are not of energy are left out: {listed(list(dict.fromkeys(others.values())))}.")
        table = table.without(list(others))
    if (column := columns.find("unit")) is None:
        raise table.fault('no column names the units. Title it "unit" or "DUID".')
    names, cells = units_in(table, column, list(players), may_lack=True), table.texts(column)
    unknown, known = list(dict.fromkeys(c for c, name in zip(cells, names, strict=True) if not name)), set(names)
    lacking = f"the market has no unit called {listed(unknown)}"
    if missing := [u.name for u in players.values() if u.strategic and u.firm != optional_firm and u.name not in known]:
        fix = "Add a row for each, with sizes of 0 if it offered nothing, or make it a price taker."
        raise table.fault(f"strategic units have no row: {listed(missing)}{f', and {lacking}' * bool(unknown)}. {fix}")
    if not any(names):
        raise table.fault(f"{lacking}. Name the units as the market does.", None, column)
    if unknown:
        table.note(f"{lacking}, so those rows are left out.")
    return Columns(table.without([row for row, name in enumerate(names) if not name])), list(filter(None, names))


def _caps(columns: Columns) -> list[float]:
    """Each row's cap on the sum. AEMO's AVAILABILITY already allows for MAXAVAIL wherever that holds, so it leads."""
    table, caps = columns.table, [math.inf] * len(columns.table)
    for key in ("cap", "availability"):
        if (column := columns.find(key)) is None:
            continue
        (values,) = columns.numbers([column], gaps=True)
        if (row := next((row for row, value in enumerate(values) if value and value < 0), None)) is not None:
            raise table.fault(f"{values[row]:g} is negative. Give the most that the unit offers.", row, column)
        if key == "availability" and not columns.all("cap") and 0 < max(value or 0 for value in values) <= 1:
            fix = f'Title it "max_quantity" if it is an amount, or else {table.how_to_ignore(table.titles[column])}.'
            raise table.fault(f"this caps the sum of the blocks, but it looks like a share. {fix}", None, column)
        caps = [cap if value is None else value for cap, value in zip(caps, values, strict=True)]
    return caps


def _sides(columns: Columns, units: Sequence[Unit]) -> list[bool]:
    """Whether each row is a bid to buy. Where the table does not say, that follows from the market's unit."""
    table, buys = columns.table, [unit.capacity <= 0 < -unit.min_output for unit in units]
    # "Dispatch Type" describes the unit, and "Direction" the row.
    for column in sorted(columns.all("side"), key=lambda column: "type" not in table.titles[column].casefold()):
        words = {text: set(as_key(text).split("_")) for text in set(table.texts(column))}
        for row, (text, unit) in enumerate(zip(table.texts(column), units, strict=True)):
            if words[text] & _BUYS and unit.min_output >= 0:
                problem = f'this is a bid to buy, but "{unit.name}" only sells. List it under [[buyers]].'
                raise table.fault(problem, row, column)
            if words[text] & _SELLS and unit.capacity <= 0 < -unit.min_output:
                problem = f'this is an offer to sell, but "{unit.name}" only buys. List it under [[units]].'
                raise table.fault(problem, row, column)
            buys[row] = bool(words[text] & _BUYS) if words[text] & (_BUYS | _SELLS) else buys[row]
    return buys


def _whole(stack: Stack, totals: bool) -> float:
    amounts = [band.amount for band in stack.bands]
    return min(max(amounts, default=0.0) if totals else sum(amounts), stack.cap)


def _note_limits(columns: Columns, offered: Sequence[tuple[Unit, bool, float, float]]) -> None:
    above = {unit.name: None for unit, _, whole, capacity in offered if whole > capacity * (1 + _ROUNDING)}
    below = {unit.name: None for unit, _, whole, _ in offered if whole < unit.min_output * (1 - _ROUNDING)}
    if above:
        columns.table.note(f"what is offered beyond a unit's capacity is left out: {listed(list(above))}.")
    if below:
        columns.table.note(f"a unit runs at its minimum output even where it offers less: {listed(list(below))}.")


def _offer(unit: Unit, sides: _Sides, totals: bool, floor: float) -> Offer:
    """The cap cuts off the bands that would be taken last. A bid to buy is an offer of negative output."""
    curves = []
    for buys, (bands, cap, capacity) in sides.items():
        amounts = np.array([0.0, *(band.amount for band in bands)])
        quantity = np.minimum(amounts if totals else amounts.cumsum(), min(cap, capacity)).repeat(2)[1:-1]
        price = np.repeat([band.price for band in bands], 2)
        if bands:
            curves.append(Offer(price[::-1], -quantity[::-1]) if buys else Offer(price, quantity))
    whole = total(curves or [Offer([floor], [0.0])])
    offer = simplified(np.array(whole.price), np.maximum(whole.quantity, unit.min_output))
    if offer.quantity[0] > unit.min_output:  # So that what it did not bid for is never bought above the floor.
        return Offer([min(floor, offer.price[0]), *offer.price], [offer.quantity[0], *offer.quantity])
    return offer
