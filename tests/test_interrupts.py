"""Ctrl-C reaches the caller from inside other people's code, which would swallow it or word it as an error."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
import pytest

import sfe_opt
from sfe_opt.solvers import ipopt

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
# SCIP holds the interpreter, so another process sends the signal, once the test has worked for half a second more.
PRESS = """
import psutil, signal, time
test = psutil.Process().parent()
start = test.cpu_times().user
while test.cpu_times().user < start + 0.5:
    time.sleep(0.02)
test.send_signal(signal.SIGINT)
"""


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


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


def test_ctrl_c_while_a_model_is_built_is_not_logged_as_an_error(caplog):
    with pytest.raises(KeyboardInterrupt):
        pyo.ConcreteModel().row = pyo.Constraint(rule=lambda _: signal.raise_signal(signal.SIGINT))
    assert not caplog.records
