"""Who owns a grid's generators: dealt by a rule, or as a table says."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from sfe_opt.common import InputError, suggest
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.table_file import as_known, read_table
from sfe_opt.market.options import whole_number
from sfe_opt.market.record import as_name

Owners: TypeAlias = Mapping[Any, Any] | str | Path
DEFAULT_FIRMS = 5


def ownership(grid: Grid, firms: int | None, owners: Owners | None) -> tuple[dict[str, str], str]:
    """The firm of each strategic generator, and the rule in words. All other generators offer at cost."""
    if owners is None:
        dealt = _dealt(grid, firms)
        count = len(set(dealt.values()))
        return (
            dealt,
            f"Units are dealt among {count} firms, largest first, each to the firm with least capacity so far.",
        )
    if firms is not None:
        raise InputError("a number of firms and an ownership table are both given. Keep one.", "firms")
    if isinstance(owners, str | PathLike):
        found, source = _from_file(grid, Path(owners)), Path(owners).name
    elif hasattr(owners, "items") and not hasattr(owners, "columns"):
        found, source = _from_mapping(grid, owners), "a table"
    else:
        raise InputError("this is not an ownership table. Give a CSV file, or a mapping from unit to firm.", "owners")
    unlisted = [
        generator.name for generator in grid.generators if generator.can_withhold and generator.name not in found
    ]
    grid.note("Units that the ownership table leaves out offer at cost", unlisted)
    return {name: firm for name, firm in found.items() if firm}, f"Units are owned as {source} says."


def _dealt(grid: Grid, firms: int | None) -> dict[str, str]:
    sellers = [g for g in grid.generators if g.can_withhold and g.name not in grid.unlimited]
    sellers.sort(key=lambda generator: -generator.capacity)
    if not sellers:
        raise InputError(
            "no generator has a limited output to offer. Give some a capacity, or name the owners.", "firms"
        )
    try:
        count = min(DEFAULT_FIRMS, len(sellers)) if firms is None else whole_number(1, len(sellers))(firms)
    except InputError as error:
        raise InputError(f"{error.problem} That is how many units have output to offer.", "firms") from None
    held, owners = {f"F{number + 1}": 0.0 for number in range(count)}, {}
    for generator in sellers:
        owners[generator.name] = firm = min(held, key=held.__getitem__)
        held[firm] += generator.capacity
    return owners


def _unit_finder(grid: Grid) -> Callable[[str], list[str]]:
    """Finds a generator by its name, or by the number in a name such as G3."""
    names = [*(generator.name for generator in grid.generators), *grid.switched_off]

    def find(cell: str) -> list[str]:
        for name in (as_known(cell, names), "G" + as_known(cell, [name.removeprefix("G") for name in names])):
            if name in names:
                return [name]
        raise InputError(f'unknown unit "{cell}". {suggest(cell, names)}')

    return find


def _bus_finder(grid: Grid) -> Callable[[str], list[str]]:
    buses = list(dict.fromkeys(generator.bus for generator in grid.generators))

    def find(cell: str) -> list[str]:
        if (bus := as_known(cell, buses)) not in buses:
            raise InputError(f'no generator is in service at bus "{cell}". {suggest(cell, buses)}')
        return [generator.name for generator in grid.generators if generator.bus == bus]

    return find


def _assign(owners: dict[str, str], units: list[str], firm: str) -> None:
    for other in set(owners.values()):
        if other != firm and other.casefold().split() == firm.casefold().split():
            raise InputError(f'the firms "{firm}" and "{other}" differ only in case or spaces. Spell them alike.')
    for unit in units:
        if owners.setdefault(unit, firm) != firm:
            raise InputError(f'{unit} already belongs to "{owners[unit]}". Give each unit one owner.')


def _from_mapping(grid: Grid, given: Mapping[Any, Any]) -> dict[str, str]:
    find, owners = _unit_finder(grid), dict[str, str]()
    try:
        for unit, firm in given.items():
            _assign(owners, find(as_name(unit)), "" if firm in (None, "") or firm != firm else as_name(firm))
    except InputError as error:
        raise error.within("owners") from None
    return owners


def _from_file(grid: Grid, path: Path) -> dict[str, str]:
    table = read_table(path)
    by_bus = table.find("unit") is None and table.find("bus") is not None
    key, firms = table.require("bus" if by_bus else "unit", "firm")
    find, owners = (_bus_finder if by_bus else _unit_finder)(grid), dict[str, str]()
    for row, (cell, firm) in enumerate(zip(table.texts(key), table.texts(firms), strict=True)):
        try:
            _assign(owners, find(cell), firm)
        except InputError as error:
            raise table.fault(error.problem, row, key) from None
    return owners
