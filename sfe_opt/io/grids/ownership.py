"""Who owns a grid's generators: dealt by a rule, or as a table says."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from sfe_opt.common import InputError
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.markets.owners import knows_owners, owners_in, owners_of_mapping
from sfe_opt.io.tables.reader import read_sheet
from sfe_opt.io.tables.source import source_at
from sfe_opt.market.options import whole_number
from sfe_opt.market.tabular.titles import name_finder

Owners: TypeAlias = Mapping[Any, Any] | str | Path
DEFAULT_FIRMS = 5


@dataclass
class LabelledGrid(Grid):
    """A grid whose generators have labels, which an ownership table may use in place of their names."""

    labels: dict[str, str] = field(default_factory=dict)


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
    sites = {generator.name: generator.bus for generator in grid.generators} | dict.fromkeys(grid.switched_off)
    labelled = _labelled(grid, list(sites))
    sites |= dict.fromkeys(labelled)
    if isinstance(owners, str | PathLike):
        found, source = owners_in(read_sheet(source_at(owners), "owners", knows_owners), sites), Path(owners).name
    elif hasattr(owners, "items") and not hasattr(owners, "columns"):
        found, source = owners_of_mapping(owners, list(sites)), "a table"
    else:
        raise InputError("this is not an ownership table. Give a file, or a mapping from unit to firm.", "owners")
    for label in [name for name in found if name in labelled]:
        firm = found.pop(label)
        for name in labelled[label]:
            if found.setdefault(name, firm) != firm:
                problem = f'"{label}" is {name}, which already belongs to "{found[name]}". Give each unit one owner.'
                raise InputError(problem, source if isinstance(owners, str | PathLike) else "owners")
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


def _labelled(grid: Grid, names: list[str]) -> dict[str, list[str]]:
    """The generators with each label. A label that reads as a generator's name or number yields to that."""
    known, labelled, hidden = name_finder(names), dict[str, list[str]](), []
    for name, label in grid.labels.items() if isinstance(grid, LabelledGrid) else ():
        meant = known(label) or (label[0].isdigit() and known(f"G{label}"))
        if not meant:
            labelled.setdefault(label, []).append(name)
        elif meant != name:
            hidden.append(f'"{label}" is {meant}, not {name}')
    grid.note("In an ownership table, the number of a unit's row comes before its name in the case", hidden)
    return labelled
