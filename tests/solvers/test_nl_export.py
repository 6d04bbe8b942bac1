"""Models written as .nl files, which another reader solves to the known answers."""

import pytest
from command import run
from markets import PJM_COST, duopoly, unit
from pytest import approx

import sfe_opt
from sfe_opt import Market


def solved_from_file(path):
    """The objective and the named variables, by SCIP's own reader of the format."""
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal(), {variable.name: scip.getVal(variable) for variable in scip.getVars()}


def test_an_exported_dispatch_has_the_published_cost(tmp_path):
    assert not run("export", "pjm-five-bus", "--model", "dispatch", "--out", tmp_path / "pjm.nl")
    assert solved_from_file(tmp_path / "pjm.nl")[0] == approx(PJM_COST, abs=1e-2)


def test_an_exported_bilevel_model_is_still_a_maximum(tmp_path):
    """A monopolist with no costs and the demand 1 - p sells 1/2 and earns 1/4."""
    market = Market(price_cap=1, units=[unit("A", 1, 0)], loads=[{"shock": 1, "slope": 1}])
    model = sfe_opt.bilevel_model(market, "A")
    sfe_opt.write_nl(model, tmp_path / "a.nl", "disjunctive")
    objective, values = solved_from_file(tmp_path / "a.nl")
    assert objective * model.money.value == approx(1 / 4, abs=1e-5)
    assert values[next(iter(model.scenario[0].price.values())).name] == approx(1 / 2, abs=2e-3)


def test_exported_complementarities_stay_so_and_the_model_is_untouched(tmp_path):
    model = sfe_opt.equilibrium_model(duopoly(), cells=6)
    before = [component.name for component in model.component_data_objects(active=True) if hasattr(component, "name")]
    sfe_opt.write_nl(model, tmp_path / "a.nl")
    header = (tmp_path / "a.nl").read_text().splitlines()
    assert sum(map(int, header[2].split()[2:4])) == len(model.monotone)
    assert len((tmp_path / "a.col").read_text().splitlines()) == int(header[1].split()[0])
    assert before == [part.name for part in model.component_data_objects(active=True) if hasattr(part, "name")]


@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        ("firm --firm G1 --cells 6", "supply[G1,"),
        ("equilibrium --cells 6 --reformulation scholtes", "multiplier[G2,"),
        ("bilevel --firm G1 --segments 1", "scenario[7].price["),
    ],
)
def test_every_model_exports(arguments, column, tmp_path):
    assert not run("export", "symmetric-duopoly", "--out", tmp_path / "a.nl", "--model", *arguments.split())
    assert column in (tmp_path / "a.col").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--model dispach --out a.nl", 'Did you mean "dispatch"?'),
        ("--model dispatch --out a.nl --cells 9", "does not take it"),
        ("--model firm --out a.nl", "Name the firm"),
        ("--model dispatch --out a.lp", "ends in .nl"),
        ("--model equilibrium --out a.nl --reformulation sholtes", 'Did you mean "scholtes"?'),
    ],
)
def test_a_mistaken_export_writes_nothing(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run("export", "symmetric-duopoly", *arguments.split()) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
