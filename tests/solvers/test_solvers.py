"""One suite over every solver. Those that are not installed are skipped."""

import os
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from command import run
from markets import PJM_COST, PJM_PRICES, duopoly, line, unit
from pyomo.mpec import Complementarity, complements
from pytest import approx
from wild_markets import wild_market

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.solvers import catalogue
from sfe_opt.solvers.catalogue import CATALOGUE

WITH_DUALS = ["cyipopt", "casadi", "pounce", "ipopt", "program", "highs", "appsi_highs", "object"]
NONLINEAR = ["cyipopt", "casadi", "pounce", "ipopt", "program", "scip"]


@pytest.fixture
def program(tmp_path):
    """POUNCE's own program under Ipopt's name. Both read .nl files and take the same options."""
    folder = Path(pytest.importorskip("pounce").__file__).parent / "bin"
    target = next(folder.glob("pounce*"))
    (link := tmp_path / f"ipopt{target.suffix}").symlink_to(target)
    return link


@pytest.fixture
def solver(request):
    if request.param == "program":
        return request.getfixturevalue("program")
    if not CATALOGUE.get(request.param, CATALOGUE["highs"]).is_installed:
        pytest.skip("not installed")
    return pyo.SolverFactory("highs") if request.param == "object" else request.param


def each(solvers):
    return pytest.mark.parametrize("solver", solvers, indirect=True)


def prices_of(model):
    return [model.dual[model.balance[bus]] for bus in model.buses]


@each(WITH_DUALS)
def test_the_dispatch_has_the_published_cost_and_prices(solver):
    model = sfe_opt.dispatch_model("pjm-five-bus")
    assert sfe_opt.solve_model(model, solver).converged
    assert pyo.value(model.offered_cost) == approx(PJM_COST, abs=1e-2)
    assert sorted(prices_of(model)) == approx(PJM_PRICES, abs=1e-3)


@each([name for name in WITH_DUALS if name != "appsi_highs"])  # That interface is linear.
def test_a_quadratic_dispatch_has_the_closed_form_prices(solver):
    """The full line leaves 40 to the west's cost q, and 50 to the east's cost 2q."""
    units = [unit("W", 100, 0, 1, bus="w"), unit("E", 100, 0, 2, bus="e")]
    loads = [{"bus": "w", "shock": 30}, {"bus": "e", "shock": 60}]
    model = sfe_opt.dispatch_model(Market(price_cap=300, units=units, loads=loads, lines=[line("w", "e", 10)]))
    sfe_opt.solve_model(model, solver)
    assert [model.dual[model.balance[bus]] for bus in "we"] == approx([40, 100], abs=1e-4)


def four_kinds_of_row(sense, bounds):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(-9, 9), initialize=0)
    model.goal = pyo.Objective(expr=int(sense) * (2 * x[0] - 3 * x[1] + 5 * x[2] - 7 * x[3]), sense=sense)
    rows = [x[0] >= bounds[0], x[1] + x[0] <= bounds[1], x[2] == bounds[2], (-5, x[3] - x[2], bounds[3])]
    model.row = pyo.Constraint(range(4), rule=lambda _, index: rows[index])
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def duals_and_differences(solver, sense):
    models = [four_kinds_of_row(sense, (1 + step).tolist()) for step in (np.zeros(4), *np.eye(4) / 4)]
    for model in models:
        sfe_opt.solve_model(model, solver)
    base, *moved = models
    return [base.dual[row] for row in base.row.values()], [4 * pyo.value(m.goal - base.goal) for m in moved]


@each(WITH_DUALS)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["min", "max"])
def test_duals_match_finite_differences(solver, sense):
    duals, differences = duals_and_differences(solver, sense)
    assert duals == approx(differences, abs=1e-5)
    assert min(map(abs, duals)) > 1


class Contrary:
    """A solver whose duals have the other sign."""

    def __init__(self):
        self.inner = pyo.SolverFactory("appsi_highs")

    def available(self):
        return True

    def solve(self, model, **settings):
        results = self.inner.solve(model, **settings)
        for row in results.solution(0).constraint.values():
            row["Dual"] = -row["Dual"]
        return results


def test_the_sign_of_an_unknown_solvers_duals_is_measured():
    pytest.importorskip("highspy")
    duals, differences = duals_and_differences(Contrary(), pyo.minimize)
    assert duals == approx(differences, abs=1e-5)


