"""The parts of a market as CSV tables and DataFrames. All the data is synthetic."""

import ast
import csv
import inspect
import io
import random
import re
import unicodedata

import openpyxl
import pandas as pd
import pytest
from markets import line, uniform, unit
from paths import DOCS

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.inputs import as_offers
from sfe_opt.market import limits

TABLES = {
    "units": "name,firm,bus,capacity,marginal_cost,marginal_cost_slope,step_1_quantity,step_1_cost,strategic\n"
    "Sørfjord,NA,1,1200.5,10.25,0.01,,,\n"
    "Gas,Énergie,2,,,,2500,25,false\n",
    "loads": "bus,shock,shock_low,shock_high,slope\n1,300,,,\n2,,1000,3000.5,0.2\n",
    "lines": "from,to,reactance,capacity,outage_probability\n1,2,0.1,1500,0.02\n",
    "contracts": "firm,quantity,strike\nNA,100,30.5\n",
}
EXPECTED = Market(
    price_cap=100,
    units=[
        unit("Sørfjord", 1200.5, 10.25, 0.01, firm="NA", bus=1),
        {"name": "Gas", "firm": "Énergie", "bus": 2, "cost_steps": [[2500, 25]], "strategic": False},
    ],
    loads=[{"bus": 1, "shock": 300}, {"bus": 2, "shock": uniform(1000, 3000.5), "slope": 0.2}],
    lines=[line(1, 2, 1500, 0.1, outage_probability=0.02)],
    contracts=[{"firm": "NA", "quantity": 100, "strike": 30.5}],
)
OFFERS = "unit,price,quantity\nSørfjord,20,0\nSørfjord,40.5,1200\n"


