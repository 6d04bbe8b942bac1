"""Tables of hours in the layouts of operators and portals, from files and DataFrames. All the data is synthetic."""

import bz2
import gzip
import io
import lzma
import random
import sys
import zipfile

import pandas as pd
import pytest
from hour_tables import COLUMNS, HOURS, NAMED, NORTH, SOUTH, TIMES, UNITS, VALUES, from_files
from markets import line, unit

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.inputs import as_offers
from sfe_opt.io.tables import packed
from sfe_opt.market.partition import islands_of

LONG = [f"{time},{name},{values[row]}" for row, time in enumerate(TIMES) for name, values in COLUMNS]


@pytest.mark.parametrize(
    "summary",
    ["Total,240,405", "Sum (GWh),0.24,0.405", "Max,80,145", "January,90,150", ",60,101.25", "2030,1,2", "Std,18,36"],
)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_summary_among_times_is_refused(read, summary, place):
    with pytest.raises(InputError, match=rf"row {place + 2}\b|scenario {place + 1}\b"):
        read(scenarios=["time,north,south", *HOURS[:place], summary, *HOURS[place:]])


@pytest.mark.parametrize(
    ("title", "labels", "summary"),
    [
        ("hour", "1234", "Peak,80,145"),
        ("hour", "1234", ",0.24,0.405"),
        ("scenario", "abcd", "Total,0.2,0.4"),
        ("scenario", "abcd", "Minimum,40,60"),
        ("scenario", "abcd", ",60,101"),
        ("", ["h1", "h2", "h3", "h4"], "Year,240,405"),
        ("note", "abcd", "Mean,60,101.25"),
        ("index", "1234", "5,240,405"),
        ("Year,Month,Day,Period", [f"2030,1,1,{hour}" for hour in "1234"], "2030,1,1,,240,405"),
        ("time", [f"2030-01-31 0{hour}:00" for hour in "1234"], "2030-01-31,240,405"),
    ],
)
def test_a_summary_among_labels_is_refused(read, title, labels, summary):
    rows = [f"{title},north,south", *map(",".join, zip(labels, VALUES, strict=True))]
    assert read(scenarios=rows).scenarios.columns == COLUMNS
    with pytest.raises(InputError, match=r"row 6|scenario 5"):
        read(scenarios=[*rows, summary])


def test_an_ignored_column_still_shows_a_total(tmp_path):
    rows = ["weekday,north,south", *(f"Monday,{values}" for values in VALUES), "Total,0.24,0.405"]
    with pytest.raises(InputError, match=r'row 6, column "weekday": "Total"'):
        from_files(tmp_path, options='ignore = ["weekday"]', scenarios=rows)


def test_scenarios_may_be_called_peak_and_average(read):
    assert read(scenarios=["scenario,north,south", "low,1,2", "average,4,5", "peak,9,9", "dry,5,7"]).scenarios.rows == 4


def test_a_repeated_header_is_left_out(read):
    loads = [{"name": 1}, {"name": 2}]
    with pytest.warns(UserWarning, match="repeats the header"):
        market = read(loads=loads, scenarios=["time,1,2", *HOURS[:2], "time,1,2", *HOURS[2:]])
    assert market.scenarios.columns == (("1", NORTH), ("2", SOUTH))
    with pytest.raises(InputError, match=r"(row 4|scenario 3): this row repeats the header"):
        read(loads=loads, scenarios=["1,2", *VALUES[:2], "1,2", *VALUES[2:]])


@pytest.mark.parametrize(("title", "scale"), [("System", 1), ("system", 1.04), ("ERCOT", 1), ("Total (GW)", 1e-3)])
def test_a_column_of_totals_is_left_out(read, title, scale):
    rows = [f"{row},{scale * (north + south)}" for row, north, south in zip(HOURS, NORTH, SOUTH, strict=True)]
    with pytest.warns(UserWarning, match="left out, as it totals"):
        assert read(scenarios=[f"time,north,south,{title}", *rows]).scenarios.columns == COLUMNS


def test_the_column_of_a_bus_may_total_its_named_loads():
    frame = pd.DataFrame({"north": NORTH, "south": SOUTH}).assign(DE=lambda f: f.north + f.south)
    loads = [load | {"bus": "DE"} for load in NAMED]
    with pytest.warns(UserWarning, match='"DE" is left out'):
        assert Market(price_cap=9, units=[unit("G", 1, 1, bus="DE")], loads=loads, scenarios=frame).scenarios.rows == 4


