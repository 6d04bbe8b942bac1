"""MATPOWER cases. Every grid is synthetic, and PYPOWER gets the arrays from which its file is written."""

import numpy as np
import pytest
from matpower_cases import branch, bus, gen, grid, noted, polynomial, pypower, written
from pytest import approx

import sfe_opt
from sfe_opt import InputError


def piecewise(*points):
    return [1, 0, 0, len(points), *np.ravel(points)]


def renumbered(numbers):
    case = grid()
    for name, columns in {"bus": [0], "gen": [0], "branch": [0, 1]}.items():
        case[name][:, columns] = np.array([0, *numbers])[case[name][:, columns].astype(int)]
    return case


STEPS = {
    0: piecewise((0, 50), (100, 1050), (200, 2450), (300, 4250)),
    1: piecewise((0, 0), (120, 3000)),
    2: piecewise((0, 0), (30, 1000), (200, 8000)),
}
CONVENTIONS = {
    "plain": (grid(), ""),
    "rating of zero": (grid(branch={4: branch(1, 3, 0.08, 0)}), ""),
    "unit out of service": (grid(gen={1: gen(2, 120, 40, status=0)}), "generators out of service: G2"),
    "line out of service": (grid(branch={2: branch(3, 4, 0.12, status=0)}), "branches out of service: 3-4 (row 3)"),
    "bus out of service": (
        grid(
            bus={4: bus(5, 40, kind=4)},
            gen={3: gen(5, 90)},
            gencost={3: polynomial(0, 1, 70)},
            branch={5: branch(5, 3, 0.1)},
        ),
        "buses out of service",
    ),
    "tap ratio": (grid(branch={4: branch(1, 3, 0.08, 90, tap=1.1)}), ""),
    "phase shifter": (grid(base=50, branch={4: branch(1, 3, 0.08, 90, tap=0.95, shift=3)}), ""),
    "shunt conductance": (grid(bus={3: bus(4, 90, shunt=12)}), ""),
    "negative load": (grid(bus={1: bus(2, -30)}), ""),
    "negative reactance": (grid(bus={4: bus(5)}, branch={1: branch(2, 5, 0.2), 5: branch(5, 3, -0.11)}), ""),
    "parallel lines": (grid(branch={5: branch(3, 1, 0.3, 20)}), ""),
    "angle limit": (grid(branch={4: branch(1, 3, 0.08, 90, tap=1.1, angles=(-3, 3))}), ""),
    "angle limits of zero": (grid(branch={4: branch(1, 3, 0.08, 90, angles=(0, 0))}), ""),
    "angle limits beyond the rating": (grid(branch={4: branch(1, 3, 0.08, 90, shift=2, angles=(-20, 30))}), ""),
    "angle limit on one side": (grid(branch={4: branch(1, 3, 0.08, 0, angles=(-360, 3))}), "two parallel lines"),
    "angle limit against the line": (grid(branch={4: branch(3, 1, 0.08, 90, angles=(-3, 1))}), "two parallel lines"),
    "angle limit on a phase shifter": (
        grid(base=50, branch={4: branch(1, 3, 0.08, 90, tap=0.95, shift=3, angles=(-8, 8))}),
        "two parallel lines",
    ),
    "angle limit on a negative reactance": (
        grid(bus={4: bus(5)}, branch={1: branch(2, 5, 0.2), 5: branch(5, 3, -0.11, angles=(-2, 5))}),
        "two parallel lines",
    ),
    "bus numbers": (renumbered([9001, 7, 350, 12]), ""),
    "constant and linear costs": (grid(gencost={0: polynomial(12, 300), 1: polynomial(0.04, 22, 45)}), ""),
    "negative cost": (grid(gencost={0: polynomial(0.01, -15, 0)}), ""),
    "piecewise costs": (grid(gencost=STEPS), ""),
    "piecewise costs beyond their points": (
        grid(gencost=STEPS | {0: piecewise((50, 700), (80, 1000), (90, 1150))}),
        "",
    ),
    "minimum output": (grid(gen={2: gen(3, 200, 150)}), ""),
    "minimum output on steps": (grid(gen={2: gen(3, 200, 150)}, gencost=STEPS), ""),
    "fixed output": (grid(gen={1: gen(2, 35, 35)}), ""),
    "dispatchable load": (grid(gen={3: gen(4, 0, -80)}, gencost={3: polynomial(0.1, 40, 0)}), ""),
    "load with a least intake": (grid(gen={3: gen(4, -20, -80)}, gencost={3: polynomial(0.1, 40, 5)}), ""),
    "dispatchable load on steps": (
        grid(gen={3: gen(4, 0, -80)}, gencost=STEPS | {3: piecewise((-80, -2900), (-30, -2400), (0, 0))}),
        "",
    ),
    "storage on steps": (
        grid(
            gen={3: gen(4, 40, -80)}, gencost=STEPS | {3: piecewise((-80, -2400), (-30, -1800), (10, 600), (40, 3000))}
        ),
        "",
    ),
    "zero capacity": (grid(gen={3: gen(4, 0)}, gencost={3: polynomial(0, 5, 25)}), ""),
    "scarcity far above every cost": (
        grid(bus={2: bus(3, 140)}, gen={2: gen(3, 0)}, branch={0: branch(1, 2, 0.01), 4: branch(1, 3, 0.08, 114)}),
        "",
    ),
}


