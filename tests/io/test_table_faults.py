"""What is said about a fault in a market's tables, and the limits on their size."""

import io
import random
import re

import openpyxl
import pytest
from markets import unit
from paths import DOCS
from table_market import EXPECTED, OFFERS, TABLES, edited, load

import sfe_opt
from sfe_opt import InputError
from sfe_opt.inputs import as_offers
from sfe_opt.market import limits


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


@pytest.mark.parametrize(
    ("terms", "message"), [([1] * 101, "more than 100 coeff"), ([1] * 90, "too far"), ([1, 1, 1e15, 1e-300], "too far")]
)
def test_a_cost_that_cannot_be_computed_is_refused(terms, message):
    with pytest.raises(InputError, match=f"marginal_cost: .*{message}"):
        sfe_opt.Unit(name="A", capacity=1e4, marginal_cost=terms)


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
    page = (DOCS / "reference" / "tables.md").read_text("utf-8").partition("## Limits")[2]
    stated = {what.lower(): int(most.replace(",", "")) for what, most in re.findall(r"\| (\w+).*\| ([\d,]+) \|", page)}
    assert stated.items() >= limits.MOST.items() and f"{limits.MOST_BYTES >> 20} MB" in page


def test_a_huge_file_is_not_read(tmp_path):
    with (tmp_path / "market.toml").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 512 MB"):
        sfe_opt.load(tmp_path / "market.toml")
