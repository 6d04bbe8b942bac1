"""MATPOWER cases. Every grid is synthetic, and PYPOWER gets the arrays from which its file is written."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from command import run
from pypower.api import ppoption, rundcopf
from pytest import approx

import sfe_opt
from sfe_opt import InputError

GRIDS = Path(__file__).parent / "grids"
FOUR_BUS = GRIDS / "four_bus.m"


def bus(number, load=0, kind=1, shunt=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, 0, 220, 1, 1.1, 0.9]


def gen(at, most, least=0, status=1):
    return [at, 0, 0, 50, -50, 1, 100, status, most, least, *[0] * 11]


def branch(start, end, x, rating=250, tap=0, shift=0, status=1, angle=360):
    return [start, end, 0.01, x, 0, rating, 0, 0, tap, shift, status, -angle, angle]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *np.ravel(points)]


def grid(base=100, **changes):
    """The arrays of four_bus.m, with rows replaced or added by their index."""
    tables = {
        "bus": [bus(1, kind=3), bus(2, 60), bus(3, 170), bus(4, 90)],
        "gen": [gen(1, 300), gen(2, 120), gen(3, 200)],
        "branch": [
            branch(1, 2, 0.1),
            branch(2, 3, 0.15),
            branch(3, 4, 0.12),
            branch(4, 1, 0.2),
            branch(1, 3, 0.08, 90),
        ],
        "gencost": [polynomial(0.01, 10, 0), polynomial(0.04, 22, 0), polynomial(0.03, 35, 0)],
    }
    case = {"version": "2", "baseMVA": float(base)}
    for name, rows in tables.items():
        rows = list((dict(enumerate(rows)) | changes.get(name, {})).values())
        case[name] = np.array([[*row, *[0] * (max(map(len, rows)) - len(row))] for row in rows], dtype=float)
    return case


def renumbered(numbers):
    case = grid()
    for name, columns in {"bus": [0], "gen": [0], "branch": [0, 1]}.items():
        case[name][:, columns] = np.array([0, *numbers])[case[name][:, columns].astype(int)]
    return case


def written(case, folder):
    lines = ["function mpc = synthetic", f"mpc.baseMVA = {case['baseMVA']};"]
    for name in ("bus", "gen", "branch", "gencost"):
        lines += [f"mpc.{name} = [", *(" ".join(map(repr, row)) + ";" for row in case[name].tolist()), "];"]
    (folder / "synthetic.m").write_text("\n".join(lines))
    return folder / "synthetic.m"


def noted(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments, **options), " ".join(str(warning.message) for warning in caught)


def pypower(case):
    """The cost, and the price at each bus in service."""
    solved, _ = noted(rundcopf, case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    return solved["f"], {str(int(row[0])): row[13] for row in solved["bus"] if row[1] != 4}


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
    lines = {0: branch(1, 2, 0.1, angle=10), 1: branch(2, 3, 0.15, angle=30), 2: branch(3, 4, 0.12, angle=0)}
    path = written(grid(gencost={0: [2, 900, 0, 2, 10, 40], **reactive}, branch=lines | {5: branch(2, 2, 1)}), tmp_path)
    path.write_text(path.read_text() + "\nmpc.dcline = [1 4 1 10];\nmpc.reserves.req = 25;\nmpc.bus_name = {'a'};")
    _, notes = noted(sfe_opt.from_matpower, path)
    for words in ("DC lines", "fields: reserves.", "reactive", "start-up", "constant cost", "to itself: 2-2"):
        assert words in notes
    assert "before the rating does: 1-2 (row 1)." in notes  # 250 MW opens 14 degrees on it, and 21 on the next.


def test_spelling_does_not_matter(tmp_path):
    plain = sfe_opt.from_matpower(written(grid(), tmp_path))
    assert sfe_opt.from_matpower(FOUR_BUS) == plain
    assert sfe_opt.from_matpower(GRIDS / "four_bus_untidy.m") == plain
    text = FOUR_BUS.read_text()
    first_format = text.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ").replace("mpc.", "")
    for content in (
        first_format.encode(),
        f"% Sør\n{text}".replace("\n", "\r\n").encode("cp1252"),
        text.encode("utf-16"),
    ):
        (tmp_path / "other.m").write_bytes(content)
        assert sfe_opt.from_matpower(tmp_path / "other.m") == plain


END = "0.03 35 0;\n];\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (END, END + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 37: code changes mpc.bus"),
        (END, END + "mpc = scale_load(2, mpc);", "line 37: code changes mpc here"),
        (END, END + "[mpc.gen, n] = deal(1, 2);", "line 37: code changes mpc.gen"),
        (END, END + "mpc.('gen')(1, 9) = 5;", "line 37: code changes mpc"),
        (END, END + "mpc.baseMVA *= 2;", "line 37: code changes mpc.baseMVA"),
        (END, END + "system('touch ran');", 'line 37: "system" is code'),
        (END, END + "for k = 1:3, end", 'line 37: "for" is code'),
        (END, "0.03 35 0;\n] * 2;", "line 32: mpc.gencost is set by code"),
        (END, "0.03 35 0;\n]';", "line 32: mpc.gencost is set by code"),
        (END, "0.03 35", r"line 32: this \[ is never closed"),
        ("170 20", "200-30 20", 'line 11: "200-30" in mpc.bus is not a number'),
        ("170 20", "170", "line 11: this row of mpc.bus has 12 values, but others have 13"),
        ("170 20", "NaN 20", r"line 11, mpc.bus row 3: PD \(column 3\) is nan"),
        ("4 1  90", "3 1  90", "line 12, mpc.bus row 4: bus 3 is listed twice"),
        ("3 4 0.01", "3 8 0.01", "line 26, mpc.branch row 3: bus 8 is not in mpc.bus"),
        ("120 0;", "120 130;", r"line 18, mpc.gen row 2: PMIN \(130\) is above PMAX"),
        ("3 0.04", "3 -0.04", "line 34, mpc.gencost row 2: marginal cost falls"),
        ("3 0.04", "4 0.04", "line 34, mpc.gencost row 2: NCOST"),
        ("    2 0 0 3 0.04 22 0;\n", "", "line 32: mpc.gencost has 2 rows for 3 generators"),
        ("mpc.gencost", "mpc.costs", "the case has no mpc.gencost"),
    ],
)
def test_a_malformed_case_gets_one_error(tmp_path, old, new, message):
    (tmp_path / "bad.m").write_text(FOUR_BUS.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"bad.m[,:] {message}"):
        sfe_opt.from_matpower(tmp_path / "bad.m")


def test_units_are_dealt_and_loads_made_uncertain(tmp_path):
    market = sfe_opt.from_matpower(written(grid(bus={3: bus(4, -90, shunt=12)}), tmp_path), firms=2, elasticity=0)
    assert {unit.name: unit.firm for unit in market.units} == {"G1": "F1", "G2": "F2", "G3": "F2"}
    assert (market.price_cap, market.correlation) == (500, 0.5)  # The dearest output costs 47.
    ranges = {load.bus: list(load.shock.quantile(np.array([0, 1]))) for load in market.loads}
    assert ranges == {"2": [42, 78], "3": [119, 221], "4": [-105, -51]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"firms": 4}, "firms: .* from 1 to 3"),
        ({"spread": 30}, "spread: 30 is outside 0 to 1"),
        ({"price_cap": -1}, "price_cap"),
        ({"firms": 2, "owners": {"G1": "A"}}, "Keep one"),
        ({"owners": {"G9": "A"}}, 'owners: unknown unit "G9"'),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        sfe_opt.from_matpower(FOUR_BUS, **options)


def test_import_writes_a_market_and_keeps_edits(tmp_path, capsys):
    path = tmp_path / "market.toml"
    assert run("import", FOUR_BUS, "--out", tmp_path) == 0
    assert sfe_opt.load(path) == sfe_opt.from_matpower(FOUR_BUS)
    assert run("import", FOUR_BUS, "--firms", 2, "--price-cap", 90, "--spread", 0.1, "--out", tmp_path) == 0
    assert sfe_opt.load(path) == sfe_opt.from_matpower(FOUR_BUS, firms=2, price_cap=90, spread=0.1)
    for words in ("four_bus.m", "MIT licence", "largest first", "within 10%", "[[buses]]"):
        assert words in path.read_text()
    edited = path.read_text().replace("price_cap = 90", "price_cap = 95")
    path.write_text(edited)
    assert run("import", FOUR_BUS, "--out", tmp_path) == 2
    assert "has been changed" in capsys.readouterr().err
    assert path.read_text() == edited


def test_imported_scenarios_replace_loads_and_move_with_the_folder(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "hours.csv").write_text("hour,2,3\n1,50,150\n2,70,180\n")
    options = ["--scenarios", tmp_path / "a" / "hours.csv", "--spread", 0, "--out", tmp_path / "a" / "grid"]
    assert run("import", FOUR_BUS, *options) == 0
    shutil.move(tmp_path / "a", tmp_path / "b")
    hours = [pypower(grid(bus={1: bus(2, first), 2: bus(3, second)}))[0] for first, second in ((50, 150), (70, 180))]
    assert sfe_opt.clear(tmp_path / "b" / "grid" / "market.toml").cost == approx(np.mean(hours), rel=1e-6)


def test_the_command_clears_a_case_but_solves_only_markets(tmp_path, capsys):
    assert run("clear", FOUR_BUS, "--out", tmp_path) == 0
    saved, (cost, prices) = json.loads((tmp_path / "result.json").read_text()), pypower(grid())
    assert (saved["cost"], saved["prices"]) == (approx(cost), approx(prices, rel=1e-4))
    assert run("solve", FOUR_BUS) == 2
    assert "sfe-opt import" in capsys.readouterr().err


def test_an_elasticity_keeps_the_case_load_at_the_merit_order_price():
    fixed, sloped = (sfe_opt.from_matpower(FOUR_BUS, elasticity=value) for value in (0, 0.2))
    references = set()
    for before, after in zip(fixed.loads, sloped.loads, strict=True):
        size, shock = (load.shock.quantile(0.5) for load in (before, after))
        assert before.slope == 0 and shock == approx(1.2 * size)
        references.add(round((shock - size) / after.slope, 6))
    assert len(references) == 1