@pytest.mark.parametrize(("case", "note"), CONVENTIONS.values(), ids=CONVENTIONS)
def test_conventions_agree_with_pypower(tmp_path, case, note):
    cost, prices = pypower(case)
    outcome, notes = noted(sfe_opt.clear, written(case, tmp_path))
    assert outcome.cost == approx(cost, rel=1e-6)
    assert outcome.prices.to_dict() == approx(prices, rel=1e-4)
    assert note in notes if note else not notes
    assert outcome.units["cost"].sum() == approx(cost, rel=1e-6)
    assert outcome.units["output"].sum() == approx(outcome.totals["served"])
    market, _ = noted(sfe_opt.from_matpower, tmp_path / "synthetic.m", spread=0, price_cap=1000)
    assert sfe_opt.clear(market.replace(price_floor=-100)).prices.to_dict() == approx(prices, rel=1e-3)


def test_each_island_clears_alone(tmp_path):
    case = grid(
        bus={4: bus(5, kind=3), 5: bus(6, 40), 6: bus(7)},
        gen={3: gen(5, 90)},
        gencost={3: polynomial(0.5, 7, 0)},
        branch={5: branch(5, 6, 0.1)},
    )
    cost, prices = pypower(grid())
    outcome, notes = noted(sfe_opt.clear, written(case, tmp_path))
    assert outcome.cost == approx(cost + 0.5 * 40**2 + 7 * 40)
    assert outcome.prices.to_dict() == approx(prices | {"5": 47, "6": 47}, rel=1e-4)
    assert "no line joins to any load or generator: 7" in notes


def test_a_cubic_cost_and_infinite_limits(tmp_path):
    case = grid(
        gen={0: gen(1, np.inf), 1: gen(2, 0), 2: gen(3, 0)},
        gencost={0: polynomial(1e-4, 0, 10, 0)},
        branch={0: branch(1, 2, 0.1, 0), 4: branch(1, 3, 0.08, np.inf)},
    )
    outcome, notes = noted(sfe_opt.clear, written(case, tmp_path))
    assert outcome.cost == approx(1e-4 * 320**3 + 3200)
    assert list(outcome.prices) == approx([3e-4 * 320**2 + 10] * 4, rel=1e-4)
    assert "infinite output limits" in notes


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (grid(bus={3: bus(4, 2000)}), "of load cannot be served"),
        (grid(bus={4: bus(5, 0.5)}), r"0.5 MW of load cannot be served \(at bus 5\)"),
        (grid(gen={0: gen(1, 300, 290)}), "of output has nowhere to go"),
    ],
)
def test_an_infeasible_case_is_an_error(tmp_path, case, words):
    with pytest.raises(InputError, match=f"synthetic.m: the case is infeasible: .*{words}"):
        sfe_opt.clear(written(case, tmp_path))


def test_what_is_dropped_is_reported(tmp_path):
    reactive = {index: polynomial(1, 0) for index in (3, 4, 5)}
    path = written(grid(gencost={0: [2, 900, 0, 2, 10, 40], **reactive}, branch={5: branch(2, 2, 1)}), tmp_path)
    path.write_text(
        path.read_text() + f"\nmpc.dcline = [1 4{' 0' * 15}];\nmpc.reserves.req = 25;\nmpc.bus_name = {'a'};"
    )
    _, notes = noted(sfe_opt.from_matpower, path)
    for words in (
        "DC lines out of service: DC1",
        "fields: reserves.",
        "reactive",
        "start-up",
        "constant cost",
        "to itself: 2-2",
    ):
        assert words in notes


def dc_line(least, most, constant_loss=0, loss=0, ends=(1, 2)):
    return [*ends, 1, 0, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, constant_loss, loss]