def test_named_loads_count_whatever_they_add_up_to(read):
    assert len(read(scenarios=["north,south", "1,1", "5,5"]).scenarios.columns) == 2
    with pytest.warns(UserWarning, match='"Total" counts as demand'):
        market = read(loads=[*NAMED, {"name": "Total"}], scenarios=["north,south,Total", "1,2,3", "5,6,11"])
    assert len(market.scenarios.columns) == 3


def test_a_repeated_time_is_never_two_scenarios_in_silence(read):
    with pytest.raises(InputError, match="the time 2030-01-31 23:00 is repeated"):
        read(scenarios=["time,north,south", *HOURS[:2], *HOURS[1:]])
    with pytest.warns(UserWarning, match="2030-01-31 00:00 is repeated"):
        read(scenarios=["date,north,south", *(f"{row[:10]}{row[19:]}" for row in HOURS)])
    cases = [f"{case},{row}" for case in ("wet", "dry") for row in HOURS]
    assert read(scenarios=["scenario,time,north,south", *cases]).scenarios.rows == 8


def test_long_tables_in_any_order_mean_the_same_as_wide_ones(read):
    rng, cells = random.Random(0), {"north": NORTH, "south": SOUTH, "Wind": (0, 0.5, 1, 0.25), "gas": (1, 2, 3, 4)}
    cells |= {"oil": (5, 6, 7, 8), "system": (9, 8, 7, 6)}
    tables = {"availability": ["Wind"], "fuel_prices": ["gas", "oil"], "observed": ["system"]}
    wide = Market(
        price_cap=99,
        units=UNITS,
        loads=NAMED,
        scenarios={"time": TIMES, **dict(COLUMNS)},
        **{table: {name: cells[name] for name in names} for table, names in tables.items()},
    )
    for key, value in [("zone", "load"), ("variable", "value"), ("what", "x")]:
        long = {"scenarios": [f"time,{key},{value}", *LONG]}
        for table, names in tables.items():
            rows = [f"{cells[name][row]},{name},{time}" for name in names for row, time in enumerate(TIMES)]
            long[table] = [f"{value},{key},time", *rng.sample(rows, len(rows))]
        assert read(**long) == wide


def test_a_long_table_may_have_other_columns_a_total_and_a_doubled_hour(read):
    hours, zones = [0, 1, 1, 2], {"north": NORTH, "south": SOUTH, "RTO": (100, 140, 180, 225)}
    rows = [f"2030-11-03 0{hour}:00,{zone},6175,{zones[zone][row]}" for row, hour in enumerate(hours) for zone in zones]
    with pytest.warns(UserWarning) as notes:
        assert read(scenarios=["Time Stamp,Name,PTID,Integrated Load", *rows]).scenarios.columns == COLUMNS
    assert ['"PTID"' in str(notes[0].message), '"RTO"' in str(notes[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["time,zone,load", *LONG], 'ignore = ["zone"]', 'column "zone": without this column'),
        (["time,zone,load", *LONG[:-1]], "", '"south" has no row for 2030-02-01 01:00'),
        (["time,zone,load", *LONG, LONG[0]], "", "row 10: the time 2030-01-31 22:00 is repeated .* row 2"),
        (["time,zone,load", *LONG, f"{TIMES[0]},,100"], "", 'row 10, column "zone": the cell is empty'),
        (["time,zone,a,b", *(f"{row},1" for row in LONG)], "", "one column of values"),
        (["zone,load", *(row[20:] for row in LONG)], "", "nothing says which rows go together"),
        (["time,zone,load", *(row.replace("south", "suoth") for row in LONG)], "", 'row 3.*Did you mean "south"'),
        (["time,north,south", *HOURS], 'timezone = "Mars"', "timezone: .* not a known time zone"),
    ],
)
def test_a_doubtful_long_table_is_refused(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        from_files(tmp_path, options=options, scenarios=rows)


@pytest.mark.parametrize("title", ["load", "Demand (MW)", "TOTALDEMAND"])
def test_a_column_called_load_is_the_only_load(read, title):
    assert read(loads=[{"shock": 0}], scenarios=[f"hour,{title}", "1,5", "2,7"]).scenarios.columns == (
        ("system", (5, 7)),
    )


def test_the_index_of_a_dataframe_is_read_like_its_columns(tmp_path):
    frame = pd.DataFrame({"time": TIMES, **dict(COLUMNS)}, [3, 4, 9, 17])
    assert from_files(tmp_path, scenarios=frame.drop(columns="time").to_csv().split()).scenarios.columns == COLUMNS
    stacked = frame.melt("time", var_name="zone").set_index(["time", "zone"])
    assert Market(price_cap=9, units=UNITS, loads=NAMED, scenarios=stacked).scenarios.columns == COLUMNS
    summed = frame.set_index("time")
    summed.loc["Total"] = summed.sum()
    with pytest.raises(InputError, match='"Total" looks like a summary'):
        Market(price_cap=9, units=UNITS, loads=NAMED, scenarios=summed)


AREAS = Market(
    price_cap=99,
    units=[unit("G", 500, 10, bus=1)],
    lines=[line(1, 2, 500), line(2, 3, 500)],
    loads=[{"bus": 1, "shares": {"west": 30}}, {"bus": 2, "shares": {"west": 10, 3: 1}}, {"bus": 3, "shares": {3: 4}}],
    scenarios=pd.DataFrame({"West": [40, 80], 3: [10, 20]}),
)


@pytest.mark.parametrize("name", ["market.toml", "market.xlsx"])
def test_an_area_is_split_in_proportion_and_saved(tmp_path, name):
    assert islands_of(AREAS)[0].table.shock.tolist() == [[30, 12, 8], [60, 24, 16]]
    sfe_opt.save_market(AREAS, tmp_path / name)
    assert sfe_opt.load(tmp_path / name) == AREAS


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"shares": {"wets": 1}}, r'entry 4, shares: \[scenarios\] has no column "wets"'),
        ({"shares": {"east": 0}}, "are all zero"),
        ({"shares": {"west": -1}}, "cannot be negative"),
        ({"shares": "west"}, "part of each area"),
        ({"name": "west"}, "a load is also called"),
    ],
)
def test_bad_shares_are_explained(load, message):
    with pytest.raises(InputError, match=message):
        AREAS.replace(loads=[*AREAS.loads, {"bus": 1, **load}])


