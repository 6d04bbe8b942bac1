"""Saving harms no input and no file of the user's, and leaves one whole result."""

import json
import os
import random
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from command import run
from markets import duopoly, solved, uniform
from paths import FOUR_BUS, SAVED

import sfe_opt
from sfe_opt import InputError
from sfe_opt.analysis.family import Family
from sfe_opt.io.results.folders import RECORD, write_result
from sfe_opt.results.result import CLEARING_FILES

DUOPOLY = "symmetric-duopoly"
FORMAT_1 = SAVED / "format-1"
CLEARED = {*CLEARING_FILES, RECORD}


def contents(folder="."):
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


def listing(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def forget_records(folder):
    for record in Path(folder).rglob(RECORD):
        record.unlink()


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    solved(DUOPOLY).save(folder := tmp_path_factory.mktemp("first"))
    return folder


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, first):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(first, "out")


@pytest.fixture
def refused(capsys, monkeypatch):
    """Check that a command names the file and changes nothing, without starting its work."""

    def check(name, command):
        before = contents()
        with monkeypatch.context() as patch:
            for verb in ("solve", "verify", "clear", "best_response", "reduce_offers", "multistart", "trace_family"):
                patch.setitem(vars(sfe_opt), verb, lambda *_, **__: pytest.fail("the work began"))
            assert run(*command.split()) == 2
        assert name in capsys.readouterr().err and contents() == before

    return check


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("units.csv", f"solve {DUOPOLY} --out ."),
        ("report.html", f"verify {DUOPOLY} --offers out/offers.csv --out ."),
        ("result.json", f"clear {DUOPOLY} --out ."),
        ("offers.png", f"respond {DUOPOLY} --firm G1 --offers out/offers.csv --out ."),
        ("firms.csv", "reduce out --steps 3 --out ."),
        ("equilibrium-2/units.csv", f"multistart {DUOPOLY} --out ."),
        ("family.csv", f"family {DUOPOLY} --out ."),
        ("member-1", f"family {DUOPOLY} --out ."),
        ("results.csv", "study price-cap --out ."),
        ("triangle.toml", "examples --out ."),
        ("market.toml", "import case.m --out ."),
        ("a.nl", f"export {DUOPOLY} --model dispatch --out a.nl"),
        ("a.col", f"export {DUOPOLY} --model dispatch --out a.nl"),
    ],
)
@pytest.mark.parametrize("kind", ["file", "link", "dangling link"])
def test_no_command_replaces_a_users_file(refused, name, command, kind):
    shutil.copy(FOUR_BUS, "case.m")
    Path(name).parent.mkdir(exist_ok=True)
    if kind != "dangling link":
        Path(name if kind == "file" else "mine").write_text("mine")
    if kind != "file":
        Path(name).symlink_to(Path("mine").absolute())
    refused(str(Path(name)), command)


@pytest.mark.parametrize(
    "command",
    [
        f"solve {DUOPOLY} --start out/result.json --out out",
        f"verify {DUOPOLY} --offers out/result.json --out out/../out",
        f"verify {DUOPOLY} --offers hard.json --out out",
        f"clear {DUOPOLY} --offers soft.json --out out",
        f"respond {DUOPOLY} --firm G1 --offers out/result.json --out alias",
        "reduce out --segments 2 --out out",
    ],
)
def test_no_command_replaces_what_it_read(refused, command):
    os.link("out/result.json", "hard.json")
    Path("soft.json").symlink_to("out/result.json")
    Path("alias").symlink_to("out")
    refused("result.json: it is an input", command)


def test_an_input_is_not_removed_as_stale(refused):
    Family((solved(DUOPOLY),)).save("out")
    refused("offers.csv: it is an input", f"clear {DUOPOLY} --offers out/member-1/offers.csv --out out")


def test_save_spares_what_the_result_was_made_from():
    before, loaded = contents(), sfe_opt.load_result("out")
    for result in (
        sfe_opt.verify(DUOPOLY, "out/result.json"),
        sfe_opt.best_response(DUOPOLY, "G1", loaded),
        sfe_opt.reduce_offers(loaded, steps=2),
        replace(loaded, notes=("changed",)),
    ):
        with pytest.raises(InputError, match="is an input"):
            result.save("out")
    loaded.save("out")
    assert contents() == before
    solved("three-capacities").save("out")
    assert sfe_opt.load_result("out") == solved("three-capacities")


