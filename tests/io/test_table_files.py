"""Scenarios, owners and offers as CSV, and markets written as files."""

import pytest
from command import run
from markets import duopoly, line, uniform, unit
from paths import FOUR_BUS
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market

MARKET = """format = 1
market = { price_cap = 100 }
units = [{ name = "G", bus = 1, capacity = 5000, marginal_cost = [10] }]
loads = [{ name = "Mill", bus = 2 }]
lines = [{ from = 1, to = 2, reactance = 1 }]
scenarios = { file = "hours.csv" }
"""


def with_hours(folder, content):
    (folder / "hours.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "market.toml").write_text(MARKET)
    return sfe_opt.load(folder / "market.toml")


@pytest.mark.parametrize(
    "content",
    [
        "1,Mill,weight\n10.5,1200,1\n-2.125,30,3\n",
        "hour,1,Mill,weight\n1,10.5,1200,1\n2,-2.125,30,3",
        ',1.0,"mill", Weight \r\n\r\n0, 10.5 ,1.2E+03,1\r\n,,,\r\n1,"-2.125",30,3\r\n',
        "\ufeffDate;Time;1;Mill;weight;\n01.02.2030;00:00;10,5;1200;1;\n01.02.2030;01:00;-2,125;30;3;\n",
        "Synthetic loads; in MW, by hour\n\nHour;Bus 1 (MW);Mill [MW];Weight (h)\n1;10,5;1.200;1\n2;-2,125;30;3\n",
        'hour,1,Mill,weight,Note\n,MW,MW,-,\n1,10.5,"1,200",1,"cold,\nand dark"\n2,-2.125,30,3,\n',
        "1,Mill,Probability\n10.5,1200,1\n-2.125,30,3\n",
        "sep=;\n1;Mill;weight\n10.5;1200;1\n\N{MINUS SIGN}2.125;30;3\n",
        "snapshot\t1\tMill\tweight\nJan 1, 0h\t10,5\t1200\t1\nJan 1, 1h\t-2,125\t30\t3\n".encode("utf-16"),
    ],
)
def test_scenarios_read_alike_however_they_are_saved(tmp_path, content):
    market = with_hours(tmp_path, content)
    assert market == market.replace(scenarios={"1": [10.5, -2.125], "Mill": [1200, 30], "weight": [1, 3]})
    assert sfe_opt.clear(market).cost == approx(10 * (1210.5 + 3 * 27.875) / 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1;Mill\n5;1,200\n", 'row 2, column "Mill": "1,200" can be read in two ways'),
        ("1;Mill\n5,5;1.200\n6;3400\n", 'row 2, column "Mill": "1.200" can be read in two ways: 1.2 or 1200'),
        ("1,Mill,note\n5,1,200,\n", "row 2: it has 4 cells"),
        ("North,South\n1,2\n3,4\n", 'column "North": no load or bus has this name'),
        (",Mil\n1,2\n2,4\n", 'column "Mil": no load or bus has this name'),
        (",Mill\n120,5\n80,7\n", "column 1: it has no title"),
        (",Mill\n0.5,5\n", "column 1: it has no title"),
        ("about 1,Mill\n1,5\n", 'column "about 1": no load or bus has this name'),
        ('"day\nof week",Mill\n1,5\n', 'column "day of week": .* ignore = ."day of week"'),
        ("hour,Mill\n1,5\n#2,7\n", 'row 3, column "hour": the row starts with "#"'),
        ("1,Mill\n - , - \n6,8\n", 'row 2, column "1": "-" is not a number'),
        ("hour,Mill\n1,5\n2,7\n,12\n", 'row 4, column "hour": this row looks like a summary'),
        ("day,Mill\n1,5\n", 'column "day": .* add ignore = ."day". beside the file'),
        ("1 (MW),Mill (GW)\n1,5\n", 'column "Mill .GW.": it is in "GW", but .* is in "MW"'),
        ("1,Mill\n(5),(7)\n6,8\n", 'row 2, column "1": ".5." is not a number'),
        ("1,Mill\n$5,$7\n6,8\n", 'row 2, column "1": ".5" is not a number'),
        ("Mill,weight\n5,0\n", 'column "weight": the weights are all zero'),
        ('1,Mill\n5,"1,200"\n', 'row 2, column "Mill": "1,200" can be read in two ways'),
        ("Mill\n1,200\n", 'row 2, column "Mill": "1,200" can be read in two ways'),
        ("1;Mill\n5,5;7\n\n2.5;7\n", 'row 4, column "1": the decimal mark of this table is ","'),
        ("1,Mill\n5,5,7,2\n", "row 2: it has 4 cells, but the header in row 1 has 2"),
        ("1,Mill\n5\n", "row 2: it has 1 cells"),
        ("1,Mill\n5,\n", 'row 2, column "Mill": the cell is empty'),
        ("1,Mill\n5,NaN\n", 'row 2, column "Mill": "NaN" is not a number'),
        ("1,Mill\n5,7 MW\n", 'row 2, column "Mill": "7 MW" is not a number'),
        ('1,Mill\n5,"7\n6,8\n', "row 2: this is not valid CSV"),
        ("1,Mil\n5,7\n", 'column "Mil": no load or bus has this name. Did you mean "Mill"'),
        ("1,1.0,Mill\n5,6,7\n", 'column "1.0": there are two columns'),
        ("Mill,weight\n5,-1\n", 'row 2, column "weight": a weight cannot be negative'),
        ("hour,Mill\n1,5\n2,7\nTotal,12\n", 'row 4, column "hour": "Total" looks like a summary'),
        ("hour,weight\n1,1\n", "it has no shocks"),
        ("1,Mill\n", "the table has no rows"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"hours.csv[,:] {message}"):
        with_hours(tmp_path, content)


def owners_from(folder, text):
    (folder / "owners.csv").write_text(text)
    market = sfe_opt.from_matpower(FOUR_BUS, owners=folder / "owners.csv")
    return {unit.name: unit.firm for unit in market.units if unit.strategic}


@pytest.mark.parametrize(
    "text",
    [
        "unit,firm\nG1,NA\nG2,\nG3,007\n",
        "Firm;Unit;note\nNA;1.0;a, b\n;g2;\n007;3;\n",
        "bus\tfirm\n1\tNA\n2\t\n3\t007\n",
    ],
)
def test_owners_keep_their_names(tmp_path, text):
    assert owners_from(tmp_path, text) == {"G1": "NA", "G3": "007"}


def test_units_with_no_owner_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="offer at cost: G2, G3"):
        assert owners_from(tmp_path, 'unit,firm\nG1,"Nord, Inc."\n') == {"G1": "Nord, Inc."}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,firm\nG1,A\nG7,B\n", 'row 3, column "unit": unknown unit "G7"'),
        ("unit,firm\nG1,A\n1,B\n", 'row 3, column "unit": G1 already belongs to "A"'),
        ("unit,firm\nG1,Acme\nG2,ACME\n", "row 3.* differ only in case"),
        ("bus,firm\n4,A\n", 'row 2, column "bus": no generator is in service at bus "4"'),
        ("unit,company\nG1,A\n", "Give the columns unit and firm"),
    ],
)
def test_bad_owners_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        owners_from(tmp_path, text)