def load(folder, options="", **changes):
    """The market of TABLES with some replaced. The options go beside each file that is."""
    text = "format = 1\n[market]\nprice_cap = 100\n"
    for name, content in (TABLES | changes).items():
        (folder / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        text += f'[{name}]\nfile = "{name}.csv"\n{options if name in changes else ""}\n'
    (folder / "market.toml").write_text(text)
    return sfe_opt.load(folder / "market.toml")


def edited(name, *pairs):
    text = TABLES[name]
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return {name: text}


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


def test_damaged_tables_load_or_name_their_file(tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(80):
        name = rng.choice(list(TABLES))
        text, at = TABLES[name], rng.randrange(len(TABLES[name]))
        damage = rng.choice(['"', ",", "\n", "-", "e999", "%", "(", "\0", "\x1b", ";", "²", ""])
        try:
            load(tmp_path, **{name: text[:at] + damage + text[at + rng.randrange(3) :]})
        except InputError as error:
            refused += 1
            assert error.place[0].endswith(".csv") and "\n" not in str(error)
    assert refused > 40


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


FAULTS = [
    (edited("units", "1200.5", "-5"), 'units.csv, row 2, column "capacity": -5.0 is negative'),
    (edited("units", "1200.5", ""), 'units.csv, row 2, column "capacity": a required value is missing'),
    (edited("units", "1200.5", "1e400"), 'row 2, column "capacity": inf is not a finite number'),
    (edited("units", "1200.5", "10²"), 'row 2, column "capacity": "10²" is not a number'),
    (edited("units", "1200.5", "80%"), 'row 2, column "capacity": the cell is a percentage'),
    (edited("units", "0.01", "-0.01"), 'row 2, column "marginal_cost_slope": marginal cost falls'),
    (edited("units", "10.25", ""), 'row 2, column "marginal_cost": the cell is empty, but others'),
    (edited("units", "2500,25", "2500,"), 'row 3, column "step_1_cost": the cell is empty'),
    (edited("units", "2500", "0"), 'row 3, column "step_1_quantity": step 1 is'),
    (edited("units", "false", "maybe"), 'row 3, column "strategic": "maybe" is neither true nor false'),
    (edited("units", "Gas", "\nSørfjord"), 'row 4, column "name": duplicate name: row 2 has it too'),
    (edited("units", "Énergie", "na"), 'row 3, column "firm": the firms "na" and "NA" differ only in case'),
    (edited("units", "Énergie", "#N/A"), 'row 3, column "firm": the cell holds the error #N/A'),
    (edited("units", "Énergie,2", "Énergie,3"), 'row 3, column "bus": unknown bus "3"'),
    (edited("units", "capacity", "capcity"), 'column "capcity": unknown column. Did you mean "capacity"?'),
    (edited("units", "strategic", "Capacity (MW)"), 'column "Capacity (MW)": an earlier column also gives'),
    (edited("units", "capacity", "capacity (%)"), 'column "capacity (%)": this is an amount'),
    (
        edited("units", "false\n", "false\nTotal,,1,,,,2500,25,\n", "1200.5,10.25,0.01,,", ",,,1,0"),
        'row 4, column "name"',
    ),
    (edited("loads", "1000", "4000"), 'loads.csv, row 3, column "shock_low": low (4000) is above high'),
    (edited("loads", "3000.5", ""), 'row 3, column "shock_high": a required value is missing'),
    (edited("loads", "2,,", "2,5,"), 'row 3, column "shock": it is given both whole and in parts'),
    (edited("loads", "\n1,", "\n01,"), 'loads.csv, row 2, column "bus": the buses "01" and "1" differ'),
    ({"loads": "name,bus,shock\nA,1,5\nB,2,7\nTotal,2,12\n"}, 'row 4, column "name": "Total" looks like a summary'),
    (edited("lines", "reactance,", "", "0.1,", ""), 'lines.csv, row 2, column "reactance": a required value is'),
    (edited("lines", "outage_probability", "Phase shift (deg)"), 'column "Phase shift (deg)": a phase shift is in'),
    (edited("lines", "outage_probability", "capacity_factor"), 'column "capacity_factor": unknown column'),
    (edited("contracts", "NA", "NB"), 'contracts.csv, row 2, column "firm": unknown firm "NB"'),
    ({"owners": "unit,firm\nCoal,A\n"}, 'owners.csv, row 2, column "unit": unknown unit "Coal"'),
    ({"lines": "from,to,reactance\n"}, "lines.csv: the table has no rows"),
    ({"buses": "name\n-\n1\n2\n"}, 'buses.csv, row 2, column "name": "-" looks like a stand-in'),
    ({"buses": "```csv\nname\n1\n2\n```\n"}, 'buses.csv, row 5, column "name": "```" looks like a stand-in'),
    (edited("units", "Énergie", '""""'), 'row 3, column "firm": """ looks like a stand-in'),
    (edited("units", "Gas", "# Gas"), 'row 3, column "name": the row starts with "#"'),
    ({"contracts": '"firm,quantity,strike"\n"NA,1,2"\n'}, "contracts.csv, row 1: the whole row is in one cell"),
    ({"owners": "unit,firm\n,A\n"}, 'owners.csv, row 2, column "unit": it is empty'),
    (edited("units", "Énergie", "N/A"), 'row 3, column "firm": "N/A" looks like a stand-in'),
    (edited("loads", "slope", "Slope (€/MWh per MW)"), 'this slope is in quantity per price, but "€/MWh per MW" is'),
    ({"loads": "bus,shock\n1,5\n\nbus,shock,slope\n2,7,1\n"}, "loads.csv, row 4: it has 3 cells"),
    ({"units": TABLES["units"].encode().replace("ø".encode(), b"\xf8")}, "units.csv, line 2: this is not UTF-8"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_names_its_file_row_and_column(tmp_path, changes, message):
    with pytest.raises(InputError) as caught:
        load(tmp_path, **changes)
    assert message in str(caught.value) and "market.toml" not in str(caught.value)


@pytest.mark.parametrize(
    "other",
    [
        edited("lines", "capacity", "capacity_gw"),
        edited("lines", "capacity", "Capacity (thousand MW)"),
        edited("lines", "\n", "\n,,-,kW,\n"),
        edited("loads", "slope", "slope (GW per €/MWh)"),
        edited("contracts", "strike", "Strike ($/MWh)"),
        edited("contracts", "strike", "Strike (€/kWh)"),
        edited("contracts", "strike", "Strike (k€/MWh)"),
        {"scenarios": "1 (GW)\n5\n"},
    ],
)
def test_units_of_measure_must_agree_across_tables(tmp_path, other):
    units = edited("units", "capacity", "Capacity (MW)", "marginal_cost,", "Marginal cost (€/MWh),")
    with pytest.raises(InputError, match=rf"{next(iter(other))}.csv, column .*: it is in .*, but .*units.csv, column"):
        load(tmp_path, **units, **other)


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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ('shet = "x"', r'market.toml, \[lines\]: unknown key "shet". Did you mean "sheet"'),
        ('decimal = ";"', r"\[lines\], decimal: "),
        ('encoding = "hex"', r"\[lines\], encoding: .* not a known encoding"),
        ('sheet = "x"', "lines.csv: this is a text file"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, options, lines=TABLES["lines"])


def test_a_windows_path_is_read_anywhere(tmp_path):
    (tmp_path / "data").mkdir()
    load(tmp_path / "data")
    text = (tmp_path / "data" / "market.toml").read_text()
    (tmp_path / "market.toml").write_text(text.replace('file = "', 'file = "data\\\\'))
    assert sfe_opt.load(tmp_path / "market.toml") == EXPECTED


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ('units.file = "data\\units.csv"', "Write / in place"),
        ("units.file = \u201cunits.csv\u201d", "Use straight quotation marks"),
        ("market.price_cap =\xa0100", "no-break space"),
        ("market.price_cap = 99,5 # a\\b", "with no comma"),
    ],
)
def test_a_slip_in_toml_gets_its_own_fix(tmp_path, line, fix):
    (tmp_path / "market.toml").write_text(f"format = 1\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"at line 2, .*{fix}"):
        sfe_opt.load(tmp_path / "market.toml")


def test_a_market_file_in_a_code_page_says_how_to_name_it(tmp_path):
    path, market = tmp_path / "market.toml", EXPECTED.replace(units=[unit("Братск", 1, 0, firm="NA", bus=1)])
    sfe_opt.save_market(market, path)
    path.write_bytes(path.read_text("utf-8").encode("cp1251"))
    with pytest.raises(InputError, match='add "#encoding='):
        sfe_opt.load(path)
    assert sfe_opt.load(f"{path}#encoding=cp1251") == market


def test_a_long_number_keeps_its_digits_as_a_name():
    assert sfe_opt.Load(name=10**400 + 1).name == "1" + "0" * 399 + "1"


@pytest.mark.parametrize(
    ("terms", "message"), [([1] * 101, "more than 100 coeff"), ([1] * 90, "too far"), ([1, 1, 1e15, 1e-300], "too far")]
)
def test_a_cost_that_cannot_be_computed_is_refused(terms, message):
    with pytest.raises(InputError, match=f"marginal_cost: .*{message}"):
        sfe_opt.Unit(name="A", capacity=1e4, marginal_cost=terms)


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


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40.5", "10", 'row 3, column "price", offer of "Sørfjord": it falls'),
        ("1200", "1300", 'row 3, column "quantity", offer of "Sørfjord": it runs from 0 to 1300'),
        ("20,0", "20,-1", 'row 2, column "quantity", offer of "Sørfjord": it runs from -1'),
        ("Sørfjord,40", "Sorfjord,40", 'row 3, column "unit": unknown unit "Sorfjord". Did you mean'),
        ("quantity", "Quantity (GW)", 'column "Quantity .GW.": it is in "GW", but .*units.csv'),
        (OFFERS, "unit;price;quantity\nSørfjord;20;1.200\n", 'row 2, .*two ways.* add "#decimal=." or "#decimal=,"'),
        (OFFERS, '{"Gas": {}, "Gas": {}}', 'this is not valid JSON: "Gas" is given twice'),
        (OFFERS, '{"status": "failed", "offers": {}}', "this is the result of a failed solve"),
    ],
)
def test_a_fault_in_offers_names_its_cell(tmp_path, old, new, message):
    market = load(tmp_path, **edited("units", "capacity", "Capacity (MW)")).replace(price_cap=90)
    (tmp_path / "bids.csv").write_text(OFFERS.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"bids.csv[,:] {message}"):
        as_offers(market, tmp_path / "bids.csv")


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


@pytest.mark.parametrize("table", ["units", "loads", "buyers", "lines", "buses", "contracts"])
def test_too_many_entries_are_refused_before_any_is_checked(table):
    with pytest.raises(InputError, match=f"{table}: there are more than {limits.MOST[table]:,} {table}"):
        EXPECTED.replace(**{table: [{}] * (limits.MOST[table] + 1)})


@pytest.mark.parametrize(
    ("what", "most", "place"),
    [("units", 1, "units.csv"), ("cells", 20, "units.csv"), ("scenarios", 1, "scenarios.csv"), ("buses", 1, "buses")],
)
def test_limits_hold_for_tables(tmp_path, monkeypatch, what, most, place):
    monkeypatch.setitem(limits.MOST, what, most)
    with pytest.raises(InputError, match=rf"{place}\]*: there are more than {most} {what}"):
        load(tmp_path, scenarios="1\n5\n6\n")


def test_a_long_file_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    """Each file has a fault that parsing would report first. Empty rows do not count."""
    monkeypatch.setitem(limits.MOST, "units", 2)
    assert load(tmp_path, units=TABLES["units"] + ", ,,,,,,,\n" * 50) == EXPECTED
    (tmp_path / "long.toml").write_text("?\n" + "[[units]]\n" * 3)
    (tmp_path / "long.m").write_text("?\nmpc.gen = [\n" + "\t1 0;\n" * 3 + "];\n")
    book = openpyxl.Workbook()
    for row in [["name"], *[["A"]] * 50]:
        book.active.append(row)
    book.active.row_dimensions[2].hidden = True
    book.save(content := io.BytesIO())
    for read in (
        lambda: load(tmp_path, units=TABLES["units"] + "A\n" * 50),
        lambda: load(tmp_path, units=content.getvalue()),
        lambda: sfe_opt.load(tmp_path / "long.toml"),
        lambda: sfe_opt.from_matpower(tmp_path / "long.m"),
    ):
        with pytest.raises(InputError, match="more than 2 units"):
            read()


def test_every_limit_is_in_the_manual():
    page = (DOCS / "tables.md").read_text("utf-8").partition("## Limits")[2]
    stated = {what.lower(): int(most.replace(",", "")) for what, most in re.findall(r"\| (\w+).*\| ([\d,]+) \|", page)}
    assert stated.items() >= limits.MOST.items() and f"{limits.MOST_BYTES >> 20} MB" in page


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "market.toml").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 512 MB"):
        sfe_opt.load(tmp_path / "market.toml")
