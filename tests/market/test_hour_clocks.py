"""The time at which each row of a table of hours starts, in every layout and across changes of the clocks."""

import warnings
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hour_tables import COLUMNS, HOUR, HOURS, NORTH, TIMES, VALUES, from_files

import sfe_opt
from sfe_opt import InputError


def on_the_clock(times):
    return [time.replace(tzinfo=None) for time in times]


def hour_ending(time):
    return f"{time.hour + 1:02}:00"


LAYOUTS = {
    "Year,Month,Day,Period": lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}",
    "year,month,day,hour,minute": lambda t: f"{t.year},{t.month},{t.day},{t.hour},0",
    "Date,Hour": lambda t: f"{t:%d/%m/%Y},{t.hour + 1}",
    "OPR_DT,HE": lambda t: f"{t:%Y-%m-%d},HE{t.hour + 1:02}",
    "date,hour_beginning": lambda t: f"{t:%Y%m%d},{t.hour}",
    "OperDay,HourEnding,DSTFlag": lambda t: f"{t:%m/%d/%Y},{hour_ending(t)},N",
    "Hour Ending": lambda t: f"{t:%m/%d/%Y} {hour_ending(t)}",
    "DeliveryDate,DeliveryHour,DeliveryInterval": lambda t: f"{t:%m/%d/%Y},{t.hour + 1},1",
    "SETTLEMENT_DATE,SETTLEMENT_PERIOD": lambda t: f"{t:%d-%b-%y},{2 * t.hour + 1}".upper(),
    "MTU (CET/CEST)": lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}",
    "Datum bis,Datum von": lambda t: f"{t + HOUR:%d.%m.%Y %H:%M},{t:%d.%m.%Y %H:%M}",
    "Datum,Anfang,Ende": lambda t: f"{t:%d.%m.%Y,%H:%M},{t + HOUR:%H:%M}",
    "Start date,End date": lambda t: f'"{t:%b %d, %Y %I:%M %p}","{t + HOUR:%b %d, %Y %I:%M %p}"',
    "Time,Interval Start,Interval End": lambda t: f"{t}-06:00,{t}-06:00,{t + HOUR}-06:00",
    "Interval End": lambda t: f"{t + HOUR}",
    "SETTLEMENTDATE": lambda t: f"{t:%Y/%m/%d %H:%M:%S}",
    "utc_timestamp,cet_cest_timestamp": lambda t: f"{t - HOUR:%Y-%m-%dT%H:%M:%SZ},{t:%Y-%m-%dT%H:%M:%S}+0100",
    "datetime_beginning_utc,datetime_beginning_ept": lambda t: f"{t + 5 * HOUR},{t:%m/%d/%Y %I:%M:%S %p}",
    "Time Stamp,Time Zone": lambda t: f"{t:%m/%d/%Y %H:%M:%S},EST",
    "Ajankohta": lambda t: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}",
    ",timestamp": lambda t: f"{t.hour % 7},{t}",
}


@pytest.mark.parametrize("titles", LAYOUTS)
def test_each_row_gets_its_start_on_the_tables_own_clock(read, titles):
    rows = [f"{LAYOUTS[titles](time)},{values}" for time, values in zip(TIMES, VALUES, strict=True)]
    table = read(scenarios=[f"{titles},north,south", *rows]).scenarios
    assert table.columns == COLUMNS and on_the_clock(table.times) == TIMES


def elapsed(time):
    return (time.astimezone(UTC) - time.replace(hour=0, minute=0, fold=0).astimezone(UTC)) / HOUR


