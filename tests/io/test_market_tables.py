"""The parts of a market as CSV tables and DataFrames. All the data is synthetic."""

import ast
import csv
import inspect
import io
import random
import unicodedata

import pandas as pd
import pytest
from table_market import EXPECTED, OFFERS, TABLES, edited, load

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.inputs import as_offers

UNITS_OF = {"capacity": "MW", "marginal_cost": "€/MWh", "marginal_cost_slope": "€/MWh per MW", "shock_low": "MW"}
UNITS_OF |= {"slope": "MW/(EUR/MWh)", "strike": "EUR/MWh", "quantity": "MWh", "reactance": "p.u."}


def as_someone_saves(text, rng):
    header, *rows = csv.reader(io.StringIO(text))
    mark, gap = rng.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\N{NO-BREAK SPACE}")])

    def cell(title, value):
        if title in ("bus", "from", "to"):
            return rng.choice([value, f"{value}{mark}0", f" {value} "])
        if not value[:1].isdigit():
            return rng.choice([value, f"{value} "])
        return f"{float(value):,}".removesuffix(".0").translate({ord(","): gap, ord("."): mark})

    def titled(title):
        words = rng.choice([str, str.upper, str.title])(title).replace("_", rng.choice("_ -"))
        form = rng.choice(["{}", "{} ({})", "{} [{}]", "{} in {}"]) if title in UNITS_OF else "{}"
        return form.format(words, UNITS_OF.get(title))

    order = rng.sample(range(len(header)), len(header))
    lines = rng.choice([[], [["Table 1: synthetic, 2030"], []], [["Name", "Test"], ["Exported", "2030"]]])
    lines.append([titled(header[column]) for column in order])
    for row in rows:
        lines += [[cell(header[column], row[column]) for column in order], *[[""] * len(order)] * rng.randrange(2)]
    saved = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n"])
    csv.writer(saved, delimiter=rng.choice(",;\t"), quoting=quoting, lineterminator=ending).writerows(lines)
    form = rng.choice(["NFC", "NFD"])
    return unicodedata.normalize(form, saved.getvalue()).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def test_tables_read_alike_however_they_are_saved(tmp_path):
    assert load(tmp_path) == EXPECTED
    for seed in range(60):
        rng = random.Random(seed)
        assert load(tmp_path, **{name: as_someone_saves(text, rng) for name, text in TABLES.items()}) == EXPECTED, seed


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        (edited("units", "name,firm,bus", "Unit,Owner,Node", "marginal_cost_slope", "MarginalCostSlope"), ""),
        (edited("units", "capacity", '"Capacity\n(MW)"', "marginal_cost,", "marginal_cost_eur_per_mwh,"), ""),
        (edited("units", "false", "No", "1200.5", "\uff11200.5"), ""),
        (edited("loads", "shock,shock_low,shock_high", "Demand,Demand (low),Demand high (MW)"), ""),
        (edited("lines", "0.02", "2%"), ""),
        (edited("lines", "probability", "probability (%)", "0.02", "2"), ""),
        (edited("lines", "from", ",from", "\n1", "\n0,1"), ""),
        (edited("lines", "from", "Notes,_old,from", "\n1", "\nnew,7,1"), ""),
        (edited("lines", "from", "Length (km),from", "\n1", "\n80,1"), 'ignore = ["length (km)"]'),
        ({"lines": "from;to;reactance;capacity;outage_probability\n1;2;0,100;1.500;0,020"}, 'decimal = ","'),
        ({"units": TABLES["units"].encode("utf-16-le")}, ""),
        ({"units": TABLES["units"].encode("utf-16-be")}, ""),
        ({"units": TABLES["units"] + "\x1a"}, ""),
        (edited("units", "NA,1", '="NA",="1"'), ""),
    ],
)
def test_other_forms_of_the_same_market(tmp_path, changes, options):
    assert load(tmp_path, options, **changes) == EXPECTED


def test_a_western_code_page_is_read_and_reported(tmp_path):
    with pytest.warns(UserWarning, match='units.csv: read as Windows-1252, which gives "Sørfjord"'):
        assert load(tmp_path, units=TABLES["units"].encode("cp1252")) == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Братск", "cp1251"), ("Bełchatów", "cp1250"), ("三峡", "gbk")])
def test_other_code_pages_must_be_named(tmp_path, name, encoding):
    units = TABLES["units"].replace("Sørfjord", name).replace("É", "E").encode(encoding)
    with pytest.raises(InputError, match=r"units.csv, line 2: this is not UTF-8.*add encoding = "):
        load(tmp_path, units=units)
    assert load(tmp_path, f'encoding = "{encoding}"', units=units).units[0].name == name


def test_a_single_column_may_end_in_a_delimiter(tmp_path):
    assert [bus.name for bus in load(tmp_path, buses="Bus,\n1,\n2,\n").buses] == ["1", "2"]


def test_a_name_wrapped_in_its_cell_is_one_line(tmp_path):
    assert (
        load(tmp_path, **edited("units", "Énergie", '"Énergie\ndu\N{NO-BREAK SPACE}Sud"')).units[1].firm
        == "Énergie du Sud"
    )


def test_a_firm_may_be_called_total(tmp_path):
    units = "firm,name,bus,capacity,marginal_cost\nNA,A,1,10,5\nNA,B,1,20,7\nTotal,C,2,45,9\n"
    assert load(tmp_path, units=units).units[2].firm == "Total"


