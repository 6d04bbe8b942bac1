"""Solving, saving, resuming, verifying and clearing a market with periods."""

import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from command import run
from pytest import approx

import sfe_opt as sfe
from sfe_opt.api import verbs
from sfe_opt.market.market import mean_fuel_prices
from sfe_opt.periods import run as period_run

# Two firms with marginal cost gas + q meet demand N - p. Each offers q = b (p - gas), where b / (1 - b) = 1 + b.
SLOPE = (5**0.5 - 1) / 2
DAYS = ["2030-01-01", "2030-01-02", "2030-01-03"]
WEIGHTS, DEMAND, GAS = np.array([0.25, 0.25, 0.5]), np.array([50, 70, 90]), np.array([5, 10, 20])


def prices(slope, gas=GAS):
    return (DEMAND + 2 * slope * gas) / (1 + 2 * slope)


def market_of(gas=GAS):
    times = [f"{day} {hour}" for day in DAYS for hour in ("06:00", "18:00")]
    return sfe.Market(
        price_cap=200,
        units=[{"name": name, "capacity": 100, "marginal_cost": [0, 1], "uses": {"gas": 1}} for name in "AB"],
        loads=[{"name": "town", "slope": 1, "shock": {"distribution": "uniform", "low": -10, "high": 10}}],
        scenarios={"time": times, "town": np.repeat(DEMAND, 2) + [-5, 5] * 3, "weight": np.repeat(WEIGHTS, 2)},
        fuel_prices={"gas": np.repeat(gas, 2)},
        observed={"system": [30, None, 40, 42, None, None]},
        periods="day",
        solve={"method": "affine"},
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The market's file, the folder of its run, and the result."""
    home = tmp_path_factory.mktemp("periods")
    sfe.save_market(market_of(), home / "market.toml")
    return home / "market.toml", home / "out", sfe.solve(market_of(), workers=1, out=home / "out")


@pytest.fixture
def solves(monkeypatch):
    """The gas price of each period solved in this process. One that is a key of `faults` raises its value."""

    class Solves(list):
        faults = {}  # noqa: RUF012

    seen, solved = Solves(), verbs._solved

    def watched(market, *arguments):
        seen.append(gas := mean_fuel_prices(market)["gas"])
        if gas in seen.faults:
            raise seen.faults.pop(gas)
        return solved(market, *arguments)

    monkeypatch.setattr(verbs, "_solved", watched)
    return seen


def test_each_period_is_its_own_game(saved):
    table = saved[2].periods
    assert list(table.index) == list(table["folder"]) == DAYS
    assert list(table["mean_price"]) == approx(prices(SLOPE), rel=1e-4)
    assert list(table["at_cost_price"]) == approx(prices(1), rel=1e-4)
    assert list(table["weight"]) == approx(WEIGHTS)
    assert list(table["observed_price"]) == approx([30, 41, np.nan], nan_ok=True)
    assert list(table.loc[DAYS[1], ["first", "last"]]) == [f"{DAYS[1]} 06:00", f"{DAYS[1]} 18:00"]
    assert saved[2].period(DAYS[2]).offers["A"].quantity_at(50) == approx(SLOPE * 30)


def test_the_whole_run_weighs_its_periods(saved):
    whole = saved[2]
    parts = [whole.period(day) for day in DAYS]
    assert whole.status == "equilibrium" and "3 of 3" in whole.summary()
    assert whole.expected.totals["mean_price"] == approx(WEIGHTS @ prices(SLOPE), rel=1e-4)
    assert whole.firms.loc["A", "output"] == approx(WEIGHTS @ (SLOPE * (prices(SLOPE) - GAS)), rel=1e-4)
    assert whole.certificate.regret["A"] == max(part.certificate.regret["A"] for part in parts)
    assert whole.price_error == approx(WEIGHTS @ [part.price_error for part in parts])
    assert parts[0].periods.empty


def test_at_one_fuel_price_clearing_by_period_is_clearing_all_rows():
    market = market_of(gas=[8, 8, 8])
    pooled, whole = sfe.clear(market), sfe.clear(market.replace(periods=None))
    assert pooled.totals == approx(dict(whole.totals), rel=1e-3)
    pd.testing.assert_frame_equal(pooled.firms, whole.firms, rtol=1e-3, atol=1e-9)
    assert pooled.price_percentiles.iloc[0, 1:-1].to_numpy() == approx(whole.price_percentiles.iloc[0, 1:-1], abs=0.3)


def test_a_run_loads_back_and_a_period_holds_only_its_rows(saved, tmp_path):
    _, out, whole = saved
    document = json.loads((out / "result.json").read_text())
    assert document["periods"][DAYS[0]]["mean_price"] == approx(prices(SLOPE)[0], rel=1e-4)
    assert list(pd.read_csv(out / "periods.csv")["period"]) == DAYS
    assert DAYS[1] in (out / "report.html").read_text()
    whole.save(tmp_path)
    for again in (sfe.load_result(out), sfe.load_result(tmp_path), pickle.loads(pickle.dumps(whole))):
        assert again == whole
        assert again.period(DAYS[1]) == sfe.load_result(out / DAYS[1])
    assert sfe.load_result(out / DAYS[1]).market == market_of().period(DAYS[1])
    shutil.rmtree(tmp_path / DAYS[0])
    with pytest.raises(sfe.InputError, match="folder is not beside"):
        sfe.load_result(tmp_path).period(DAYS[0])


def test_a_stopped_run_resumes_and_a_change_redoes_what_it_touches(tmp_path, solves, saved):
    solves.faults[20] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        sfe.solve(market_of(), workers=1, out=tmp_path)
    assert sfe.solve(market_of(), workers=1, out=tmp_path) == saved[2]
    assert solves == [5, 10, 20, 20]
    changed = sfe.solve(market_of([5, 12, 20]), workers=1, out=tmp_path)
    assert solves[4:] == [12]
    assert list(changed.periods["mean_price"]) == approx(prices(SLOPE, np.array([5, 12, 20])), rel=1e-4)
    sfe.solve(market_of([5, 12, 20]), workers=1, out=tmp_path, tolerance=0.01)
    assert solves[5:] == [5, 12, 20]


def test_a_failed_period_loses_no_other_and_is_tried_again(tmp_path, solves):
    solves.faults[10] = IndexError("a slip")
    whole = sfe.solve(market_of(), workers=1, out=tmp_path)
    assert (whole.status, list(whole.periods["status"])) == ("failed", ["equilibrium", "failed", "equilibrium"])
    assert "a slip" in whole.message and "25% of the time" in whole.message
    assert whole.expected.totals["mean_price"] == approx(prices(SLOPE) @ [1 / 3, 0, 2 / 3], rel=1e-4)
    assert sfe.load_result(tmp_path) == whole
    with pytest.raises(sfe.InputError, match=f'none for the period "{DAYS[1]}"'):
        sfe.clear(market_of(), tmp_path)
    assert sfe.solve(market_of(), workers=1, out=tmp_path).status == "equilibrium"
    assert solves == [5, 10, 20, 10]


def test_what_every_period_refuses_is_bad_input(saved, tmp_path):
    with pytest.raises(sfe.InputError, match="start: the affine method has no use"):
        sfe.solve(market_of(), start=saved[2], workers=1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_additions_apply_in_this_process_and_never_resume(tmp_path, solves):
    for _ in range(2):
        sfe.solve(market_of(), additions=[lambda bidder: None], out=tmp_path)
    assert solves == [5, 10, 20] * 2
    pytest.importorskip("distributed")
    with pytest.raises(sfe.InputError, match="additions: this cannot be sent"):
        sfe.solve(market_of(), additions=[lambda bidder: None], scheduler="tcp://127.0.0.1:1")


def test_without_dask_periods_take_turns_and_share_the_time_limit(monkeypatch):
    limits, solved = [], verbs._solved
    monkeypatch.setattr(period_run, "find_spec", lambda name: None)
    monkeypatch.setattr(verbs, "_solved", lambda *given: limits.append(given[-1].remaining()) or solved(*given))
    assert sfe.solve(market_of(), time_limit=6e4).status == "equilibrium"
    assert limits == approx([2e4, 3e4, 6e4], rel=0.01)


def test_a_script_with_no_main_guard_solves_on_workers(saved, tmp_path):
    pytest.importorskip("distributed")
    script = tmp_path / "script.py"
    script.write_text("import sys, sfe_opt\nsfe_opt.solve(sys.argv[1], workers=2, out=sys.argv[2], progress=print)")
    ended = subprocess.run([sys.executable, script, saved[0], tmp_path / "out"], capture_output=True, text=True)
    assert ended.stdout.count("Starting the workers") == 1, ended.stderr
    assert sfe.load_result(tmp_path / "out") == saved[2]


def test_an_existing_scheduler_gives_the_same_run(saved, tmp_path):
    clients = pytest.importorskip("sfe_opt.cluster.clients")
    with clients.local_client(1, 1) as client:
        assert sfe.solve(market_of(), scheduler=client.scheduler.address, out=tmp_path) == saved[2]
        assert not client.list_datasets()


def test_the_other_verbs_take_a_run_or_a_period(saved):
    market, whole = market_of(), saved[2]
    assert list(sfe.clear(market).prices) == approx([WEIGHTS @ prices(1)], rel=1e-4)
    assert list(sfe.clear(market, whole).prices) == approx([WEIGHTS @ prices(SLOPE)], rel=1e-4)
    assert list(sfe.clear(market, saved[1], period=DAYS[0]).prices) == approx(prices(SLOPE)[:1], rel=1e-4)
    assert sfe.best_response(market, "A", whole, period=DAYS[1]).gain == approx(0, abs=0.01)
    assert sfe.verify(market, whole.period(DAYS[0]), period=DAYS[2]).status == "approximate"


def test_verifying_a_run_finds_the_period_whose_costs_changed(saved, monkeypatch):
    monkeypatch.setattr(period_run, "find_spec", lambda name: None)
    checked = sfe.verify(market_of([5, 20, 20]), saved[1] / "result.json")
    assert list(checked.periods["status"]) == ["equilibrium", "approximate", "equilibrium"]
    assert checked.status == "approximate" and f"In {DAYS[1]}" in checked.message
    assert checked.certificate.gain["A"] == approx(checked.period(DAYS[1]).certificate.gain["A"] / 4, rel=1e-3)


def test_the_commands(saved, tmp_path, capsys):
    market, out, _ = saved
    assert run("solve", market, "--period", DAYS[1], "--out", tmp_path) == 0
    assert sfe.load_result(tmp_path).expected.totals["mean_price"] == approx(prices(SLOPE)[1], rel=1e-4)
    assert run("clear", market, "--out", tmp_path) == 0
    assert list(pd.read_csv(tmp_path / "periods.csv")["mean_price"]) == approx(prices(1), rel=1e-4)
    assert run("verify", market, "--offers", out / "result.json", "--period", DAYS[0]) == 0
    assert run("verify", market, "--offers", out, "--out", out) == run("family", market) == 2
    assert run("respond", market, "--firm", "A", "--offers", out, "--period", DAYS[0]) == 0
    assert run("export", market, "--model", "dispatch", "--period", DAYS[0], "--out", tmp_path / "m.nl") == 0
    assert run("solve", market, "--period", "2030-01-04") == 2
    assert 'no period "2030-01-04"' in capsys.readouterr().err


@pytest.mark.parametrize(
    "call",
    [
        lambda market, whole: sfe.trace_family(market),
        lambda market, whole: sfe.multistart(market),
        lambda market, whole: sfe.dispatch_model(market),
        lambda market, whole: sfe.equilibrium_model(market),
        lambda market, whole: sfe.clear_scenarios(market, [[1]]),
        lambda market, whole: sfe.best_response(market, "A", whole),
        lambda market, whole: sfe.reduce_offers(whole, steps=3),
        lambda market, whole: sfe.verify(market, whole.period(DAYS[0])),
        lambda market, whole: sfe.clear(market, whole.period(DAYS[0])),
        lambda market, whole: sfe.clear(market.period(DAYS[0]), whole),
        lambda market, whole: whole.plot(),
    ],
)
def test_nothing_takes_the_periods_for_one_game(saved, call):
    with pytest.raises(sfe.InputError, match=r"--period|\.period\("):
        call(market_of(), saved[2])


def test_a_run_of_a_study_is_all_periods(tmp_path):
    pytest.importorskip("distributed")
    study = {"base": market_of(), "vary": [{"name": "by", "field": "periods.by", "values": ["day", "month"]}]}
    done = sfe.run_study(study, tmp_path, workers=1)
    assert list(done.table["mean_price"]) == approx([WEIGHTS @ prices(SLOPE)] * 2, rel=1e-4)
    assert [len(done.result(number).periods) for number in (1, 2)] == [3, 1]
