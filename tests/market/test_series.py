"""Links, availability, fuel prices, observed prices, times and windows, in every form of input. Data is synthetic."""

import json
import os
import subprocess
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from paths import ROOT
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Link, Market, Unit
from sfe_opt.io.markets.document import document_of, market_from
from sfe_opt.io.results.document import json_of
from sfe_opt.market.market import floor_of, players_of
from sfe_opt.market.partition import islands_of

TIMES = [f"2030-01-{day} {hour}:00" for day in (13, 14) for hour in ("00", "12")]


def table(header, *rows, times=TIMES):
    return "\n".join([f"time,{header}", *(f"{time},{row}" for time, row in zip(times, rows, strict=True))]) + "\n"


FILES = {
    "market.toml": """format = 1
[market]
price_cap = 500
[units]
file = "units.csv"
[links]
file = "links.csv"
[scenarios]
file = "hours.csv"
start = "2030-01-13 12:00"
[availability]
file = "availability.csv"
[fuel_prices]
file = "fuels.csv"
[observed]
file = "observed.csv"
""",
    "units.csv": """name,bus,technology,capacity,marginal_cost,availability,outage_probability,uses_gas,uses_co2
Wind,north,wind,100,0,,,,
Roofs,south,solar,50,0,sun,,,
Gas,south,gas,200,2,0.9,0.05,2,0.5
""",
    "links.csv": "from,to,capacity,reverse_capacity,loss,cost\nnorth,south,80,0,0.03,1\n",
    "hours.csv": table("south,weight", "90,1", "120,1", "95,2", "130,1"),
    "availability.csv": table("Wind,sun", "1,0", "0.5,0.8", "0.25,0", "0.75,0.6"),
    "fuels.csv": table("gas,co2", "99,80", "10,80", "20,80", "50,80"),
    "observed.csv": table("south", "40", "", "45.5", "60"),
}
UNITS = [
    Unit(name="Wind", bus="north", technology="wind", capacity=100, marginal_cost=0),
    Unit(name="Roofs", bus="south", technology="solar", capacity=50, marginal_cost=0, availability="sun"),
    Unit(name="Gas", bus="south", technology="gas", capacity=200, marginal_cost=2).replace(
        availability=0.9, outage_probability=0.05, uses={"gas": 2, "co2": 0.5}
    ),
]
MARKET = Market(
    price_cap=500,
    units=UNITS,
    links=[Link(from_bus="north", to_bus="south", capacity=80, reverse_capacity=0, loss=0.03, cost=1)],
    scenarios={"time": TIMES[1:], "south": [120, 95, 130], "weight": [1, 2, 1]},
    availability={"Wind": [0.5, 0.25, 0.75], "sun": [0.8, 0, 0.6]},
    fuel_prices={"gas": [10, 20, 50], "co2": 80},
    observed={"south": [None, 45.5, 60]},
)


def loaded(folder, name="", old="", new="", **files):
    texts = FILES | {f"{stem}.csv": text for stem, text in files.items()}
    assert not name or old in texts[name]
    for file, text in texts.items():
        (folder / file).write_text(text.replace(old, new) if file == name else text)
    return sfe_opt.load(folder / "market.toml")


def test_tables_give_the_rows_of_the_window(tmp_path):
    market = loaded(tmp_path)
    assert market == MARKET and hash(market.units) == hash(MARKET.units)
    assert market.scenarios.times == (datetime(2030, 1, 13, 12), datetime(2030, 1, 14), datetime(2030, 1, 14, 12))


def test_fuel_costs_its_weighted_mean_price():
    assert players_of(MARKET)[2].marginal_cost == approx([2 + 2 * (10 + 2 * 20 + 50) / 4 + 0.5 * 80])
    assert players_of(MARKET)[2].uses is None and MARKET.units[2].marginal_cost == (2,)
    stepped = Unit(name="G", cost_steps=[[1, 5], [2, 7]], uses={"waste": 2})
    market = Market(price_cap=50, units=[stepped], loads=[{"shock": 1}], fuel_prices={"waste": 1})
    paid = market.replace(fuel_prices={**market.fuel_prices, "waste": -4})
    assert players_of(paid)[0].cost_steps == ((1, -3), (2, -1)) and (floor_of(market), floor_of(paid)) == (0, -3)


