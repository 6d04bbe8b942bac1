"""Markets from the grids of other tools, and markets saved as files."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sfe_opt.common import InputError
from sfe_opt.inputs import MarketLike, as_market
from sfe_opt.io.files import write_files
from sfe_opt.io.grids.assembly import CORRELATION, ELASTICITY, SPREAD, Imported, assemble
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.grids.matpower import read_case
from sfe_opt.io.grids.ownership import Owners
from sfe_opt.io.grids.pandapower_net import read_pandapower
from sfe_opt.io.grids.pypsa_network import read_pypsa
from sfe_opt.io.market_text import market_text
from sfe_opt.io.scenarios_file import read_scenarios
from sfe_opt.market.market import Market


def from_matpower(
    case: str | Path,
    *,
    firms: int | None = None,
    owners: Owners | None = None,
    price_cap: float | None = None,
    spread: float = SPREAD,
    correlation: float = CORRELATION,
    elasticity: float = ELASTICITY,
    scenarios: str | Path | None = None,
) -> Market:
    """A MATPOWER case file as a market. The file is never run, and whatever is dropped is a warning.

    Units are dealt among `firms` (5 at most by default), largest first, each to the firm with least capacity so
    far; or `owners` maps units to firms, as a mapping or a CSV file. `price_cap` defaults to ten times the
    highest marginal cost, rounded up. Each load is uniform within the share `spread` of its value, with
    `correlation` between loads, and linear in the price, with `elasticity` at the case's merit-order price.
    With no spread, loads stay as they are. The columns of the CSV file `scenarios` replace the loads at their buses.
    """
    return _reported(assemble(case_grid(case, scenarios), firms, owners, price_cap, spread, correlation, elasticity))


def from_pandapower(
    net: Any,
    *,
    firms: int | None = None,
    owners: Owners | None = None,
    price_cap: float | None = None,
    spread: float = SPREAD,
    correlation: float = CORRELATION,
    elasticity: float = ELASTICITY,
) -> Market:
    """A pandapower network as a market. The keywords are those of `from_matpower`.

    Buses are named by their index, and units by table and index, as in "gen 0". The network is not changed.
    """
    return _reported(assemble(read_pandapower(net), firms, owners, price_cap, spread, correlation, elasticity))


def from_pypsa(
    network: Any,
    *,
    firms: int | None = None,
    owners: Owners | None = None,
    price_cap: float | None = None,
    spread: float = SPREAD,
    correlation: float = CORRELATION,
    elasticity: float = ELASTICITY,
) -> Market:
    """A PyPSA network as a market. The keywords are those of `from_matpower`.

    Snapshots become scenarios, weighted as in the objective, with wind and solar as negative load. `spread`,
    `correlation` and `elasticity` apply only to a network with a single snapshot. The network is not changed.
    """
    return _reported(assemble(read_pypsa(network), firms, owners, price_cap, spread, correlation, elasticity))


def case_grid(case: str | Path, scenarios: str | Path | None) -> Grid:
    grid = read_case(_as_path(case, "case"))
    if scenarios is not None:
        columns = read_scenarios(_as_path(scenarios, "scenarios"), grid.buses)
        grid.scenarios = {name: np.array(column) for name, column in columns.items()}
    return grid


def save_market(market: MarketLike, path: str | Path) -> None:
    """Write a market file that `load` reads back as the same market. A file already there is replaced."""
    target = _as_path(path, "path")
    if target.is_dir():
        raise InputError("this is a folder. Name a file, such as market.toml inside it.", str(target))
    write_files(target.parent, {target.name: market_text(as_market(market)).encode()})


def _as_path(value: object, name: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"a {type(value).__name__} is not a path. Name a file.", name)
    return Path(value)


def _reported(imported: Imported) -> Market:
    for note in imported.notes:
        warnings.warn(note, stacklevel=3)
    return imported.market
