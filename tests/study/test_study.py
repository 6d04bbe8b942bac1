"""Studies on the local cluster: their files, faults and resumption."""

import html
import json
import re
import shutil

import pandas as pd
import psutil
import pytest
from command import run
from paths import SAVED
from pytest import approx
from studies import Watch, assert_same_figures, saved_runs, write_study

import sfe_opt
from sfe_opt import load_study, run_study
from sfe_opt.cluster.jobs import without_figures

pytest.importorskip("distributed")
NAME = "=../<b>one</b>"
STUDY = {
    "title": "<i>Caps</i>",
    "base": "symmetric-duopoly",
    "set": {"units.G1.firm": NAME},
    "vary": [
        {"name": "cap", "field": "market.price_cap", "values": [4, 8]},
        {"field": "solve.method", "values": ["complementarity", "affine"]},  # Affine refuses level costs.
    ],
}
SAVED_STUDIES = sorted(SAVED.glob("format-*/study"))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The study, its folder, and the addresses that this process listened on meanwhile."""
    out, hosts, before = tmp_path_factory.mktemp("study"), [], listening()
    study = run_study(STUDY, out, workers=2, progress=lambda _: hosts.extend(at.ip for at in listening() - before))
    return study, out, hosts


def listening():
    return {each.laddr for each in psutil.Process().net_connections() if each.status == psutil.CONN_LISTEN}


def solver_processes():
    return [child for child in psutil.Process().children() if "sfe_opt.cluster.solver_loop" in child.cmdline()]


def test_the_table_has_the_closed_form_and_a_row_for_each_failure(finished):
    table = finished[0].table
    assert list(table["cap"]) == [4, 4, 8, 8]
    assert list(table["status"]) == ["equilibrium", "failed"] * 2
    solved, failed = table[::2], table[1::2]
    assert list(solved["mean_price"]) == list(solved["price[system]"]) == approx([2, 4], rel=1e-3)
    assert list(solved[f"profit[{NAME}]"]) == approx([2 / 3, 4 / 3], rel=1e-3)
    assert list(solved["welfare"]) == approx([2, 4])
    assert (solved["regret"] < 1e-3).all() and (table["seconds"] > 0).all()
    assert failed["message"].str.contains("affine method needs").all() and failed["welfare"].isna().all()


def test_the_files_hold_the_same_table_and_each_whole_result(finished):
    study, out, _ = finished
    assert load_study(out) == study
    text = pd.read_csv(out / "results.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(text, study.table, check_dtype=False, check_exact=True)
    assert study.result(3).market.price_cap == 8
    assert study.result(3).expected.totals["welfare"] == study.table["welfare"][2]
    assert all(re.fullmatch(r"[0-9a-f]+(\.result)?\.json", path.name) for path in (out / "runs").iterdir())
    for number, problem in [(2, "left no result.*affine method"), (5, "from 1 to 4")]:
        with pytest.raises(sfe_opt.InputError, match=problem):
            study.result(number)


def test_the_page_draws_the_runs_and_keeps_names_as_text(finished):
    study, out, _ = finished
    page = (out / "report.html").read_text("utf-8")
    assert "2 of 4 runs certified" in page and "affine method needs" in page
    headings = set(map(html.unescape, re.findall("<bdi>(.*?)<", page)))
    assert {"Mean price", "Welfare less that at cost", f"Profit of {NAME}"} <= headings and "Welfare" not in headings
    assert "Base market: symmetric-duopoly. Price cap: 4 to 8. Tolerance on regret: 0.1%." in page
    assert "<b>" not in page and "<i>" not in page and "Congestion rent" not in page
    assert html.escape(page) in study._repr_html_()


def test_the_local_cluster_listens_on_loopback_and_leaves_no_process(finished):
    assert set(finished[2]) == {"127.0.0.1"}
    assert not solver_processes()


def test_results_do_not_depend_on_the_number_of_workers(finished, tmp_path):
    assert_same_figures(run_study(STUDY, tmp_path, workers=1).table, finished[0].table)


@pytest.fixture
def watch(tmp_path, monkeypatch):
    watch = Watch(tmp_path / "watch")
    monkeypatch.syspath_prepend(watch.folder)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(variable, "2")
    return watch


def test_faults_become_rows_and_only_what_is_due_is_redone(watch, tmp_path, capsys):
    study, out = write_study(tmp_path, [101, 102, 103, 104, 104], "time_limit = 8"), tmp_path / "out"
    for fault, cap in {"raise": 101, "crash": 102, "hang": 103}.items():
        watch.make(fault, cap)
    assert run("study", study, "--out", out, "--workers", 1) == 0
    first, files = load_study(out), saved_runs(out)
    assert list(first.table["status"]) == ["failed", "crashed", "timeout", "equilibrium", "equilibrium"]
    printed = capsys.readouterr().out
    for cause in ("Run 1: IndexError: a slip", "died twice on this run (signal 9", "time limit of 8 s"):
        assert cause in printed
    assert watch.count("started") == {101: 1, 102: 2, 103: 1, 104: 1}
    assert {threads for *_, threads in watch.log("started")} == {1}

    assert run_study(study, out) == first
    assert saved_runs(out) == files

    # A new value and a longer limit are new inputs. A new order and title are not.
    watch.cure("hang", 103)
    write_study(tmp_path, [105, 104, 103, 102, 101], 'title = "Again"')
    messages = []
    table = run_study(study, out, workers=1, progress=messages.append).table
    assert list(table["status"]) == ["equilibrium"] * 3 + ["crashed", "failed"]
    assert watch.count("started") == {101: 1, 102: 2, 103: 2, 104: 1, 105: 1}
    assert "2 of 2 runs done; 2 equilibrium; 3 kept from before" in messages

    # A run whose file is damaged is redone, and with retry, so is one that has no figures.
    watch.cure("raise", 101)
    watch.cure("crash", 102)
    (out / "runs" / f"{table['key'][0]}.json").write_text('{"format": 1, "sta')
    assert set(run_study(study, out, workers=1, retry=True).table["status"]) == {"equilibrium"}
    assert watch.count("started") == {101: 2, 102: 3, 103: 2, 104: 1, 105: 2}
    assert not solver_processes()


@pytest.mark.parametrize("folder", SAVED_STUDIES, ids=lambda folder: folder.parent.name)
def test_a_saved_study_opens_and_resumes_with_nothing_to_redo(folder, tmp_path):
    saved = load_study(folder / "results")
    assert saved.result(1).expected.totals["welfare"] == saved.table["welfare"][0]
    shutil.copytree(folder / "results", tmp_path, dirs_exist_ok=True)
    files = saved_runs(tmp_path)
    again = run_study(folder / "study.toml", tmp_path)
    assert saved_runs(tmp_path) == files
    pd.testing.assert_frame_equal(again.table[saved.table.columns], saved.table)


@pytest.mark.parametrize(("saved_by", "redone"), [("complementarity", 0), ("gradient", 2)])
def test_runs_of_auto_stand_for_complementarity_only_if_that_solved_them(saved_by, redone, tmp_path, monkeypatch):
    shutil.copytree(SAVED_STUDIES[0], tmp_path, dirs_exist_ok=True)
    study, out, keys = tmp_path / "study.toml", tmp_path / "results", []
    study.write_text(study.read_text("utf-8").replace("[set]", '[set]\n"solve.method" = "complementarity"'), "utf-8")
    for path in (out / "runs").glob("*.result.json"):
        path.write_text(json.dumps(json.loads(path.read_bytes()) | {"method": saved_by}))

    def in_place_of_solving(batch, *_):
        for key, _ in batch.jobs(1):
            keys.append(key)
            batch.save(key, without_figures("failed", "Not solved."))

    monkeypatch.setattr("sfe_opt.study.runner.run_batch", in_place_of_solving)
    assert (run_study(study, out).table["message"] == "Not solved.").sum() == len(keys) == redone


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("study.json", '{"format": 2}', "reads format 1, not 2"),
        ("study.json", "[", "not a whole study"),
        ("results.parquet", "PAR", "not a whole study"),
    ],
)
def test_a_damaged_folder_gives_one_error(name, content, problem, tmp_path):
    shutil.copytree(SAVED_STUDIES[0] / "results", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(sfe_opt.InputError, match=problem):
        load_study(tmp_path)