def test_an_island_has_its_links_and_profiles():
    (island,) = islands_of(MARKET)
    assert island.link_names == ("north-south",) and island.link_capacity.tolist() == [[80, 0]]
    assert island.area.tolist() == [0, 1] and not island.has_one_price
    assert island.unit_share.tolist() == [0.75, 0.8, 0.9] and island.unit_profile.tolist() == [0, 1, -1]
    assert island.table.availability.tolist() == [[0.5, 0.8], [0.25, 0], [0.75, 0.6]]
    assert island.table.weight.tolist() == [0.25, 0.5, 0.25]


def test_rows_of_no_weight_are_dropped_and_each_island_gets_its_own_profiles():
    market = MARKET.replace(
        links=[], loads=[{"bus": "north", "shock": 5}], scenarios={"south": [1, 2, 3], "weight": [0, 1, 0]}
    )
    north, south = islands_of(market)
    assert north.table is None and north.unit_share.tolist() == [0.25] and north.is_pool
    assert south.table.shock.tolist() == [[2]] and not south.is_pool
    north, _ = islands_of(market.replace(scenarios={"south": [1, 2, 3], "weight": [1, 1, 0]}))
    assert north.table.availability.tolist() == [[0.5], [0.25]] and north.table.shock.tolist() == [[0], [0]]


def test_lines_make_the_areas_and_a_link_may_lie_within_one():
    lines = [{"from": "south", "to": "east", "reactance": 1}]
    links = [*MARKET.links, Link(from_bus="east", to_bus="south"), Link(from_bus="east", to_bus="south", capacity=3)]
    (island,) = islands_of(MARKET.replace(lines=lines, links=links))
    assert island.area.tolist() == [0, 1, 1] and island.link_names[1:] == ("east-south", "east-south #2")
    assert island.link_capacity[1:].tolist() == [[np.inf, np.inf], [3, 3]]


def test_removing_a_unit_removes_its_profile():
    assert list(MARKET.replace(units=[UNITS[0], UNITS[2]]).availability) == ["Wind"]
    with pytest.raises(InputError, match="no unit has this name"):
        MARKET.replace(units=[UNITS[0].replace(name="Farm"), *UNITS[1:]])


UNTIMED = MARKET.replace(
    scenarios={"south": [1, 2, 3]},
    availability={"Wind": 0.5, "sun": 0.25},
    fuel_prices={"gas": 20, "co2": 80},
    observed={"south": [None, 1, None]},
)
LONG = MARKET.replace(
    scenarios=pd.DataFrame({"south": range(50)}, pd.date_range("2030-10-26", periods=50, freq="h", tz="Europe/Berlin")),
    availability={"sun": np.linspace(0, 1, 50)},
    fuel_prices={"gas": 20, "co2": 80},
    observed={"south": 55},
)


@pytest.mark.parametrize("market", [MARKET, UNTIMED, LONG], ids=["timed", "untimed", "clocks go back"])
@pytest.mark.parametrize("name", ["market.toml", "market.xlsx", "result.json"])
def test_a_market_is_saved_and_loads_back(market, name, tmp_path):
    if name == "result.json":
        again = market_from(json.loads(json_of(document_of(market))))
    else:
        sfe_opt.save_market(market, tmp_path / name)
        again = sfe_opt.load(tmp_path / name)
    assert again == market and again.scenarios.times == market.scenarios.times


def test_frames_are_matched_by_their_times(tmp_path):
    loaded(tmp_path)

    def frame(name, **options):
        return pd.read_csv(tmp_path / f"{name}.csv", **options)

    market = Market(
        price_cap=500,
        units=frame("units").fillna({"outage_probability": 0}),
        links=frame("links"),
        scenarios=frame("hours", index_col="time", parse_dates=True).loc["2030-01-13 12:00":],
        availability=frame("availability")[::-1],
        fuel_prices=dict(frame("fuels", index_col="time", parse_dates=True).items()),
        observed=frame("observed", parse_dates=["time"]).rename(columns={"time": "when"}),
    )
    assert market == MARKET