# Each layout has its zone, the option that it needs to be an instant, and its minutes between rows.
LOCAL = {
    "time": ("Europe/Berlin", True, 15, lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "MTU (CET/CEST)": ("Europe/Berlin", False, 60, lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "Fecha,Hora": ("Europe/Madrid", True, 60, lambda t: f"{t:%Y-%m-%d},{elapsed(t) + 1:g}"),
    "SettlementDate,SettlementPeriod": ("Europe/London", False, 30, lambda t: f"{t:%d %b %Y},{2 * elapsed(t) + 1:g}"),
    "Date,HourEnding,DSTFlag": ("America/Chicago", True, 60, lambda t: f"{t:%F},{hour_ending(t)},{'NY'[t.fold]}"),
    "Hour Ending": ("America/Chicago", True, 60, lambda t: f"{t:%F} {hour_ending(t)}{' DST' * t.fold}"),
    "Date,HE": ("America/New_York", True, 60, lambda t: f"{t:%F},{t.hour + 1:02}{'X' * t.fold}"),
    "Date,OPR_HR": ("America/Los_Angeles", True, 60, lambda t: f"{t:%F},{25 if t.fold else t.hour + 1}"),
    "Time Stamp,Time Zone": ("America/New_York", False, 60, lambda t: f"{t:%F %T,%Z}"),
    "datetime_utc,datetime_ept": ("America/New_York", False, 60, lambda t: f"{t.astimezone(UTC):%F %T},{t:%F %T}"),
}


@pytest.mark.parametrize("titles", LOCAL)
@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_no_hour_is_lost_when_the_clocks_change(tmp_path, titles, season):
    zone, needs_option, minutes, write = LOCAL[titles]
    eve = {"spring": [(3, 9), (3, 30)], "autumn": [(11, 2), (10, 26)]}[season][zone.startswith("Europe")]
    start = datetime(2030, *eve, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    instants = [start + timedelta(minutes=minute) for minute in range(0, 72 * 60, minutes)]
    local = [instant.astimezone(ZoneInfo(zone)) for instant in instants]
    hours = [f"{titles},north,south", *(f"{write(time)},{row},1" for row, time in enumerate(local))]
    rows = tuple(range(len(local)))

    same_clock = [f"{titles},gas", *(f"{write(time)},{row}" for row, time in enumerate(local))]
    market = from_files(tmp_path, scenarios=hours, fuel_prices=same_clock)
    assert market.fuel_prices["gas"] == rows and on_the_clock(market.scenarios.times) == on_the_clock(local)
    sfe_opt.save_market(market, tmp_path / "saved.toml")
    with warnings.catch_warnings(action="error"):
        assert sfe_opt.load(tmp_path / "saved.toml") == market

    in_utc = ["Datetime UTC,gas", *(f"{instants[row]:%F %T},{row}" for row in reversed(rows))]
    market = from_files(tmp_path, options=f'timezone = "{zone}"' * needs_option, scenarios=hours, fuel_prices=in_utc)
    assert market.fuel_prices["gas"] == rows and list(market.scenarios.times) == instants


def test_an_empty_row_for_the_skipped_hour_is_no_hour(read):
    rows = [f"31.03.2030 0{hour}:00 - 31.03.2030 0{hour + 1}:00,{',' if hour == 2 else '1,2'}" for hour in range(5)]
    times = read(scenarios=["MTU (CET/CEST),north,south", *rows]).scenarios.times
    assert list(times) == [datetime(2030, 3, 30, 23, tzinfo=UTC) + hour * HOUR for hour in range(4)]


def test_a_zone_in_one_title_only_is_noted(read):
    with pytest.warns(UserWarning, match="taken to be on one clock"):
        market = read(scenarios=["time,north,south", *HOURS], fuel_prices=["time (UTC),gas,oil", *HOURS[::-1]])
    assert market.fuel_prices["gas"] == NORTH


def test_the_order_of_day_and_month_is_not_guessed(tmp_path):
    rows = ["date,hour,north,south", *(f"01/02/2030,{hour},{values}" for hour, values in enumerate(VALUES))]
    assert from_files(tmp_path, scenarios=rows).scenarios.times[0] == "01/02/2030 00:00"
    with pytest.raises(InputError, match=r'in doubt.* dates = "day-first"'):
        from_files(tmp_path, options='start = "2030-01-01"', scenarios=rows)
    for order, first in {"day-first": datetime(2030, 2, 1), "month-first": datetime(2030, 1, 2)}.items():
        assert from_files(tmp_path, options=f'dates = "{order}"', scenarios=rows).scenarios.times[0] == first
