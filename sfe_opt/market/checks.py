"""The checks that span a market's parts."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

from sfe_opt.common import InputError, suggest
from sfe_opt.market.record import entry_label
from sfe_opt.market.shocks.joint import areas_of
from sfe_opt.market.time.grouping import check_calendar
from sfe_opt.market.time.times import Times
from sfe_opt.market.unit import Contract, Unit, profile_of

if TYPE_CHECKING:
    from sfe_opt.market.market import Market


def check_unique(table: str, names: Iterable[str | None], units: Collection[str] = ()) -> None:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if name is not None and (first.setdefault(name, index) != index or name in units):
            other = "a unit" if name in units else f"entry {first[name] + 1}"
            problem = f"duplicate name: {other} has it too. Rename one of them."
            raise InputError(problem, entry_label(table, index, name), "name")


def check_prices(market: "Market", floor: float) -> None:
    if floor >= market.price_cap:
        raise InputError(
            f"the price floor ({floor:g}) is not below the price cap ({market.price_cap:g}). "
            "Lower price_floor or raise price_cap.",
            "price_cap" if market.price_floor is None else "price_floor",
        )
    if market.tax_rate > 1:
        raise InputError(f"{market.tax_rate:g} is above 1. Give a share, such as 0.25 for 25%.", "tax_rate")
    if market.tax_rate and market.settlement == "pay-as-bid":
        raise InputError("pay-as-bid leaves no surplus to tax. Remove one of the two.", "tax_rate")


def check_availability(market: "Market") -> None:
    titles = dict.fromkeys(market.availability or ())
    for index, unit in enumerate(market.units):
        if isinstance(unit.availability, str) and unit.availability not in titles:
            fix = suggest(unit.availability, titles) if titles else "Add that table, or give a share from 0 to 1."
            problem = f'[availability] has no column "{unit.availability}". {fix}'
            raise InputError(problem, entry_label("units", index, unit.name), "availability")
    known = dict.fromkeys(name for unit in market.units for name in (unit.name, profile_of(unit)) if name)
    for title in titles:
        if title not in known:
            problem = f"no unit has this name, or names it as its availability. {suggest(title, known)}"
            raise InputError(f"{problem} Or remove the column.", "availability", f'column "{title}"')


def check_observed(market: "Market", buses: list[str]) -> None:
    known = set(buses)
    for bus in market.observed or ():
        if bus not in known:
            raise InputError(f"no bus has this name. {suggest(bus, buses)}", "observed", f'column "{bus}"')


def check_periods(market: "Market", buses: list[str], rows: int, times: Times | None) -> None:
    if market.periods is None:
        return
    by = market.periods.by
    if not (market.scenarios and market.scenarios.labels):
        check_calendar(by, rows, times)
    elif by in (*buses, *(load.name for load in market.loads), *areas_of(market.loads)):
        raise InputError(f'the column "{by}" holds demand. Name the periods in a column of their own.', "periods", "by")


def check_contracts(contracts: Sequence[Contract], players: Sequence[Unit], buses: list[str]) -> None:
    sites_of: dict[str, set[str | None]] = {}
    for unit in players:
        sites_of.setdefault(unit.firm, set()).add(unit.bus)
    known = set(buses)
    for index, contract in enumerate(contracts):
        place = entry_label("contracts", index)
        sites = sites_of.get(contract.firm)
        if not sites:
            fix = suggest(contract.firm, sites_of)
            raise InputError(f'unknown firm "{contract.firm}". {fix}', place, "firm")
        if contract.bus is not None and contract.bus not in known:
            raise InputError(f'unknown bus "{contract.bus}". {suggest(contract.bus, buses)}', place, "bus")
        if contract.bus is None and len(buses) > 1 and len(sites) > 1:
            raise InputError("the firm is at several buses. Name the one that settles it.", place, "bus")