def test_times_in_different_zones_are_matched_as_instants():
    hours = pd.date_range("2030-10-26 23:00", periods=3, freq="h", tz="UTC")  # Berlin has 02:00 twice.
    market = MARKET.replace(
        scenarios=pd.DataFrame({"south": [1, 2, 3]}, hours.tz_convert("Europe/Berlin")),
        availability=pd.DataFrame({"sun": [0.3, 0.2, 0.1]}, hours[::-1]),
        fuel_prices={"gas": 1, "co2": 1},
        observed=None,
    )
    assert market.availability["sun"] == (0.1, 0.2, 0.3)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d %b %Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_times_are_read_as_they_are_written(form, tmp_path):
    times = [datetime.fromisoformat(time).strftime(form) for time in reversed(TIMES)]
    assert loaded(tmp_path, fuels=table("gas,co2", "50,80", "20,80", "10,80", "99,80", times=times)) == MARKET


@pytest.mark.parametrize(
    "files",
    [
        {"fuels": "Gas (EUR/MWh);CO2 (EUR/t)\n99;80\n10,0;80\n20;80\n50;80\n"},
        {"availability": table("wind (%),Sun", "100,0%", "50,80%", "25,0%", "75,60%")},
        {"availability": "date,time,Wind,sun\n" + FILES["availability.csv"].partition("\n")[2].replace(" ", ",")},
        {"links": "From bus;To bus;Capacity (MW);Reverse capacity;Loss (%);Cost\nnorth;south;80;0;3;1\n"},
        {"observed": table("south", "NaN", "NA", "45.5", "60")},
        {"fuels": table("co2,gas", "80,99", "80,10", "80,20", "80,50")},
    ],
    ids=["by position", "percentages", "date and time apart", "titles", "not known", "another order"],
)
def test_other_layouts_mean_the_same(files, tmp_path):
    assert loaded(tmp_path, **files) == MARKET


@pytest.mark.parametrize("fuels", ["fuel,price\ngas,20\nco2,80\n", "gas,co2\n20,80\n"])
def test_a_table_may_hold_plain_prices(fuels, tmp_path):
    assert dict(loaded(tmp_path, fuels=fuels).fuel_prices) == {"gas": 20, "co2": 80}


@pytest.mark.parametrize(
    ("window", "demand"),
    [("end = 2030-01-14", (90, 120)), ("start = 2030-01-13T12:00:00\nend = '2030-01-14 00:01'", (120, 95))],
)
def test_a_window_takes_dates_and_leaves_out_its_end(window, demand, tmp_path):
    assert loaded(tmp_path, "market.toml", 'start = "2030-01-13 12:00"', window).scenarios.columns == (
        ("south", demand),
    )


def test_a_workbook_has_dates_in_its_cells_and_a_window_among_its_settings(tmp_path):
    from openpyxl import load_workbook

    sfe_opt.save_market(MARKET, tmp_path / "market.xlsx")
    book = load_workbook(tmp_path / "market.xlsx")
    for (cell,) in book["availability"]["A2:A4"]:
        cell.value, cell.number_format = datetime.fromisoformat(cell.value), "dd/mm/yyyy hh:mm"
    book["market"].append(["start", date(2030, 1, 14)])
    book.save(tmp_path / "market.xlsx")
    assert sfe_opt.load(tmp_path / "market.xlsx").availability["Wind"] == (0.25, 0.75)


@pytest.mark.parametrize("times", [["x", "x", "", "01/02/2030"], [TIMES[0]] * 4])
def test_times_that_nothing_needs_may_be_anything(times, tmp_path):
    (tmp_path / "hours.csv").write_text(table("system", 1, 2, 3, 4, times=times))
    text = "format = 1\nmarket.price_cap = 9\nunits = [{name = 'G', capacity = 5, marginal_cost = [1]}]\n"
    (tmp_path / "market.toml").write_text(text + "scenarios.file = 'hours.csv'")
    assert sfe_opt.load(tmp_path / "market.toml").scenarios.columns == (("system", (1, 2, 3, 4)),)


