import json
import subprocess
import sys

import pytest
from command import run
from markets import uniform
from pytest import approx

import sfe_opt


def test_solve_writes_every_file_and_a_summary(tmp_path):
    command = [sys.executable, "-m", "sfe_opt", "solve", "symmetric-duopoly", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for words in ("Status: equilibrium", "worst regret", "mean price", "mark-up", "welfare", "at cost"):
        assert words in done.stdout
    assert {"result.json", "offers.csv", "firms.csv", "buses.csv", "offers.png"} <= {p.name for p in tmp_path.iterdir()}
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (saved["format"], saved["method"], saved["selection"], saved["seed"]) == (
        1,
        "complementarity",
        "shortage",
        0,
    )
    assert saved["expected"]["profit"]["G1"] == approx(2 / 3, abs=1e-4)


def test_verify_names_the_firm_that_gains(tmp_path, capsys):
    (tmp_path / "offers.csv").write_text("unit,price,quantity\nG1,0,0\nG1,4,0.5\nG2,1,0.5\n")
    assert run("verify", "symmetric-duopoly", "--offers", tmp_path / "offers.csv", "--out", tmp_path / "out") == 3
    certificate = json.loads((tmp_path / "out" / "result.json").read_text())["certificate"]
    assert f"Not an equilibrium: {certificate['worst_firm']} gains" in capsys.readouterr().out
    assert certificate["worst_firm"] in certificate["better_offers"]


def test_clear_writes_cost_and_prices(tmp_path):
    assert run("clear", "three-capacities", "--out", tmp_path) == 0
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["cost"] == approx((0.5 + 0.1) / 1.1)
    assert saved["prices"] == approx({"system": (1 + 0.3) / 1.1})


@pytest.mark.parametrize(
    "arguments", [["solve", "missing.toml"], ["solve", "triangel"], ["solve", "triangle", "--solver", "ipotp"]]
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, capsys, arguments):
    assert run(*arguments, "--out", tmp_path / "out") == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_a_solver_failure_is_a_status(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("casadi.nlpsol", lambda *_: (_ for _ in ()).throw(RuntimeError("no linear solver")))
    assert run("solve", "symmetric-duopoly", "--solver", "casadi", "--out", tmp_path) == 4
    assert "no linear solver" in capsys.readouterr().out
    assert sfe_opt.load_result(tmp_path).status == "failed"


def test_examples_are_listed_and_copied_without_overwriting_edits(tmp_path, capsys):
    assert run("examples", "--out", tmp_path) == 0
    assert "pjm-five-bus" in capsys.readouterr().out
    for name in sfe_opt.examples():
        assert sfe_opt.load(tmp_path / f"{name}.toml") == sfe_opt.load(name)
    (tmp_path / "triangle.toml").write_text("mine")
    assert run("examples", "triangle", "--out", tmp_path) == 2
    assert (tmp_path / "triangle.toml").read_text() == "mine"


def test_respond_writes_everyones_offers_with_the_best_reply(tmp_path, capsys):
    (tmp_path / "rival.json").write_text('{"G2": {"price": [0, 4], "quantity": [0, 0.5]}}')
    arguments = ["respond", "symmetric-duopoly", "--offers", tmp_path / "rival.json", "--out", tmp_path]
    assert run(*arguments, "--firm", "G1") == 0
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["profit"] == approx(2 / 3, rel=1e-4) and set(saved["offers"]) == {"G1", "G2"}
    assert run(*arguments, "--firm", "G11") == 2
    assert 'Did you mean "G1"' in capsys.readouterr().err


def test_family_writes_a_table_and_each_member(tmp_path, capsys):
    market = sfe_opt.load("symmetric-duopoly").replace(loads=[{"shock": uniform(0, 0.5)}])
    sfe_opt.save_market(market, tmp_path / "market.toml")
    assert run("family", tmp_path / "market.toml", "--members", 0, "--out", tmp_path) == 0
    assert "the mean price runs from 1 to 2" in capsys.readouterr().out
    assert sfe_opt.load_result(tmp_path / "member-2").market.solve.selection == "least-competitive"