def test_save_spares_a_table_of_ours_that_a_market_names():
    write_result("out", {"units.csv": b"name,capacity,marginal_cost\nA,5,1\n"})
    Path("m.toml").write_text('format = 1\nmarket.price_cap = 9\nunits.file = "out/units.csv"\n[[loads]]\nshock = 1')
    result = sfe_opt.verify(sfe_opt.load("m.toml").replace(price_cap=8), {"A": {"price": [9], "quantity": [5]}})
    with pytest.raises(InputError, match=r"units\.csv: it is an input"):
        result.save("out")


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("earlier", ["solve", "respond", "family", "multistart", "study"])
def test_a_new_result_takes_the_place_of_the_whole_earlier_one(earlier, is_recorded):
    if earlier == "respond":
        sfe_opt.best_response(DUOPOLY, "G1", solved(DUOPOLY)).save("out")
    elif earlier == "family":
        Family((solved(DUOPOLY),)).save("out")
    elif earlier == "multistart":
        assert run("multistart", DUOPOLY, "--starts", 0, "--out", "out") == 0
        assert listing("out") == [RECORD, "equilibrium-1"]
    elif earlier == "study":
        shutil.rmtree("out")
        shutil.copytree(FORMAT_1 / "study" / "results", "out")
    if not is_recorded:
        forget_records("out")
    mine = {"notes.txt", "mine", "mine/units.csv"}
    Path("out/mine").mkdir()
    for name in mine - {"mine"}:
        Path("out", name).write_text("mine")
    assert run("clear", "three-capacities", "--out", "out") == 0
    assert set(contents("out")) == CLEARED | mine


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("name", ["units.csv", "offers.csv", "report.html"])
def test_an_edited_file_is_the_users(refused, name, is_recorded):
    if not is_recorded:
        forget_records("out")
    Path("out", name).write_bytes(Path("out", name).read_bytes().replace(b"G1", b"G7") + b"mine" * (".html" in name))
    refused(name, f"solve {DUOPOLY} --out out")


def test_the_firms_table_of_the_first_release_is_known_without_a_record():
    forget_records("out")
    rows = [line.rpartition(",") for line in Path("out/firms.csv").read_text("utf-8").splitlines()]
    assert rows[0][0].endswith("regret,gain,sampling_error")
    Path("out/firms.csv").write_text("".join(f"{kept}\n" for kept, *_ in rows), "utf-8")
    write_result("out", {"a": b""})
    assert set(contents("out")) == {"a", RECORD}


def test_awkward_names_and_failures_are_known_without_a_record():
    units = [{"name": name, "capacity": 1, "marginal_cost": [0]} for name in ("=1+1", "Sør;", "Infinity")]
    market = duopoly(units=units, loads=[{"shock": uniform(0, 1)}])
    odd = sfe_opt.verify(market, {unit["name"]: {"price": [1], "quantity": [1]} for unit in units})
    for result in (odd, replace(odd, offers={}, certificate=None, expected=None, at_cost=None), solved("two-bus")):
        result.save("out")
        forget_records("out")
        write_result("out", {"a": b""})
        assert set(contents("out")) == {"a", RECORD}


def test_an_export_can_be_repeated_and_python_writes_where_it_is_told():
    for market in (DUOPOLY, "triangle"):
        assert not run("export", market, "--model", "dispatch", "--out", "a.nl")
    Path("b.nl").write_text("mine")
    sfe_opt.write_nl(sfe_opt.dispatch_model("triangle"), "b.nl")
    assert Path("b.nl").read_bytes() == Path("a.nl").read_bytes()
    sfe_opt.save_market(DUOPOLY, "m.toml")
    sfe_opt.save_market(sfe_opt.load("m.toml").replace(price_cap=7), "m.toml")
    assert sfe_opt.load("m.toml").price_cap == 7