def test_buses_may_be_called_time_and_start():
    units = [{"name": bus, "bus": bus, "capacity": 1, "marginal_cost": 1} for bus in ("time", "start")]
    market = Market(price_cap=9, units=units, scenarios={"time": [1, 2], "start": [3, 4]})
    assert [island.table.shock.tolist() for island in islands_of(market)] == [[[1], [2]], [[3], [4]]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("availability.csv", "0.25", "1.25", 'availability.csv, row 4, column "Wind": 1.25 is above 1. Give a share'),
        ("availability.csv", "0.25", "", 'availability.csv, row 4, column "Wind": the cell is empty'),
        ("availability.csv", "Wind", "Wnid", 'column "Wnid": no unit has this name.*Did you mean "Wind"'),
        ("availability.csv", "14 00", "14 01", r"availability.csv: there is no row for 2030-01-14 00:00, which \[scen"),
        ("availability.csv", "13 00", "14 00", "availability.csv: the time 2030-01-14 00:00 is repeated"),
        ("availability.csv", ":00,", ":00Z,", "availability.csv: .* Give both tables an offset from UTC, or neither"),
        ("availability.csv", "2030-01-14 00:00", "noon", 'availability.csv: the time "noon" is not a date'),
        ("availability.csv", "2030-01-13 00:00", "47496", "count of days. Format the cells as dates"),
        ("hours.csv", "14 00", "14 12", "hours.csv: the time 2030-01-14 12:00 is repeated"),
        ("hours.csv", "2030-01-14 00:00,95,2\n", "", r"hours.csv: there is no row for 2030-01-14 00:00, which \[avai"),
        ("hours.csv", "time,", "_time,", r"market.toml, \[scenarios\], start: the table has no times"),
        ("units.csv", "0.9", "90", 'units.csv, row 4, column "availability": 90 is above 1'),
        ("units.csv", "0.05", "5", 'units.csv, row 4, column "outage_probability": it is above 1'),
        ("units.csv", ",0,,,,", ",0,snu,,,", 'units.csv, row 2, column "availability": .*Did you mean "sun"'),
        ("fuels.csv", "gas", "gass", 'units.csv, row 4, column "uses_gas": the fuel "gas" has no price. Did you mean'),
        ("fuels.csv", "gas,co2", "gas (EUR/MWh),co2 (USD/t)", "Nothing is converted"),
        ("fuels.csv", FILES["fuels.csv"], "gas,co2\n1,2\n3,4\n", r"fuels.csv: it has 2 rows, but \[scenarios\] has 4"),
        ("links.csv", ",south", ",suoth", 'links.csv, row 2, column "to": nothing else is at the bus "suoth". Did you'),
        ("links.csv", "0.03", "3", 'links.csv, row 2, column "loss": with 3, nothing arrives'),
        ("links.csv", ",south", ",north", 'links.csv, row 2: both ends are "north"'),
        ("observed.csv", "south", "suoth", 'observed.csv, column "suoth": no bus has this name. Did you mean "south"'),
        ("market.toml", "2030-01-13", "2031-01-13", "start: the window holds no rows. The times run from 2030-01-13"),
        ("market.toml", "2030-01-13 12:00", "01/02/2030", "start: the order of day and month"),
        ("market.toml", '"2030-01-13 12:00"', "2030", 'start: the time "2030" is not a date'),
        ("market.toml", '"fuels.csv"', '"fuels.csv"\nco2 = 5', r"\[fuel_prices\], co2: give either a file or plain"),
        ("market.toml", 'file = "fuels.csv"', "gas = 1\nco2 = 'x'", r"\[fuel_prices\], co2: 'x' is not a number"),
        ("market.toml", '"fuels.csv"', '"fuels.csv"\nend = 2030-01-14', r"Move it under \[scenarios\]"),
    ],
)
def test_bad_input_is_explained(name, old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, name, old, new)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"availability": {"time": TIMES[1:], "sun": [0, 2, 0]}}, 'column "sun", 2030-01-14 00:00: 2 is above 1'),
        ({"availability": {"sun": [0, float("nan"), 0]}}, 'column "sun", scenario 2: nan is not a finite number'),
        ({"availability": None}, r'\("Roofs"\), availability: \[availability\] has no column "sun"'),
        ({"fuel_prices": None}, r'the fuel "co2" has no price. Give it under \[fuel_prices\]'),
        ({"observed": {"west": 1}}, 'observed, column "west": no bus has this name'),
        ({"links": [{"from": "north"}]}, "links entry 1, to: a required value is missing"),
    ],
)
def test_bad_input_in_python_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        MARKET.replace(**changes)


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "market.toml", "--out", "out"]])
def test_help_and_bad_input_do_not_wait_for_the_compiler(arguments, tmp_path):
    with pytest.raises(InputError):
        loaded(tmp_path, "availability.csv", "0.25", "1.25")
    command = [sys.executable, "-X", "importtime", "-m", "sfe_opt", *arguments]
    path = {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True)
    assert done.returncode == (0 if arguments == ["--help"] else 2) and " numba" not in done.stderr
