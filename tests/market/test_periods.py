"""How [periods] divides a market's rows."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import sfe_opt as sfe
from sfe_opt.market.market import mean_fuel_prices
from sfe_opt.market.time.periods import period_named, periods_of

UNITS = [{"name": "A", "capacity": 100, "marginal_cost": 10}]


def market_of(scenarios, by, **more):
    return sfe.Market(
        **{"price_cap": 100, "units": UNITS, **more}, loads=[{"name": "town"}], scenarios=scenarios, periods=by
    )


def daily(start, days, by, step=24):
    times = [datetime.fromisoformat(start) + timedelta(hours=hour) for hour in range(0, 24 * days, step)]
    return market_of({"time": times, "town": np.arange(len(times))}, by)


def sizes(market):
    return {period.name: len(period.rows) for period in periods_of(market)}


def test_a_year_has_52_weeks_and_its_last_two_days_join_the_last():
    weeks = sizes(daily("2019-01-01", 365, "week"))
    assert list(weeks) == [f"2019-W{week:02}" for week in range(1, 53)]
    assert list(weeks.values()) == [6, *[7] * 50, 9]


def test_a_first_stub_joins_the_next_week():
    assert sizes(daily("2021-01-01", 17, "week")) == {"2021-W01": 10, "2021-W02": 7}


def test_days_and_months():
    assert sizes(daily("2030-01-31", 2, "day", step=6)) == {"2030-01-31": 4, "2030-02-01": 4}
    assert sizes(daily("2030-01-22", 38, {"by": "Month"})) == {"2030-01": 10, "2030-02": 28}


@pytest.mark.parametrize("seed", range(5))
def test_periods_share_out_all_rows_in_time_order(seed):
    random = np.random.default_rng(seed)
    times = [datetime(2020, 12, 1) + timedelta(hours=int(hour)) for hour in random.choice(2000, 60, replace=False)]
    columns = {"time": times, "town": random.uniform(0, 90, 60), "weight": random.uniform(1, 2, 60)}
    periods = periods_of(market_of(columns, ["day", "week", "month"][seed % 3]))
    assert sorted(row for period in periods for row in period.rows) == list(range(60))
    assert sum(period.weight for period in periods) == pytest.approx(1)
    assert sorted(periods, key=lambda p: p.name) == periods == sorted(periods, key=lambda p: p.span)


def test_each_period_has_its_own_series():
    market = market_of(
        {"season": ["wet", "dry", "wet", "unused"], "town": [1, 2, 3, 4], "weight": [1, 4, 3, 0]},
        "season",
        units=[{"name": "A", "capacity": 100, "marginal_cost": 1, "uses": {"gas": 2}}],
        fuel_prices={"gas": [4, 30, 8, 0]},
        availability={"A": [0.1, 0.2, 0.3, 1]},
    )
    wet, dry = periods_of(market)
    assert (wet.name, wet.weight, dry.name, wet.market.periods) == ("wet", 0.5, "dry", None)
    assert (mean_fuel_prices(wet.market), mean_fuel_prices(dry.market)) == ({"gas": 7}, {"gas": 30})
    assert wet.market.availability["A"] == (0.1, 0.3)


def test_labels_become_names_that_are_safe_as_folders():
    market = market_of({"case": ["../up", "a/b", "a-b", "A-B", "NUL", "?"], "town": [1] * 6}, "case")
    assert list(sizes(market)) == ["up", "a-b-3", "a-b", "A-B-2", "period-NUL", "period"]
    assert period_named(market, "a/b").rows == (1,)


@pytest.mark.parametrize(
    ("by", "text", "expected"),
    [
        ("season", "Season,town\nwinter,1\nwinter,2\nsummer,3", {"winter": 2, "summer": 1}),
        ("period", "time,period,town\n2030-01-01 00:00,2,1\n2030-01-01 01:00,2,2", {"2": 2}),
        ("week", "week,town\n9,1\n10,2\n10,4", {"9": 1, "10": 2}),
        ("month", "Year,Month,Day,town\n2030,1,31,1\n2030,2,1,2", {"2030-01": 1, "2030-02": 1}),
        ("hour", "date,hour,town\n2030-01-01,1,1\n2030-01-01,2,2\n2030-01-02,1,4", {"1": 2, "2": 1}),
        ("kind", "time,kind,name,value\n2030-01-01,low,town,1\n2030-01-02,high,town,2", {"low": 1, "high": 1}),
    ],
)
def test_periods_are_read_from_tables_and_survive_saving(tmp_path, by, text, expected):
    (tmp_path / "hours.csv").write_text(text)
    (tmp_path / "m.toml").write_text(
        f'format = 1\n[market]\nprice_cap = 100\n[periods]\nby = "{by}"\n[scenarios]\nfile = "hours.csv"\n'
        '[[loads]]\nname = "town"\n[[units]]\nname = "A"\ncapacity = 100\nmarginal_cost = 10'
    )
    market = sfe.load(tmp_path / "m.toml")
    assert sizes(market) == expected == sizes(market_of(pd.read_csv(tmp_path / "hours.csv"), by))
    for name in ("saved.toml", "saved.xlsx"):
        sfe.save_market(market, tmp_path / name)
        assert sizes(sfe.load(tmp_path / name)) == expected


@pytest.mark.parametrize(
    ("scenarios", "by", "message"),
    [
        (None, "week", "no rows to divide"),
        ({"town": [1, 2]}, "week", "no dates"),
        ({"town": [1, 2]}, "weekly", 'no column "weekly".*week'),
        ({"town": [1, 2], "case": ["a", None]}, "case", "scenario 2.*empty"),
        ({"town": [1, 2], "case": ["a"]}, "case", "list of 2 names"),
    ],
)
def test_periods_that_cannot_be_told_are_refused(scenarios, by, message):
    with pytest.raises(sfe.InputError, match=message):
        market_of(scenarios, by)