OLD = {"a": b"1", "stale": b"2", "p/a": b"3", "q/r/a": b"4"}
NEW = {"p/b": b"5", "s/t/a": b"6", "a": b"7"}


@pytest.mark.parametrize("fault", [PermissionError(13, "Permission denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("is_after", [False, True])
def test_a_fault_at_any_step_changes_nothing(monkeypatch, fault, is_after):
    write_result("new", OLD)
    before, move = contents(), os.replace
    for failing in range(99):
        calls = iter(range(99))

        def faulty(*paths, calls=calls, failing=failing):
            is_failing = next(calls) == failing
            if is_after or not is_failing:
                move(*paths)
            if is_failing:
                raise fault

        monkeypatch.setattr(os, "replace", faulty)
        try:
            write_result("new", NEW)
            break
        except (InputError, KeyboardInterrupt):
            assert contents() == before
    assert failing > len(OLD) + len(NEW) and Path("new/a").read_bytes() == b"7"


@pytest.mark.usefixtures("as_in_a_terminal")
def test_a_second_ctrl_c_does_not_stop_the_way_back(monkeypatch):
    write_result("new", OLD)
    before = contents()
    for name in ("replace", "rename"):
        move = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *paths, move=move: (move(*paths), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        write_result("new", NEW)
    assert contents() == before


def test_a_process_killed_at_any_step_leaves_no_mixture_and_no_obstacle(monkeypatch):
    write_result("new", OLD)
    move, moments = os.replace, []

    def watched(*paths):
        move(*paths)
        moments.append(shutil.copytree("new", f"moment-{len(moments)}"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", watched)
        write_result("new", NEW)
    for folder in moments:
        seen = {content for name, content in contents(folder).items() if content and "." not in name}
        assert seen <= set(OLD.values()) or seen <= set(NEW.values())
        write_result(folder, NEW)
        assert {name: text for name, text in contents(folder).items() if text and "." not in name} == NEW


def test_any_sequence_of_saves_leaves_the_last_result_and_the_users_files():
    rng, names = random.Random(0), ["a", "b", "p/a", "p/b", "p/q/a", "r/a"]
    for trial in range(10):
        folder, ours, mine = Path(f"trial-{trial}"), {}, {}
        for step in range(8):
            files = {name: f"{step} {name}".encode() for name in rng.sample(names, rng.randint(1, 3))}
            if files.keys() & mine.keys():
                with pytest.raises(InputError, match="not written by sfe-opt"):
                    write_result(folder, files)
            else:
                write_result(folder, ours := files)
            if rng.random() < 0.2 and (path := folder / (name := rng.choice(names))).parent.is_dir():
                path.write_bytes(mine.setdefault(name, b"mine"))
            assert {name: text for name, text in contents(folder).items() if text and RECORD not in name} == ours | mine


def test_parts_are_added_as_they_finish_and_go_together():
    write_result("out", {"period-1/a": b"1"})
    write_result("out", {"period-2/a": b"2"}, keep=["*"])
    write_result("out", {"table": b"3"}, keep=["period-*"])
    assert listing("out") == [RECORD, "period-1", "period-2", "table"]
    write_result("out", {"table": b"4"})
    assert listing("out") == [RECORD, "table"]


def test_a_result_saved_in_a_sub_folder_is_a_result_of_its_own():
    shutil.copytree("out", "both/equilibrium-1")
    write_result("both", {"a": b""})
    assert contents("both/equilibrium-1") == contents("out")


def test_a_record_reaches_nothing_outside_its_folder():
    before = contents("out")
    files = {f"../out/{name}": digest for name, digest in json.loads(before[RECORD])["files"].items()}
    Path("new").mkdir()
    Path("new/link").symlink_to("../out")
    Path("new", RECORD).write_text(json.dumps({"files": files, "folders": ["../out", "link"]}))
    write_result("new", {"a": b""})
    assert contents("out") == before


@pytest.mark.parametrize("names", [["../a"], ["/a"], [RECORD], ["p/a", "P/b"]])
def test_names_that_leave_the_folder_or_differ_only_in_case_are_refused(names):
    with pytest.raises(InputError):
        write_result("new", dict.fromkeys(names, b""))
    assert not Path("new").exists()
