import json
import math

import numpy as np
import pandas as pd
import pytest
from command import run
from markets import uniform, unit

import sfe_opt
from sfe_opt import InputError, Market, SolverError
from sfe_opt.analysis.calibration.cover_search import MOST_TRIALS, root_of, tried_covers
from sfe_opt.api import verbs
from sfe_opt.methods.choice import solve_island

PAIR = Market(price_cap=4, units=[unit("A", 1, 1), unit("B", 1, 1)], loads=[{"bus": "x", "shock": uniform(1, 2)}])
TWO_DAYS = ["2024-01-01", "2024-01-02"]


def price_with(cover, cost=1):
    """Each firm expects to sell 0.75. With a contract F below 0.5, its offer is straight from (F, cost) to (1, 4)."""
    return cost + (4 - cost) * (0.75 - 0.75 * cover) / (1 - 0.75 * cover)


@pytest.mark.parametrize("cover", [0.2, 0.6])
def test_a_planted_cover_is_recovered(cover):
    fit = sfe_opt.calibrate(PAIR.replace(observed={"x": price_with(cover)}, contract_cover={"A": 1}))
    assert fit.reached and fit.status == "equilibrium"
    assert fit.contract_cover == fit.market.contract_cover == pytest.approx(cover, abs=0.02)
    assert fit.errors == {"buses": pytest.approx({"fitted": 0, "at_cost": price_with(cover) - 1}, abs=0.015)}


def test_the_command_writes_a_market_that_loads(tmp_path, capsys):
    market = PAIR.replace(observed={"x": price_with(0.4)}, price_unit="AUD/MWh")
    sfe_opt.save_market(market, tmp_path / "market.toml")
    assert run("calibrate", tmp_path / "market.toml", "--out", tmp_path) == 2
    assert sfe_opt.load(tmp_path / "market.toml") == market
    assert run("calibrate", tmp_path / "market.toml", "--out", tmp_path / "fit") == 0
    document = json.loads((tmp_path / "fit" / "result.json").read_text("utf-8"))
    assert sfe_opt.load(tmp_path / "fit" / "market.toml") == market.replace(contract_cover=document["contract_cover"])
    expected = {"observed": price_with(0.4), "fitted": price_with(0.4), "at_cost": 1}
    assert document["prices"] == {"x": pytest.approx(expected, abs=0.015)}
    summary, page = capsys.readouterr().out, (tmp_path / "fit" / "report.html").read_text("utf-8")
    assert "stale costs" in summary and "stale" in page and "Mean price (AUD/MWh)" in page
    assert "% ± " in summary.splitlines()[0] and "AUD/MWh" in summary.splitlines()[1]


@pytest.mark.parametrize(("price", "cover", "words"), [(3.9, 0, "with no cover"), (0.1, 1, "with full cover")])
def test_a_level_that_no_cover_reaches_is_reported(price, cover, words):
    fit = sfe_opt.calibrate(PAIR.replace(observed={"x": price}))
    assert not fit.reached and fit.contract_cover == cover
    assert fit.summary().startswith("No contract cover reaches") and words in fit._page()


def test_alternate_periods_test_the_fit(tmp_path):
    days, gas = [f"2024-01-0{day}" for day in range(1, 6)], [1, 2, 1.5, 2, 1]
    # The third day has no observation, and the days held out are 0.3 dearer than the model can know.
    seen = [price_with(0.4, 1), price_with(0.4, 2) + 0.3, None, price_with(0.4, 2), price_with(0.4, 1) + 0.3]
    market = PAIR.replace(
        units=[unit(name, 1, 0, uses={"gas": 1}) for name in "AB"],
        fuel_prices={"time": days, "gas": gas},
        observed={"time": days, "x": seen},
        periods={"by": "day"},
    )
    fit = sfe_opt.calibrate(market, workers=1)
    assert fit.contract_cover == pytest.approx(0.4, abs=0.02)
    at_cost = (seen[1] - 2 + seen[4] - 1) / 2
    assert fit.errors["held_out"] == pytest.approx({"fitted": 0.3, "at_cost": at_cost}, abs=0.02)
    fit.save(tmp_path)
    assert pd.read_csv(tmp_path / "periods.csv")["held_out"].tolist() == [False, True, False, True]
    assert sfe_opt.load(tmp_path / "market.toml") == fit.market


def test_a_market_that_cannot_be_fitted_is_refused():
    with pytest.raises(InputError, match="no prices to fit"):
        sfe_opt.calibrate(PAIR)
    with pytest.raises(InputError, match="no unit is strategic"):
        sfe_opt.calibrate(PAIR.replace(observed={"x": 2}, units=[unit("A", 2, 1, strategic=False)]))


@pytest.mark.parametrize("seed", range(30))
def test_few_trials_find_the_root_of_a_falling_curve(seed):
    rng = np.random.default_rng(seed)
    root, power, miss = rng.uniform(0.02, 0.95), rng.uniform(0.6, 2.5), rng.uniform(-0.1, 0.1)

    def gap(cover):
        return (1.05 - cover) ** power - (1.05 - root) ** power

    gaps = tried_covers(gap, gap(1) + miss, 0.002)
    assert len(gaps) <= MOST_TRIALS and abs(gap(root_of(gaps, gap(1) + miss))) < 0.004


def test_the_search_steps_back_from_failed_trials():
    gaps = tried_covers(lambda cover: math.nan if cover > 0.45 else 0.3 - cover, -0.7, 1e-3)
    assert root_of(gaps, -0.7) == pytest.approx(0.3)
    with pytest.raises(SolverError, match="every cover"):
        tried_covers(lambda _: math.nan, -1, 1e-3)


def two_days(**more):
    units = [unit(name, 1, 0, uses={"gas": 1}) for name in "AB"]
    return PAIR.replace(units=units, fuel_prices={"time": TWO_DAYS, "gas": [1, 2]}, periods={"by": "day"}, **more)


def test_plain_prices_are_means_over_all_periods():
    fit = sfe_opt.calibrate(two_days(observed={"x": price_with(0.4, 1.5)}), workers=1)
    assert fit.contract_cover == pytest.approx(0.4, abs=0.02)
    assert fit.errors == {"buses": pytest.approx({"fitted": 0, "at_cost": price_with(0.4, 1.5) - 1.5}, abs=0.02)}


def test_a_failed_period_is_reported_and_counts_in_no_error(tmp_path, monkeypatch):
    def failing_on_dear_gas(method, island, run):
        if island.units[0].marginal_cost == (2,):
            raise SolverError("no luck")
        return solve_island(method, island, run)

    monkeypatch.setattr(verbs, "solve_island", failing_on_dear_gas)
    fit = sfe_opt.calibrate(two_days(observed={"time": TWO_DAYS, "x": [price_with(0.4), 3]}), workers=1)
    fit.save(tmp_path)
    assert fit.status == "failed" and math.isnan(fit.errors["held_out"]["fitted"])
    assert fit.prices["observed"].item() == pytest.approx(price_with(0.4))
    assert "not certified" in fit.summary() and "In 1 of 2 periods no equilibrium" in fit.summary()
    merger = sfe_opt.merger(fit.market.replace(units=[*fit.market.units, unit("C", 1, 9)]), ["A", "C"], workers=1)
    merger.save(tmp_path)
    assert math.isnan(merger.price_change) and pd.read_csv(tmp_path / "periods.csv")["change"].count() == 1
