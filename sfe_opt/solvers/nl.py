"""A problem in AMPL's .nl format, with the names of its rows and columns."""

import io

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.mpec import Complementarity, complements
from pyomo.repn.plugins.nl_writer import NLWriter

from sfe_opt.common import InputError
from sfe_opt.solvers.disjunctive import disjunctive
from sfe_opt.solvers.problem import Problem
from sfe_opt.solvers.reformulations import SMOOTH
from sfe_opt.solvers.standalone import Standalone


def nl_texts(problem: Problem, reformulation: str | None) -> dict[str, str]:
    """The contents of the `.row`, `.col` and `.nl` files. With no reformulation, pairs stay complementarities."""
    nl = io.StringIO()
    try:
        copy = _reformulated(problem, reformulation)
        model = copy.model
        if not copy.variables:
            raise InputError("it has no free variables, so there is nothing to write.", "model")
        if problem.sign < 0:
            model.objective.expr, model.objective.sense = -model.objective.expr, pyo.maximize
        written = NLWriter().write(model, nl, linear_presolve=False, scale_model=False, skip_trivial_constraints=True)
    except InfeasibleConstraintException:
        raise InputError("its constraints contradict each other. Check any that you added.", "model") from None
    names = {id(new): old.name for new, old in zip(model.x.values(), copy.variables, strict=True)}
    names |= {id(model.row[i]): row.name for i, row in enumerate(problem.constraints) if i in model.row}
    parts = {".row": [*written.constraints, *written.objectives], ".col": written.variables}
    lists = {suffix: "".join(f"{names.get(id(x)) or x.name}\n" for x in items) for suffix, items in parts.items()}
    return lists | {".nl": nl.getvalue()}


def _reformulated(problem: Problem, reformulation: str | None) -> Standalone:
    if reformulation == "disjunctive":
        return disjunctive(problem)
    if reformulation is not None:
        return Standalone(SMOOTH[reformulation](problem))
    copy = Standalone(problem, with_pairs=True)
    copy.model.pair = Complementarity(
        range(len(copy.pairs)), rule=lambda _, index: complements(*(side >= 0 for side in copy.pairs[index]))
    )
    pyo.TransformationFactory("mpec.nl").apply_to(copy.model)
    return copy
