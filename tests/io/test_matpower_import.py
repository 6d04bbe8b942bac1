"""From a MATPOWER case to a market: owners, uncertain loads, malformed files and the commands."""

import json
import shutil

import numpy as np
import pytest
from command import run
from matpower_cases import bus, grid, noted, pypower, written
from paths import DATA, FOUR_BUS
from pytest import approx

import sfe_opt
from sfe_opt import InputError


@pytest.mark.parametrize(
    "names",
    [
        "{'Alder'; 'Birch''s'; 'Cedar'}",
        """{"Alder", "Birch's", "Cedar"}""",
        "{\n'Alder' 'CT' 1;\n'Birch''s' 'CT' 2\n'Cedar  ' 'PV' -3;\n}",
    ],
)
def test_owners_may_use_the_names_in_the_case(tmp_path, names):
    (case := tmp_path / "named.m").write_text(f"{FOUR_BUS.read_text()}mpc.gen_name = {names};")
    (tmp_path / "owners.csv").write_text("unit,firm\nbirch's,South\nAlder,North\n3,North\n")
    for owners in (tmp_path / "owners.csv", {"G1": "North", "Birch's": "South", "Cedar": "North"}):
        units = sfe_opt.from_matpower(case, owners=owners).units
        assert {unit.name: unit.firm for unit in units} == {"G1": "North", "G2": "South", "G3": "North"}
    with pytest.raises(InputError, match='"Alder" is G1, which already belongs to "A"'):
        sfe_opt.from_matpower(case, owners={"G1": "A", "Alder": "B"})


def test_a_shared_name_means_all_its_units_and_row_numbers_come_first(tmp_path):
    (case := tmp_path / "named.m").write_text(FOUR_BUS.read_text() + "mpc.gen_name = {'Mill'; 'G3'; 'Mill'};")
    market, notes = noted(sfe_opt.from_matpower, case, owners={"Mill": "A", "G3": "A", "G2": "B"})
    assert [unit.firm for unit in market.units] == ["A", "B", "A"]
    assert '"G3" is G3, not G2' in notes


def test_spelling_does_not_matter(tmp_path):
    plain = sfe_opt.from_matpower(written(grid(), tmp_path))
    assert sfe_opt.from_matpower(FOUR_BUS) == plain
    assert sfe_opt.from_matpower(DATA / "four_bus_untidy.m") == plain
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
        (END, END + "mpc.bus(:, 3) = mpc.bus(:, 3) / kilo;", 'line 37: "kilo" in mpc.bus is no number'),
        (END, END + "mpc = scale_load(2, mpc);", "line 37: code changes mpc here"),
        (END, END + "[mpc.gen, n] = deal(1, 2);", "line 37: code changes mpc.gen"),
        (END, END + "mpc.('gen')(1, 9) = 5;", "line 37: code changes mpc"),
        (END, END + "mpc.baseMVA *= 0;", "line 37: baseMVA must be one positive number"),
        (END, END + "system('touch ran');", 'line 37: "system" is code'),
        (END, END + "for k = 1:3, end", 'line 37: "for" is code'),
        (END, "0.03 35 0;\n] * [1 2];", "line 36: the sizes 3 by 7 and 1 by 2 do not match"),
        (END, "0.03 35 0;\n]';", "line 32, mpc.gencost row 1: it has 3 columns"),
        (END, "0.03 35", r"line 32: this \[ is never closed"),
        ("170 20", "170MW 20", 'line 11: "MW" in mpc.bus is not understood'),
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
