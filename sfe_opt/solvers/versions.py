"""The versions of the solvers that are installed."""

from importlib import import_module

from sfe_opt.solvers.plugins import engine_of
from sfe_opt.solvers.solver import Solver


def version_of(solver: Solver) -> str:
    """For cyipopt and SCIP, that of the library inside the package."""
    if solver.name in ("casadi", "pounce"):
        return str(import_module(solver.name).__version__)
    if solver.name == "cyipopt":
        parts = import_module("cyipopt").IPOPT_VERSION
    elif solver.name == "scip":
        scip = import_module("pyscipopt").Model()
        parts = scip.getMajorVersion(), scip.getMinorVersion(), scip.getTechVersion()
    else:
        parts = engine_of(solver).version() or ()
    return ".".join(map(str, parts[:3]))