def test_a_single_column_with_decimal_commas_is_not_taken_for_buses(tmp_path):
    assert with_hours(tmp_path, "Mill\n1,2\n3,4\n").scenarios.columns == (("Mill", (1.2, 3.4)),)


def test_an_import_records_the_options_of_its_scenarios(tmp_path):
    (tmp_path / "hours.csv").write_text("2;3;day\n1.200;7;Monday\n")
    assert run("import", FOUR_BUS, "--scenarios", tmp_path / "hours.csv#decimal=,#ignore=day", "--out", tmp_path) == 0
    assert sfe_opt.load(tmp_path / "market.toml").scenarios.columns == (("2", (1200,)), ("3", (7,)))


def test_scenarios_for_a_case_are_in_megawatts(tmp_path):
    (tmp_path / "hours.csv").write_text("2 (GW)\n0.2\n")
    with pytest.raises(InputError, match='it is in "GW", but the grid is in "MW"'):
        sfe_opt.from_matpower(FOUR_BUS, scenarios=tmp_path / "hours.csv")


def test_offers_with_decimal_commas(tmp_path):
    (tmp_path / "offers.csv").write_text("Unit;Price;Quantity\nG1;0;0\nG1;4;0,5\nG2;0;0\nG2;4;0,5\n")
    assert sfe_opt.clear("symmetric-duopoly", tmp_path / "offers.csv").totals["mean_price"] == approx(2)


EVERY_FIELD = {
    "price_cap": 100,
    "price_floor": -1e-7,
    "tax_rate": 0.25,
    "correlation": [[1, 0.2, 0], [0.2, 1, 0], [0, 0, 1]],
    "units": [
        unit('Sør "1"\\', 0, 5, 0.1, min_output=-3, bus="a.b", firm="NA", strategic=False),
        {"name": "steps", "bus": 2, "cost_steps": [[step + 1 / 3, step] for step in range(30)]},
    ],
    "loads": [
        {"name": "file", "bus": 2, "slope": 1, "stop_at_zero": True, "curve": [[0, 5], [9, 1]]},
        {"bus": 2, "shock": {"distribution": "duration-curve", "values": [3, 2, 1]}},
        {"bus": "a.b", "shock": uniform(0, 1), "elasticity": 0.1, "reference_price": 3, "reference_quantity": 2},
    ],
    "buyers": [{"name": "B", "firm": "NA", "bus": 2, "capacity": 4, "marginal_value": [80, -1]}],
    "lines": [line("a.b", 2, uniform(2, 3), capacity_before=1, phase_shift=0.1, outage_probability=0.01, name="L")],
    "buses": [{"name": "a.b"}, {"name": 2}],
    "contracts": [{"firm": "steps", "quantity": 1, "strike": 20, "bus": 2}],
    "scenarios": {"file": [hour / 7e9 for hour in range(50)], "weight": list(range(50))},
    "solve": {"selection": "peak-price", "peak_price": 50, "seed": 3},
}


@pytest.mark.parametrize("file", ["market.toml", "market.xlsx"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"lines": [{"ptdf": {"a.b": 0.5, "2": 0}, "capacity": 0}], "tax_rate": 0, "settlement": "pay-as-bid"}],
)
def test_a_saved_market_loads_as_the_same_market(tmp_path, changes, file):
    market = Market(**EVERY_FIELD | changes)
    sfe_opt.save_market(market, tmp_path / "new" / file)
    assert sfe_opt.load(tmp_path / "new" / file) == market


def test_a_market_file_holds_any_name(tmp_path):
    market = duopoly(units=[unit(' a\t"\\\n', 1, 0)])
    sfe_opt.save_market(market, tmp_path / "market.toml")
    assert sfe_opt.load(tmp_path / "market.toml") == market


@pytest.mark.parametrize("file", ["market.toml", "market.xlsx"])
@pytest.mark.parametrize("name", sfe_opt.examples())
def test_bundled_markets_survive_saving(tmp_path, name, file):
    sfe_opt.save_market(name, tmp_path / file)
    assert sfe_opt.load(tmp_path / file) == sfe_opt.load(name)
