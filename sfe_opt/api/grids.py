"""Markets from the grids of other tools, and markets saved as files."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.io.files import write_files
from sfe_opt.io.grids.assembly import CORRELATION, ELASTICITY, SPREAD, Imported, assemble
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.grids.matpower.case import read_case
from sfe_opt.io.grids.ownership import Owners
from sfe_opt.io.markets.series import knows_series, series_in
from sfe_opt.io.markets.source import MarketLike, as_market
from sfe_opt.io.markets.text import market_text
from sfe_opt.io.markets.workbook_writer import workbook_of
from sfe_opt.io.tables.reader import read_sheet
from sfe_opt.io.tables.source import source_at
from sfe_opt.market.hours.names import Names
from sfe_opt.market.market import Market
from sfe_opt.market.tabular.measures import Measures
from sfe_opt.market.time.times import TIME


def from_matpower(
    case: str | Path,
    *,
    firms: int | None = None,
    owners: Owners | None = None,
    price_cap: float | None = None,
    price_floor: float | None = None,
    spread: float = SPREAD,
    correlation: float = CORRELATION,
    elasticity: float = ELASTICITY,
    scenarios: str | Path | None = None,
) -> Market:
    """A MATPOWER case file as a market. The file is never run, and whatever is dropped is a warning.

    Units are dealt among `firms` (5 at most by default), largest first, each to the firm with least capacity so
    far; or `owners` maps units to firms, as a mapping or a table's file. `price_cap` defaults to ten times the
    highest marginal cost, rounded up, and `price_floor` to 0; each moves further out if it would change the case's
    prices at cost. Each load is uniform within the share `spread` of its value, with `correlation` between loads,
    and linear in the price, with `elasticity` at the case's merit-order price.
    With no spread, loads stay as they are. The columns of the table `scenarios` replace the loads at their buses.
    """
    grid = with_scenarios(read_case(_as_path(case, "case")), scenarios)
    return _reported(assemble(grid, firms, owners, price_cap, price_floor, spread, correlation, elasticity))


def from_pandapower(
    net: Any,
    *,
    firms: int | None = None,
    owners: Owners | None = None,
    price_cap: float | None = None,
    price_floor: float | None = None,
    spread: float = SPREAD,
    correlation: float = CORRELATION,
    elasticity: float = ELASTICITY,
) -> Market:
    """A pandapower network as a market. The keywords are those of `from_matpower`.

    Buses are named by their index, and units by table and index, as in "gen 0". The network is not changed.
    """
    from sfe_opt.io.grids.pandapower.network import read_pandapower

    return _reported(
        assemble(read_pandapower(net), firms, owners, price_cap, price_floor, spread, correlation, elasticity)
    )


def from_pypsa(
    network: Any,
    *,
    firms: int | None = None,
    owners: Owners | None = None,
    price_cap: float | None = None,
    price_floor: float | None = None,
    spread: float = SPREAD,
    correlation: float = CORRELATION,
    elasticity: float = ELASTICITY,
) -> Market:
    """A PyPSA network as a market. The keywords are those of `from_matpower`.

    Snapshots become scenarios, weighted as in the objective. Optimise the network first if it has storage,
    extendable parts or global constraints: they are taken from its solution. `spread`, `correlation` and
    `elasticity` apply only to a network with a single snapshot. The network is not changed.
    """
    from sfe_opt.io.grids.pypsa.network import read_pypsa

    return _reported(
        assemble(read_pypsa(network), firms, owners, price_cap, price_floor, spread, correlation, elasticity)
    )


def with_scenarios(grid: Grid, scenarios: str | Path | None) -> Grid:
    if scenarios is not None:
        if grid.scenarios:
            raise InputError("the network has snapshots of its own. Leave this out.", "scenarios")
        names = Names("scenarios", grid.buses, frozenset(grid.load))
        sheet = read_sheet(source_at(_as_path(scenarios, "scenarios")), "scenarios", knows_series(names))
        measures = Measures()
        measures.state("quantity", "MW", "the grid")
        columns = series_in(sheet, names, measures)
        grid.times = columns.pop(TIME) if TIME in columns and TIME not in grid.buses else None
        grid.scenarios = {name: np.array(column) for name, column in columns.items()}
    return grid


def save_market(market: MarketLike, path: str | Path) -> None:
    """Write a file that `load` reads back as the same market: a workbook if the name ends in .xlsx, and else TOML.

    A file already there is replaced.
    """
    target = _as_path(path, "path")
    if target.is_dir():
        raise InputError("this is a folder. Name a file, such as market.toml inside it.", str(target))
    if (suffix := target.suffix.lower()) in (".xls", ".xlsm", ".xlsb", ".ods", ".csv", ".tsv", ".m"):
        raise InputError("a market is not saved in this format. End the name with .toml or .xlsx.", str(target))
    market = as_market(market)
    content = workbook_of(market, target) if suffix == ".xlsx" else market_text(market).encode()
    write_files(target.parent, {target.name: content})


def _as_path(value: object, name: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"a {type(value).__name__} is not a path. Name a file.", name)
    return Path(value)


def _reported(imported: Imported) -> Market:
    for note in imported.notes:
        warnings.warn(note, stacklevel=3)
    return imported.market
