"""Any Pyomo model with any solver, here or through a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sfe_opt.common import InputError, SolverError
from sfe_opt.io.files import write_files
from sfe_opt.io.results.exported import check_ending
from sfe_opt.solvers.catalogue import CATALOGUE, Entry
from sfe_opt.solvers.choice import check_reformulation, choose_solver
from sfe_opt.solvers.nl import nl_texts
from sfe_opt.solvers.problem import Problem, read_problem
from sfe_opt.solvers.run import run_checked
from sfe_opt.solvers.solver import SolverReport
from sfe_opt.solvers.trial import dual_sign_in_trial
from sfe_opt.solvers.versions import version_of


def solve_model(
    model: Any, solver: Any = None, options: Mapping[str, Any] | None = None, reformulation: str | None = None
) -> SolverReport:
    """Solve a Pyomo model and load the answer into it.

    `solver` is a name or a Pyomo solver object, and `options` go to it. Complementarities take the form that
    `reformulation` names. If the model has a `dual` suffix, it receives the change in the objective for a
    unit rise in each constraint's bound.
    """
    problem = read_problem(model)
    return run_checked(problem, choose_solver(solver, _use_of(problem), options, reformulation))


def write_nl(model: Any, path: str | Path, reformulation: str | None = None) -> None:
    """Write a Pyomo model as an AMPL `.nl` file, with the names of its rows and columns in `.row` and `.col`.

    Complementarities are written as such, unless `reformulation` names a form for solvers that lack them.
    """
    problem, path = read_problem(model), Path(path)
    check_reformulation(reformulation, _use_of(problem))
    check_ending(path)
    texts = nl_texts(problem, reformulation)
    write_files(path.parent, {path.stem + suffix: text.encode() for suffix, text in texts.items()})


def available_solvers() -> pd.DataFrame:
    """Whether each solver `works` on tiny problems, its `version` and `uses`, and the `fix` if it does not."""
    rows = [_tried(entry) for entry in CATALOGUE.values()]
    return pd.DataFrame(rows, pd.Index(list(CATALOGUE), name="solver"), ["works", "version", "uses", "fix"])


def _tried(entry: Entry) -> tuple[bool, str, tuple[str, ...], str]:
    if not entry.is_installed:
        return False, "", entry.uses, f"Not installed. Run `{entry.install}`."
    try:
        for use in entry.uses:
            solver = choose_solver(entry.name, use)
            dual_sign_in_trial(solver, use)
    except (InputError, SolverError) as error:
        return False, "", entry.uses, f"{str(error).rstrip('.')}. Install it afresh, with `{entry.install}`."
    return True, version_of(solver), entry.uses, ""


def _use_of(problem: Problem) -> str:
    if problem.pairs:
        return "bilevel" if problem.has_objective else "complementarity"
    if not problem.is_quadratic:
        return "nonlinear"
    return "dispatch" if problem.wants_duals else "linear"