def test_a_windows_path_is_read_anywhere(tmp_path):
    (tmp_path / "data").mkdir()
    load(tmp_path / "data")
    text = (tmp_path / "data" / "market.toml").read_text()
    (tmp_path / "market.toml").write_text(text.replace('file = "', 'file = "data\\\\'))
    assert sfe_opt.load(tmp_path / "market.toml") == EXPECTED


def test_a_long_number_keeps_its_digits_as_a_name():
    assert sfe_opt.Load(name=10**400 + 1).name == "1" + "0" * 399 + "1"


def test_distributions_curves_and_factors_as_columns(tmp_path):
    loads = (
        "bus,shock_mean,shock_sd,shock_distribution,shock_K,shock_value_1,shock_value_2,"
        "curve_1_price,curve_1_quantity,curve_2_price,curve_2_quantity\n"
        "1,50,5,,,,,,,,\n2,,,exponnorm,2,,,,,,\n2,,,,,9,4,0,5,10,1\n"
    )
    buyers = "name,bus,capacity,marginal_value,marginal_value_q2\nMill,2,4,80,-1\n"
    market = load(tmp_path, loads=loads, buyers=buyers, lines="PTDF 1,PTDF 2.0,capacity\n0.5,0,7\n")
    assert market == EXPECTED.replace(
        loads=[
            {"bus": 1, "shock": {"distribution": "norm", "loc": 50, "scale": 5}},
            {"bus": 2, "shock": {"distribution": "exponnorm", "K": 2}},
            {"bus": 2, "shock": {"distribution": "duration-curve", "values": [9, 4]}, "curve": [[0, 5], [10, 1]]},
        ],
        buyers=[{"name": "Mill", "bus": 2, "capacity": 4, "marginal_value": [80, 0, -1]}],
        lines=[{"ptdf": {1: 0.5, 2: 0}, "capacity": 7}],
    )


def test_owners_replace_the_firms_of_the_units_they_list(tmp_path):
    assert [entry.firm for entry in load(tmp_path, owners="unit,firm\ngas,New\n").units] == ["NA", "New"]
    assert [entry.strategic for entry in load(tmp_path, owners="bus,firm\n1,\n").units] == [False, False]


def test_a_market_file_names_its_offers(tmp_path):
    market = load(tmp_path, offers=OFFERS)
    assert market == EXPECTED
    assert as_offers(market, tmp_path / "market.toml")["Sørfjord"] == Offer([20, 40.5], [0, 1200])


@pytest.mark.parametrize(("mark", "quantity"), [(",", 1200), (".", 1.2)])
def test_an_option_after_a_path_settles_the_decimal_mark(tmp_path, mark, quantity):
    (tmp_path / "bids #2.csv").write_text("unit;price;quantity\nSørfjord;20;1.200\n", "utf-8")
    assert as_offers(EXPECTED, f"{tmp_path}/bids #2.csv#decimal={mark}")["Sørfjord"].quantity[-1] == quantity


def test_a_result_holds_its_tables(tmp_path):
    market = load(tmp_path, scenarios="1,2\n5,6\n7,8\n")
    result = sfe_opt.verify(market.replace(solve={"samples": 256}), {"Sørfjord": Offer([20, 40], [0, 1200])})
    result.save(tmp_path / "out")
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    assert sfe_opt.load_result(tmp_path / "out") == result


@pytest.mark.parametrize("convert", [pd.DataFrame.copy, pd.DataFrame.convert_dtypes])
def test_dataframes_take_the_same_columns(convert):
    read = {
        name: pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""]) for name, text in TABLES.items()
    }
    frames = {name: convert(frame).rename(columns={"capacity": "Capacity (MW)"}) for name, frame in read.items()}
    frames["units"]["strategic"] = [True, False]
    frames["loads"]["slope"] = [0, 0.2]
    assert Market(price_cap=100, **frames) == EXPECTED
    frames["lines"] = frames["lines"].rename(columns={"Capacity (MW)": "Capacity (GW)"})
    with pytest.raises(InputError, match=r'lines, column "Capacity .GW.": it is in "GW", but units'):
        Market(price_cap=100, **frames)


def test_a_firm_that_pandas_has_lost_is_reported():
    units = pd.read_csv(io.StringIO("name,firm,bus,capacity,marginal_cost\nA,NA,1,5,1\n"))
    with pytest.warns(UserWarning, match="keep_default_na=False"):
        assert EXPECTED.replace(units=units, contracts=[]).units[0].firm == "A"


def test_a_dataframe_of_offers_may_have_capitals():
    assert as_offers(EXPECTED, pd.read_csv(io.StringIO(OFFERS.title())))["Sørfjord"] == Offer([20, 40.5], [0, 1200])


@pytest.mark.parametrize("name", ["Market", "Unit", "Load", "Buyer", "Line", "Link", "Contract"])
def test_type_checkers_are_told_of_every_field(name):
    record = getattr(sfe_opt, name)
    functions = (node for node in ast.walk(ast.parse(inspect.getsource(record))) if isinstance(node, ast.FunctionDef))
    keywords = next(node.args for node in functions if node.name == "__init__")
    required = {key.arg: value is None for key, value in zip(keywords.kwonlyargs, keywords.kw_defaults, strict=True)}
    assert required == {key: field.is_required() for key, field in record.model_fields.items()}
