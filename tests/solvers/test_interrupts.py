"""Ctrl-C reaches the caller from inside other people's code, which would swallow it or word it as an error."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables

import sfe_opt
from sfe_opt.solvers import ipopt

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal"),
    pytest.mark.usefixtures("as_in_a_terminal"),
]
# SCIP holds the interpreter, so another process sends the signal, once the test has worked for half a second more.
PRESS = """
import psutil, signal, time
test = psutil.Process().parent()
start = test.cpu_times().user
while test.cpu_times().user < start + 0.5:
    time.sleep(0.02)
test.send_signal(signal.SIGINT)
"""


def market_split(columns):
    """Halve six random sums at once. With 50 columns, branching takes hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, columns)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), within=pyo.Binary)
    model.half = pyo.ConstraintList()
    for row in weights:
        model.half.add(sum(weight * model.x[k] for k, weight in enumerate(row)) == sum(row) // 2)
    model.goal = pyo.Objective(expr=model.x[0])
    return model


@pytest.mark.parametrize(
    ("name", "package", "limit"),
    [
        ("scip", "pyscipopt", "limits/time"),
        ("scip_direct", "pyscipopt", "limits/time"),
        ("highs", "highspy", "time_limit"),
    ],
)
def test_ctrl_c_ends_a_search(name, package, limit):
    pytest.importorskip(package)
    model, options = market_split(50), {limit: 120.0}
    sfe_opt.solve_model(market_split(2), name, options)  # So that nothing is left to import.
    with subprocess.Popen([sys.executable, "-c", PRESS]) as finger:
        try:
            with pytest.raises(KeyboardInterrupt):
                sfe_opt.solve_model(model, name, options)
        finally:
            finger.kill()


@pytest.mark.parametrize("is_reworded", [False, True])
def test_ctrl_c_that_casadi_swallows_or_rewords_is_raised(is_reworded, monkeypatch):
    translate = ipopt.translate

    def swallowing(problem):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        if is_reworded:
            raise NotImplementedError("Wrong number or type of arguments")
        return translate(problem)

    monkeypatch.setattr(ipopt, "translate", swallowing)
    with pytest.raises(KeyboardInterrupt):
        sfe_opt.solve_model(sfe_opt.dispatch_model("two-bus"), "casadi")


def test_ctrl_c_that_scip_catches_as_it_finishes_is_raised(monkeypatch):
    pyscipopt = pytest.importorskip("pyscipopt")

    class Late(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)

        def eventexec(self, event):
            signal.raise_signal(signal.SIGINT)

    class Model(pyscipopt.Model):
        def optimize(self):
            self.includeEventhdlr(Late(), "late", "")
            super().optimize()

    monkeypatch.setattr(pyscipopt, "Model", Model)
    monkeypatch.setattr("pyomo.contrib.solver.solvers.scip.scip_direct.scip", pyscipopt)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    model.goal = pyo.Objective(expr=model.x)
    with pytest.raises(KeyboardInterrupt):
        sfe_opt.solve_model(model, "scip")


def test_a_solve_works_after_ctrl_c_in_the_middle_of_an_expression(monkeypatch):
    model = sfe_opt.dispatch_model("two-bus")
    model.deep = pyo.Constraint(expr=pyo.exp(model.output["G1"] + 1) >= 0)
    walker = identify_variables.visitor
    monkeypatch.setattr(walker, "exitNode", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        sfe_opt.solve_model(model, "casadi")
    assert identify_variables.visitor is not walker
    assert sfe_opt.solve_model(model, "casadi").converged


def test_ctrl_c_while_a_model_is_built_is_not_logged_as_an_error(caplog):
    with pytest.raises(KeyboardInterrupt):
        pyo.ConcreteModel().row = pyo.Constraint(rule=lambda _: signal.raise_signal(signal.SIGINT))
    assert not caplog.records