@each(NONLINEAR)
def test_a_nonlinear_programme(solver):
    """The largest rectangle in a quarter of an ellipse has its corner at the semi-axes over root two."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 5), initialize=1), pyo.Var(bounds=(0, 5), initialize=1)
    model.area = pyo.Objective(expr=model.x * model.y, sense=pyo.maximize)
    model.inside = pyo.Constraint(expr=model.x**2 / 9 + model.y**2 / 4 <= 1)
    assert sfe_opt.solve_model(model, solver).converged
    assert pyo.value(model.area) == approx(3, abs=1e-4)


@each(NONLINEAR)
def test_the_duopoly_is_solved_without_a_word(solver, capfd):
    result = sfe_opt.solve(duopoly(), solver=solver)
    assert (result.status, result.solver) == ("equilibrium", str(solver))
    assert result.offers["G1"].quantity_at(2) == approx(2 / 8, abs=1e-4)
    assert capfd.readouterr() == ("", "")


@each(["cyipopt", "casadi", "pounce", "ipopt", "program", "highs"])
def test_options_reach_the_solver(solver):
    options = {"presolve": "off", "simplex_iteration_limit": 1} if solver == "highs" else {"max_iter": 1}
    report = sfe_opt.solve_model(sfe_opt.dispatch_model("pjm-five-bus"), solver, options)
    assert not report.converged
    assert report.iterations <= 1


@each([*NONLINEAR, "highs"])
def test_an_unknown_option_is_refused(solver):
    model = sfe_opt.equilibrium_model(duopoly(), cells=4) if solver == "scip" else sfe_opt.dispatch_model(duopoly())
    with pytest.raises(InputError, match="does not take max_itre = 5"):
        sfe_opt.solve_model(model, solver, {"max_itre": 5})


def least_cost():
    """The cheap x runs to its bound of 4, and y makes up the other 2."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 3))
    model.least = pyo.Constraint(expr=model.x + model.y >= 6)
    model.cost = pyo.Objective(expr=model.x + 3 * model.y)
    model.z.fix(1)
    return model


@each([*WITH_DUALS, "scip"])
def test_a_linear_model_needs_no_duals_and_may_have_constant_rows_that_hold(solver):
    model = least_cost()
    model.idle = pyo.Constraint(range(3), rule=lambda m, k: (k + 0.1) * m.z + 0.2 == k + 0.3)
    assert sfe_opt.solve_model(model, solver).converged
    assert (model.x.value, model.y.value) == approx((4, 2), abs=1e-6)


CONTRADICTIONS = {
    "least": lambda m: (m.x.fix(1), m.y.fix(1)),
    "constant": lambda m: m.add_component("constant", pyo.Constraint(expr=m.z >= 2)),
    "cancels": lambda m: m.add_component("cancels", pyo.Constraint(expr=(m.z - 1) * m.x + m.y - m.y == 1)),
    "undefined": lambda m: m.add_component("undefined", pyo.Constraint(expr=m.x + 1 / (m.z - 1) <= 9)),
    "z is fixed": lambda m: m.z.setlb(2),
    "bound of y": lambda m: m.y.setlb(11),
}


@each([*WITH_DUALS, "scip"])
def test_a_contradiction_among_constants_is_named_and_never_converged(solver):
    for words, contradict in CONTRADICTIONS.items():
        contradict(model := least_cost())
        report = sfe_opt.solve_model(model, solver)
        assert not report.converged and report.message.startswith("infeasible") and words in report.message


@each([*WITH_DUALS, "scip"])
def test_a_feasible_model_with_every_variable_fixed_is_converged(solver):
    model = least_cost()
    model.x.fix(4), model.y.fix(2)
    assert sfe_opt.solve_model(model, solver).converged


@each(NONLINEAR)
@pytest.mark.parametrize("is_fixed", [True, False])
def test_complementarities_that_cannot_hold_are_not_converged(solver, is_fixed):
    model = least_cost()
    model.either = Complementarity(expr=complements(model.y >= 0, model.z >= 0))
    if is_fixed:
        model.x.fix(4), model.y.fix(2)
    assert not sfe_opt.solve_model(model, solver).converged