def zipped(content, *others):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("data/hours.csv", "__MACOSX/._hours.csv", *others):
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("suffix", "pack"), [("gz", gzip.compress), ("bz2", bz2.compress), ("xz", lzma.compress), ("zip", zipped)]
)
def test_a_compressed_table_is_read_within_the_limit(tmp_path, monkeypatch, suffix, pack):
    path, content = tmp_path / f"hours.csv.{suffix}", "\n".join(["time,north,south", *HOURS]).encode()
    path.write_bytes(pack(content))
    assert from_files(tmp_path, scenarios=path.name).scenarios.columns == COLUMNS
    monkeypatch.setattr(packed, "MOST_BYTES", 1000)
    for raw, message in [(pack(content + b"\n" * 1000), "unpacks to more"), (pack(content)[:-30], "cut short")]:
        path.write_bytes(raw)
        with pytest.raises(InputError, match=message):
            from_files(tmp_path, scenarios=path.name)


def test_an_archive_of_several_tables_is_refused(tmp_path):
    (tmp_path / "hours.zip").write_bytes(zipped("north\n1", "more.csv"))
    with pytest.raises(InputError, match="holds 2 files"):
        from_files(tmp_path, scenarios="hours.zip")


def test_parquet(tmp_path, monkeypatch):
    times = pd.DatetimeIndex(TIMES, tz="Europe/Berlin")
    pd.DataFrame(dict(COLUMNS), times).astype({"north": "float32"}).to_parquet(tmp_path / "hours.parquet")
    pd.DataFrame({"time": times, "bus": "system", "price": [1, None, 3, 4]}).to_parquet(tmp_path / "seen.parquet")
    market = from_files(tmp_path, scenarios="hours.parquet", observed="seen.parquet")
    assert market.scenarios.columns == COLUMNS and list(market.scenarios.times) == list(times)
    assert market.observed["system"] == (1, None, 3, 4)
    pd.DataFrame({"unit": "G", "price": [10, 20], "quantity": [0, 500]}).to_parquet(tmp_path / "offers.parquet")
    assert as_offers(market.replace(units=UNITS[:1]), tmp_path / "offers.parquet")["G"].quantity[-1] == 500
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "hours.parquet").read_bytes()[:-20])
    with pytest.raises(InputError, match="not a whole Parquet file"):
        from_files(tmp_path, scenarios="cut.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="needs pyarrow"):
        from_files(tmp_path, scenarios="hours.parquet")


def test_a_long_table_may_spell_a_name_in_two_cases(read):
    assert read(scenarios=["time,zone,load", LONG[0].upper(), *LONG[1:]]).scenarios.columns == COLUMNS
