"""A grid from a file of any format that `sfe-opt import` reads."""

import importlib.util
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sfe_opt.common import InputError
from sfe_opt.io.grids.grid import Grid
from sfe_opt.io.grids.matpower.case import read_case

_FORMATS = "Give a MATPOWER case (.m), a pandapower net (.json), or a PyPSA network (.nc, or its folder of CSV files)."
_PICKLED = (".p", ".pkl", ".pickle", ".h5", ".hdf5")
_OTHERS = (".csv", ".xls", ".xlsx", ".toml", ".zip", ".gz", ".db", ".sqlite", ".raw", ".xml")


def read_grid(path: Path) -> tuple[Grid, str]:
    """The grid, and what kind of file held it."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise InputError("there is no such file. Check the path.", str(path))
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise InputError(f"this folder has no buses.csv, so it is not a PyPSA network. {_FORMATS}", str(path))
    if path.is_dir() or suffix in (".nc", ".nc4"):
        from sfe_opt.io.grids.pypsa.network import read_pypsa

        with _read_by("pypsa", path):
            return read_pypsa(_pypsa_network(path.resolve())), "PyPSA network"
    if suffix == ".json":
        from sfe_opt.io.grids.pandapower.json_file import net_of, saved_parts
        from sfe_opt.io.grids.pandapower.network import read_pandapower

        parts = saved_parts(path)
        with _read_by("pandapower", path):
            return read_pandapower(net_of(parts)), "pandapower net"
    if suffix in _PICKLED:
        raise InputError(f"opening this kind of file can run code, so it is not read. {_FORMATS}", str(path))
    if suffix in _OTHERS:
        raise InputError(f"a grid is not read from a {suffix} file. {_FORMATS}", str(path))
    return read_case(path), "MATPOWER case"


@contextmanager
def _read_by(package: str, path: Path) -> Iterator[None]:
    """Keep the other tool quiet, and make whatever it raises on a damaged file one error."""
    if importlib.util.find_spec(package) is None:
        raise InputError(f'reading it needs {package}. Install it with: pip install "sfe-opt[{package}]"', str(path))
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise error.within(str(path)) from None
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise InputError(f"it cannot be read as a {package} network ({cause}). Save it again.", str(path)) from error
    finally:
        logging.disable(before)


def _pypsa_network(path: Path) -> object:
    import pypsa

    network = pypsa.Network()
    with pypsa.option_context("general.allow_network_requests", False):  # It would look for a newer release.
        if path.is_dir():
            network.import_from_csv_folder(path)
        else:
            network.import_from_netcdf(path)
    if network.buses.empty:
        raise InputError(f"it has no buses, so it is not a PyPSA network. {_FORMATS}")
    return network
