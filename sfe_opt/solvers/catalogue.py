"""The solvers that we know by name: what each is for, and how to get it."""

import shutil
from dataclasses import dataclass
from importlib.util import find_spec

# What a solver can be asked to do, with the words for it in a message.
USES = {
    "dispatch": "the dispatch, which needs duals",
    "linear": "a linear or quadratic model",
    "nonlinear": "a nonlinear model",
    "complementarity": "the equilibrium conditions",
    "bilevel": "the bilevel model",
}
_ALL = tuple(USES)


@dataclass(frozen=True)
class Entry:
    """`module` is the package that holds the solver. One with no module is a program on the PATH."""

    name: str
    module: str | None
    uses: tuple[str, ...]
    install: str

    @property
    def is_installed(self) -> bool:
        return (find_spec(self.module) if self.module else shutil.which(self.name)) is not None


CATALOGUE = {
    entry.name: entry
    for entry in (
        Entry("cyipopt", "cyipopt", _ALL, 'pip install "sfe-opt[ipopt]"'),
        Entry("casadi", "casadi", _ALL, "pip install casadi"),
        Entry("pounce", "pounce", _ALL, 'pip install "sfe-opt[pounce]"'),
        Entry("ipopt", None, _ALL, "conda install -c conda-forge ipopt"),
        Entry("highs", "highspy", ("dispatch", "linear"), 'pip install "sfe-opt[highs]"'),
        Entry("scip", "pyscipopt", _ALL[1:], 'pip install "sfe-opt[scip]"'),
    )
}
NEWTON = "newton"  # Our own, which takes no Pyomo model and so is not in the catalogue.
# Pyomo runs any program on the PATH as an AMPL solver. A name in a market file must not be able to do that.
AMPL_PROGRAMS = ("bonmin", "couenne", "knitro", "loqo", "minos", "snopt")
GLOBAL_SOLVERS = ("baron", "couenne", "gurobi", "maingo", "scip")


def default_ipopt() -> str:
    return "cyipopt" if CATALOGUE["cyipopt"].is_installed else "casadi"
