"""Time limits, progress and Ctrl-C. The clock is a fake one that progress messages advance."""

import io
import os
import re
import signal
import subprocess
import sys
import threading

import pytest
from command import run
from markets import duopoly, line, quick, uniform, unit
from paths import ROOT

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.cli import base
from sfe_opt.methods.loop import clock
from sfe_opt.solvers.catalogue import CATALOGUE
from sfe_opt.solvers.problem import read_problem
from sfe_opt.solvers.run import run_solver
from sfe_opt.solvers.solver import Solver
from sfe_opt.solvers.trial import tiny_model

IPOPTS = [name for name in ("cyipopt", "casadi", "pounce") if CATALOGUE[name].is_installed]
METHODS = {"complementarity": {}, "diagonalisation": {}, "epec": {"solver": "casadi", "reformulation": "penalty"}}


class Ticks(list):
    """Progress messages. Each one that starts a round takes a second, once the round has begun."""

    now = pending = 0

    def __call__(self, message):
        self.append(message)
        self.pending += "Round" in message

    def time(self):
        now, self.now, self.pending = self.now, self.now + self.pending, 0
        return now


@pytest.fixture
def ticks(monkeypatch):
    ticks = Ticks()
    monkeypatch.setattr(clock, "monotonic", ticks.time)
    return ticks


def test_the_clock_counts_and_words_the_time_left(ticks):
    limited, free = clock.Clock(100), clock.Clock()
    ticks.now = 60
    assert (limited.elapsed, limited.allows(39), limited.has_refused) == (60, True, False)
    assert (limited.left(500), limited.left(7.2)) == ("about 40 s left", "about 7 s left")
    assert (free.left(600), free.allows(1e12)) == ("about 10 min left", True)
    assert not limited.share(0.5).allows(21) and limited.has_refused


def test_an_estimate_counts_down_while_its_step_lasts():
    message = f"Round 1, at most {clock.Clock().left(120)}"
    assert clock.aged(message, 80) == "Round 1, at most about 40 s left"
    assert clock.aged(message, 121) == "Round 1, taking longer than estimated"


@pytest.mark.parametrize("method", METHODS)
def test_with_no_time_the_first_offers_are_certified(method):
    result = sfe_opt.solve(duopoly(), method=method, time_limit=1e-9, **METHODS[method])
    assert result.status == "approximate" and result.notes[-1] == clock.NOTE and not result.rounds
    assert result.certificate == sfe_opt.verify(result.market, result).certificate


@pytest.mark.parametrize(
    ("market", "settings"),
    [
        (quick(sfe_opt.load("two-bus"), samples=256), {}),
        (duopoly(), {"method": "diagonalisation"}),
        (duopoly(), {"method": "epec", **METHODS["epec"]}),
    ],
)
def test_the_limit_ends_the_search_and_caps_the_estimates(ticks, market, settings):
    result = sfe_opt.solve(market, tolerance=1e-9, time_limit=3.5, progress=ticks, **settings)
    assert result.certificate and result.notes[-1] == clock.NOTE
    assert sum("Round" in message for message in ticks) == 3
    estimates = [int(found[1]) for each in ticks if (found := re.search(r", at most about (\d+) s left$", each))]
    assert len(estimates) >= 3 and max(estimates) <= 4


def test_a_limit_that_is_not_reached_changes_nothing(ticks):
    free, limited = (sfe_opt.solve(duopoly(), time_limit=limit, progress=ticks) for limit in (None, 1000))
    assert (limited.offers, limited.notes) == (free.offers, ())
    assert "at most about" in ticks[1]


def test_the_search_for_the_least_competitive_offers_is_limited_too():
    market = duopoly(loads=[{"shock": uniform(0, 0.8), "slope": 0.1}])
    result = sfe_opt.solve(market, selection="least-competitive", time_limit=1e-9)
    assert result.status == "approximate" and result.notes == (clock.NOTE,)


def test_islands_share_the_time(ticks):
    units = [unit(f"{bus}{number}", 0.5, 0, bus=bus) for bus in "ab" for number in (1, 2)]
    loads = [{"bus": bus, "shock": uniform(0, 1)} for bus in "ac"]
    market = Market(price_cap=4, units=units, loads=loads, lines=[line("b", "c")])
    sfe_opt.solve(market, tolerance=1e-9, time_limit=5.4, progress=ticks)
    assert [message[:13] for message in ticks if "Round" in message] == ["Island 1 of 2"] * 2 + ["Island 2 of 2"] * 2


@pytest.mark.parametrize("name", IPOPTS)
def test_ipopt_stops_when_time_is_up(name):
    report = run_solver(read_problem(tiny_model("nonlinear")), Solver(name, is_ipopt=True, seconds_left=lambda: 0))
    assert not report.converged and report.iterations <= 1


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "60", True])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(InputError, match=r"time limit: .* is not a positive number of seconds"):
        sfe_opt.solve(duopoly(), time_limit=limit)


def test_the_command_takes_a_limit(capsys):
    assert run("solve", "symmetric-duopoly", "--time-limit", "1e-9") == 3
    assert "time limit ended" in capsys.readouterr().out
    assert run("solve", "symmetric-duopoly", "--time-limit", "0") == 2


def test_a_log_gets_lines_during_one_long_step(monkeypatch):
    repeated = threading.Event()

    class Log(io.StringIO):
        def flush(self):
            if self.getvalue().count("s] One long step\n") >= 2:
                repeated.set()

    monkeypatch.setattr(base, "_LOG_SECONDS", 0.001)
    monkeypatch.setattr(sys, "stderr", Log())
    with base.shown_progress() as progress:
        progress("One long step")
        assert repeated.wait(60)


# The solver's first iteration waits for the signal, so that it arrives inside the solver on any machine.
WAITS_IN_SOLVER = """
import signal, sys
from sfe_opt import cli
from sfe_opt.methods.loop.clock import Clock

signal.signal(signal.SIGINT, signal.default_int_handler)
remaining = Clock.remaining

def wait(clock):
    if sys._getframe(2).f_code.co_name in ("intermediate", "eval"):
        print("inside", flush=True)
        sys.stdin.readline()
    return remaining(clock)

Clock.remaining = wait
cli.main()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("name", IPOPTS)
def test_ctrl_c_inside_a_solver_ends_the_command_at_that_iteration(name, tmp_path):
    command = [sys.executable, "-c", WAITS_IN_SOLVER, "solve", "symmetric-duopoly", "--solver", name, "--out", tmp_path]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
        assert process.stdout.readline() == "inside\n"
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate("\n")
    assert (process.returncode, output, list(tmp_path.iterdir())) == (130, "", [])
    assert [row for row in errors.splitlines() if not re.match(r"\[ *\d+ s\]", row)] == []