# Bus 1 makes power at 10, and bus 2 makes it at 40 and uses 150. Only the DC line joins them.
DC_LINES = {
    "both ways": (dc_line(-20, 30), None, 300 + 120 * 40, ""),
    "in reverse": (dc_line(-20, 30, ends=(2, 1)), None, 200 + 130 * 40, ""),
    "one way": (dc_line(0, 30, ends=(2, 1)), None, 150 * 40, ""),
    "no limit": (dc_line(0, np.inf), None, 1500, ""),
    "no limit in reverse": (dc_line(-np.inf, 5, ends=(2, 1)), None, 1500, ""),
    "losses": (dc_line(0, 100, 2, 0.05), None, 1000 + (150 - 93) * 40, "fixed loads"),
    "least flow": (dc_line(10, 100, 1, 0.1), polynomial(50, 7), 100 + 507 + (150 - 8) * 40, "fixed loads"),
    "fixed flow": (dc_line(25, 25), None, 250 + 125 * 40, "fixed loads"),
    "least flow in reverse": (dc_line(-60, -10, 2, ends=(2, 1)), None, 600 + (150 - 58) * 40, "fixed loads"),
    "loss in reverse": (dc_line(-100, 0, 0, 0.05, ends=(2, 1)), None, 1000 + 55 * 40, "lose power in reverse"),
    "linear cost": (dc_line(0, 100), polynomial(3, 0), 1300 + 50 * 40, ""),
    "cost that pays in reverse": (dc_line(-100, 100, ends=(2, 1)), polynomial(3, 0), 1000 + 50 * 40, "is free"),
    "steps": (dc_line(0, 100), piecewise((0, 0), (60, 120), (80, 920)), 720 + 90 * 40, ""),
    "steps both ways": (dc_line(-90, 9, ends=(2, 1)), piecewise((-1, 4), (0, 0), (1, 2)), 90 * 14 + 60 * 40, ""),
    "curved cost": (dc_line(0, 100), polynomial(0.3, 0, 0), 500 + 0.3 * 50**2 + 100 * 40, "20 steps"),
}


def two_buses(**tables):
    case = {"bus": [bus(1, kind=3), bus(2, 150)], "gen": [gen(1, 300), gen(2, 300)], "branch": []}
    case |= {"gencost": [polynomial(10, 0), polynomial(40, 0)], **tables}
    return {"baseMVA": 100} | {name: np.array(rows, dtype=float) for name, rows in case.items()}


@pytest.mark.parametrize(("line", "line_cost", "cost", "note"), DC_LINES.values(), ids=DC_LINES)
def test_dc_lines_are_links(tmp_path, line, line_cost, cost, note):
    path = written(two_buses(dcline=[line], dclinecost=[line_cost] if line_cost else []), tmp_path)
    outcome, notes = noted(sfe_opt.clear, path)
    assert outcome.cost == approx(cost, rel=1e-6)
    assert note in notes if note else "DC lines" not in notes
    assert noted(sfe_opt.from_matpower, path)[0].links[0].name == "DC1"


def test_a_dc_lines_constant_cost_is_dropped_on_import_as_what_it_is(tmp_path):
    path = written(two_buses(dcline=[dc_line(0, 100)], dclinecost=[polynomial(3, 7)]), tmp_path)
    _, notes = noted(sfe_opt.from_matpower, path)
    assert "constant cost terms, which change no offer: DC1." in notes and "zero capacity" not in notes


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"dcline": [dc_line(30, 20)]}, "mpc.dcline row 1: no flow lies between PMIN"),
        ({"dcline": [dc_line(0, 20, loss=3)]}, "mpc.dcline row 1: LOSS1"),
        ({"dcline": [dc_line(0, 20, ends=(1, 7))]}, "mpc.dcline row 1: bus 7 is not in mpc.bus"),
        ({"dcline": [dc_line(0, 20)], "dclinecost": [polynomial(1, 0)] * 2}, "2 rows for 1 DC lines"),
        ({"dcline": [dc_line(0, 20)], "dclinecost": [polynomial(-1, 30, 0)]}, "dclinecost row 1: marginal cost falls"),
        ({"branch": [branch(1, 2, 0.1, 10, angles=(5, 9))]}, "mpc.branch row 1: no flow that the branch can carry"),
        ({"gencost": [piecewise((0, 0), (10, 210), (20, 400))] * 2}, "falls from 21 to 19 at the output 10"),
        ({"gencost": [piecewise((0, 0), (100.25, 2010.25), (200, 4000))] * 2}, "more than rounding explains"),
    ],
)
def test_impossible_lines_and_costs_are_named(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        sfe_opt.from_matpower(written(two_buses(**tables), tmp_path))


@pytest.mark.parametrize(
    ("line", "flow"), [(branch(1, 2, 0.1, angles=(-9, 0)), 0), (branch(1, 2, 0, 70, angles=(-1, 1)), 70)]
)
def test_one_angle_limit_of_zero_binds_but_none_binds_a_coupler(tmp_path, line, flow):
    """MATPOWER 8 enforces a single zero, which PYPOWER takes for no limit."""
    outcome, _ = noted(sfe_opt.clear, written(two_buses(branch=[line]), tmp_path))
    assert outcome.cost == approx(flow * 10 + (150 - flow) * 40, rel=1e-6)


def test_a_straight_cost_survives_the_rounding_of_its_points(tmp_path):
    random = np.random.default_rng(0)
    for _ in range(30):
        outputs, slope = np.linspace(0, random.uniform(200, 900), random.integers(3, 9)), random.uniform(5, 35)
        points = np.transpose([outputs, slope * outputs]).round(random.integers(0, 4))
        case = two_buses(gencost=[piecewise(points[0], *points)] * 2, branch=[branch(1, 2, 0.1)])
        assert sfe_opt.clear(written(case, tmp_path)).cost == approx(150 * slope, rel=5e-3)
