"""Saved files open whole, also from earlier releases, and keep users' names as text."""

import csv
import dataclasses
import json
import math

import pytest
from markets import line, uniform, unit
from paths import SAVED

import sfe_opt
from sfe_opt.inputs import as_offers
from sfe_opt.methods.loop.solution import Round

FOLDERS = sorted(SAVED.glob("format-*"))


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_nothing_is_lost(folder, tmp_path):
    result = sfe_opt.load_result(folder)
    assert result.market == sfe_opt.load(folder / "market.toml")
    result.save(tmp_path)
    assert holds(*(json.loads((place / "result.json").read_text("utf-8")) for place in (tmp_path, folder)))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_tables_and_workbooks_give_the_same_market(folder):
    market, with_tables = sfe_opt.load(folder / "market.toml"), folder / "tables" / "market.toml"
    assert sfe_opt.load(with_tables) == sfe_opt.load(folder / "market.xlsx") == market
    assert as_offers(market, with_tables)["Hydro"] == sfe_opt.Offer([15, 40], [5, 60])


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("certificate.tolerance", "n/a"),
        ("certificate.tolerance", None),
        ("certificate.regret.North", "0.1"),
        ("certificate.gain", {}),
        ("expected.welfare", [1]),
        ("message", None),
        ("versions", "x"),
        ("offers", {}),
        ("status", "equilibrium"),
    ],
)
def test_a_damaged_result_is_refused_when_it_is_loaded(tmp_path, path, value):
    document = json.loads((FOLDERS[0] / "result.json").read_text("utf-8"))
    *parents, key = path.split(".")
    entry = document
    for parent in parents:
        entry = entry[parent]
    entry[key] = value
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(sfe_opt.InputError, match=r"result\.json"):
        sfe_opt.load_result(tmp_path)


def test_unbounded_figures_and_failures_load_back_equal(tmp_path):
    result = sfe_opt.load_result(FOLDERS[0])
    certificate = dataclasses.replace(result.certificate, upper_bound={"North": math.inf, "Metals": None})
    rounds = (Round(8, 5, math.inf), Round(8, 5, math.nan, regret=0.5))
    for changes in ({"certificate": certificate}, {"certificate": None, "offers": {}, "expected": None}):
        changed = dataclasses.replace(result, rounds=rounds, **changes)
        changed.save(tmp_path)
        assert sfe_opt.load_result(tmp_path) == changed


def test_names_stay_text_in_every_file_of_a_result(tmp_path):
    names = ["=1+1", " @x", "a;=1", "b\r=1", "\uff1d1", "../../up", "<script>x</script>", "$\\frac$ Sør"]
    market = sfe_opt.Market(
        price_cap=100,
        units=[unit(name, 1, cost, bus=names[cost % 2], strategic=cost < 1) for cost, name in enumerate(names)],
        loads=[{"bus": names[1], "shock": uniform(0, 8)}],
        lines=[line(*names[:2], 2, name=names[6])],
        solve={"samples": 256},
    )
    result, out = sfe_opt.verify(market, {names[0]: sfe_opt.Offer([5], [1])}), tmp_path / "a" / "b"
    result.save(out)
    assert {path.parent for path in tmp_path.rglob("*") if path.is_file()} == {out}
    assert sfe_opt.load_result(out) == result and as_offers(market, out / "offers.csv") == result.offers
    for path in out.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not any(cell.lstrip().startswith(("=", "@", "\uff1d")) for cell in cells)
    firms = (out / "firms.csv").read_bytes().decode()
    assert firms.startswith("\ufeff") and '"a;=1"' in firms
    page = (out / "report.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
