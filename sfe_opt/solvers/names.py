"""The names of solvers beyond the catalogue, checked without importing what a solve needs."""

from pathlib import Path

from sfe_opt.common import InputError, suggest
from sfe_opt.solvers.catalogue import AMPL_PROGRAMS, CATALOGUE, NEWTON


def check_solver_name(name: str) -> None:
    """It must be a name that we or Pyomo know, or else a path."""
    if name in (*CATALOGUE, *AMPL_PROGRAMS, NEWTON) or Path(name).name != name:
        return
    from pyomo.environ import SolverFactory

    plugins = [each for each in SolverFactory if not each.startswith("_") and each not in ("asl", "py")]
    if name not in plugins:
        raise InputError(
            f'"{name}" is not known. {suggest(name, dict.fromkeys([*CATALOGUE, NEWTON, *plugins]))}', "solver"
        )