@each([*NONLINEAR, "highs"])
def test_stray_files_of_options_change_nothing(solver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = sfe_opt.solve_model(least_cost(), solver)
    for name in ("ipopt.opt", "pounce.opt"):
        Path(name).write_text("max_iter 0\noutput_file stray.log\n")
    Path("scip.set").write_text("limits/time = 0\n")
    assert before.converged and sfe_opt.solve_model(least_cost(), solver) == before
    assert not Path("stray.log").exists()


@each(["cyipopt", "casadi", "ipopt", "program"])
def test_a_file_of_options_is_read_when_it_is_named(solver, tmp_path):
    (path := tmp_path / "mine.opt").write_text("max_iter 0\n")
    assert not sfe_opt.solve_model(least_cost(), solver, {"option_file_name": str(path)}).converged


@each(["highs"])
@pytest.mark.filterwarnings("ignore:What is offered")
@pytest.mark.parametrize(("mw", "money"), [(1, 1), (1000, 1), (100, 100)])
def test_highs_agrees_with_ipopt_on_random_dispatches_with_flat_and_rising_offers(solver, mw, money):
    for seed in range(20):
        ours, theirs = (sfe_opt.dispatch_model(*wild_market(seed, *units)) for units in ((mw, money), (1, 1)))
        assert sfe_opt.solve_model(ours, solver).converged, seed
        assert sfe_opt.solve_model(theirs, "casadi", {"tol": 1e-10, "bound_relax_factor": 0.0}).converged
        assert pyo.value(ours.offered_cost) / (mw * money) == approx(pyo.value(theirs.offered_cost), 1e-7, 1e-6), seed


@each(["highs"])
@pytest.mark.filterwarnings("ignore:What is offered")
def test_highs_agrees_with_ipopt_under_a_cap_far_above_the_offers(solver):
    for seed in range(20, 32):
        market, offers = wild_market(seed)
        ours, theirs = (sfe_opt.dispatch_model(market.replace(price_cap=1e6), offers) for _ in "ab")
        assert sfe_opt.solve_model(ours, solver).converged, seed
        assert sfe_opt.solve_model(theirs, "casadi", {"tol": 1e-10, "bound_relax_factor": 0.0}).converged
        assert pyo.value(ours.offered_cost) == approx(pyo.value(theirs.offered_cost), rel=1e-6), seed


@each(["highs"])
def test_highs_does_not_take_a_saddle_for_a_minimum(solver):
    model = least_cost()
    model.cost.expr = model.x**2 + model.y**2 - 4 * model.x * model.y
    with pytest.raises(sfe_opt.SolverError, match="not convex"):
        sfe_opt.solve_model(model, solver)
    model.cost.expr = (model.x - model.y) ** 2 + model.x + model.y
    assert sfe_opt.solve_model(model, solver).converged
    assert (model.x.value, model.y.value) == approx((3, 3))


def test_a_solver_that_stops_early_gives_a_failed_result():
    assert sfe_opt.solve(duopoly(), solver="casadi", solver_options={"max_iter": 0}).status == "failed"


@pytest.fixture
def bare(monkeypatch, tmp_path):
    """An installation with no optional solver."""
    monkeypatch.setattr(catalogue, "find_spec", lambda module: module == "casadi" or None)
    monkeypatch.setenv("PATH", str(tmp_path))


def refusal(**settings):
    steps = []
    with pytest.raises(InputError) as caught:
        sfe_opt.solve(duopoly(), progress=steps.append, **settings)
    assert not steps
    return str(caught.value)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"solver": "pounce"}, 'pounce is not installed. Run `pip install "sfe-opt[pounce]"`'),
        ({"solver": "ipopt"}, "conda install"),
        ({"reformulation": "disjunctive"}, "scip is not installed"),
        ({"solver": "glpk"}, "Pyomo cannot find glpk"),
        ({"solver": "casdi"}, 'Did you mean "casadi"?'),
        ({"solver": "no/ipopt"}, "Check the path"),
        ({"solver": "bin/other"}, "not an ipopt program"),
        ({"solver": 3}, "is not a solver"),
        ({"solver": "casadi", "reformulation": "disjunctive"}, "cannot branch"),
        ({"solver_options": ["tol"]}, "a table of names and values"),
    ],
)
def test_a_missing_or_mistaken_solver_is_refused_before_any_work(bare, settings, words):
    assert words in refusal(**settings)


@each(["highs", "appsi_highs", "object"])
def test_a_linear_solver_is_refused_for_the_equilibrium(solver):
    assert "cannot take the equilibrium conditions" in refusal(solver=solver)


@each(["scip"])
def test_a_solver_without_duals_is_refused_for_the_dispatch(solver):
    with pytest.raises(InputError, match="needs duals"):
        sfe_opt.solve_model(sfe_opt.dispatch_model(duopoly()), solver)


def test_the_default_falls_back_to_casadi(bare):
    assert sfe_opt.solve_model(sfe_opt.dispatch_model(duopoly())).solver == "casadi"


def test_every_installed_solver_is_listed_as_working(program, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}{program.parent}")
    table = sfe_opt.available_solvers()
    assert table.works.to_dict() == {name: entry.is_installed for name, entry in CATALOGUE.items()}
    assert table.works["ipopt"]
    assert table.version[table.works].str.match(r"\d+\.\d+").all()


def test_the_command_says_how_to_install_what_is_missing(bare, capsys):
    assert not run("solvers")
    text = capsys.readouterr().out
    works = {row.split()[0]: row.split()[1] for row in text.splitlines()[1:7]}
    assert works == dict.fromkeys(CATALOGUE, "no") | {"casadi": "yes"}
    assert 'scip: Not installed. Run `pip install "sfe-opt[scip]"`' in text
