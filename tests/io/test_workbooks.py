"""Tables and whole markets as Excel workbooks. All the data is synthetic."""

import datetime
import io
import random
import zipfile

import openpyxl
import pytest
from command import run
from markets import duopoly, line, random_grid, uniform, unit

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.inputs import as_offers
from sfe_opt.io.tables import excel_book

SHEETS = {
    "Read me": [["A synthetic market"]],
    "Market": [["Setting", "Value", "Note"], ["Price cap (€/MWh)", 100, "assumed"], ["Tax rate", "25%"]],
    "Units": [
        ["Plants in 2030"],
        ["Name", "Firm", "Bus", "Capacity (MW)", "Marginal cost (€/MWh)"],
        ["A", "NA", 1, 1200.5, 10],
        ["B", "NA", "2", "2,500.0", 0],
    ],
    "Loads": [["Bus", "Shock low", "Shock high"], [2.0, 0, 3000]],
    "Lines": [["From", "To", "Reactance", "Outage probability"], [1, 2, 0.1, 0.02]],
}
EXPECTED = Market(
    price_cap=100,
    tax_rate=0.25,
    units=[unit("A", 1200.5, 10, firm="NA", bus=1), unit("B", 2500, 0, firm="NA", bus=2)],
    loads=[{"bus": 2, "shock": uniform(0, 3000)}],
    lines=[line(1, 2, None, 0.1, outage_probability=0.02)],
)


def saved(folder, *edits, xml=()):
    """The workbook after some edits, with pairs of bytes replaced in its XML for what openpyxl cannot write."""
    book, content = openpyxl.Workbook(), io.BytesIO()  # Its first sheet stays empty.
    for title, rows in SHEETS.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for edit in edits:
        edit(book)
    book.save(content)
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(folder / "market.xlsx", "w") as new:
        parts = {name: old.read(name) for name in old.namelist()}
        for before, after in xml:
            assert any(before in part for part in parts.values())
            parts = {name: part.replace(before, after) for name, part in parts.items()}
        for name, part in parts.items():
            new.writestr(name, part)
    return folder / "market.xlsx"


def put(sheet, address, value, style="General"):
    def edit(book):
        book[sheet][address] = value
        book[sheet][address].number_format = style

    return edit


def merge(sheet, cells):
    return lambda book: book[sheet].merge_cells(cells)


def hide_row(book):
    book["Units"].row_dimensions[4].hidden = True


def hide_column(book):
    book["Lines"].column_dimensions["D"].hidden = True


def hide_sheet(book):
    book["Lines"].sheet_state = "hidden"


def add(title, *rows):
    return lambda book: list(map(book.create_sheet(title).append, rows))


CALCULATED = (b' fullCalcOnLoad="1"', b"")
SAME = {
    "as typed": ([], []),
    "merged title and firm": ([merge("Units", "A1:E1"), merge("Units", "B3:B4")], []),
    "percent format": ([put("Lines", "D2", 0.02, "0%"), put("Market", "B3", 0.25, "0.0%")], []),
    "percent in title too": ([put("Lines", "D2", 0.02, "0%"), put("Lines", "D1", "Outage probability (%)")], []),
    "moved from the corner": ([lambda book: book["Loads"].move_range("A1:C2", 3, 2)], []),
    "formatting far away": ([put("Units", "XFD9000", None, "0.00")], []),
    "notes with a date": ([put("Lines", "E1", "Comment"), put("Lines", "E2", datetime.date(2030, 1, 2))], []),
    "unused sheet": ([add("Buyers", ["name", "capacity"])], []),
    "working sheet": ([add("_sums", [1, 2])], []),
    "wrong stated size": ([], [(b'<dimension ref="A1:E4"', b'<dimension ref="A1:E3"')]),
    "saved formula": ([put("Units", "E3", "=5*2")], [(b"</f><v />", b"</f><v>10</v>")]),
    "saved zero": ([put("Units", "E4", "=5*0")], [(b"</f><v />", b"</f><v>0</v>"), CALCULATED]),
    "formula that gives a blank": ([put("Units", "F4", '=""')], [(b'r="F4"', b'r="F4" t="str"')]),
}


@pytest.mark.parametrize(("edits", "xml"), SAME.values(), ids=SAME)
def test_a_workbook_as_people_keep_it(tmp_path, edits, xml):
    assert sfe_opt.load(saved(tmp_path, *edits, xml=xml)) == EXPECTED


FAULTS = [
    (put("Units", "E3", "=5*2"), '"Units", row 3, column "Marginal cost (€/MWh)": the formula has no saved value'),
    (put("Units", "B3", "=A3"), '"Units", row 3, column "Firm": the formula has no saved value'),
    (put("Units", "D3", "#DIV/0!"), 'row 3, column "Capacity (MW)": the cell holds the error #DIV/0!'),
    (put("Units", "D3", 45413, "d-mmm"), 'row 3, column "Capacity (MW)": the cell holds a date'),
    (put("Units", "A3", datetime.date(2030, 1, 2), "d-mmm"), 'row 3, column "Name": the cell holds a date'),
    (put("Units", "D3", 0.8, "0%"), 'row 3, column "Capacity (MW)": the cell is a percentage'),
    (put("Units", "D3", True), 'row 3, column "Capacity (MW)": "TRUE" is not a number'),
    (put("Units", "D4", "2.500"), 'row 4, column "Capacity (MW)": "2.500" can be read in two ways'),
    (put("Units", "G4", 7), '"Units", column 7: it has no title'),
    (merge("Units", "D3:D4"), 'row 4, column "Capacity (MW)": the cell is merged'),
    (merge("Units", "A3:B3"), 'row 3, column "Firm": the cell is merged'),
    (hide_row, '"Units", row 4: it is hidden or filtered out. Show it, or add "#hidden=read" or "#hidden=skip"'),
    (hide_column, '"Lines", column D: it is hidden'),
    (hide_sheet, '"Lines": it is hidden'),
    (add("Contacts", ["firm"]), '"Contacts": unknown sheet. Did you mean "contracts"?'),
    (add("Line", ["from"]), '"Line": the sheet "Lines" also holds the lines'),
    (lambda book: book.remove(book["Market"]), 'market.xlsx: it has no sheet "market"'),
    (lambda book: book.remove(book["Loads"]), 'market.xlsx, sheet "loads": there is no demand'),
    (put("Market", "B3", 25), '"Market", row 3, column "Value": 25 is above 1'),
    (put("Market", "B2", None), '"Market", row 2, column "Value": a required value is missing'),
    (put("Market", "A3", "Seed"), 'row 3, column "Setting": unknown key "Seed". Move it to the sheet "solve"'),
    (put("Market", "A3", None), 'row 3, column "Setting": the cell is empty'),
    (put("Market", "A3", "price_cap"), 'row 3, column "Setting": price_cap is given twice'),
    (put("Market", "A2", "Price cap ($/MWh)"), 'column "Marginal cost (€/MWh)": it is in "€/MWh", but'),
    (add("solve", ["key", "value"], ["seed", 1.5]), '"solve", row 2, column "value": 1.5 is not allowed'),
    (lambda book: book["Market"].append(["format", 2]), 'row 4, column "Value": this release reads format 1'),
]


@pytest.mark.parametrize(("edit", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_names_its_sheet_and_cell(tmp_path, edit, message):
    with pytest.raises(InputError) as caught:
        sfe_opt.load(saved(tmp_path, edit))
    assert message in str(caught.value) and caught.value.place[0].endswith("market.xlsx")


def test_a_zero_that_stands_in_for_a_formula_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3, .*the formula has no saved value"):
        sfe_opt.load(saved(tmp_path, put("Units", "E3", "=5*2"), xml=[(b"</f><v />", b"</f><v>0</v>")]))


def test_an_option_says_what_hidden_cells_mean(tmp_path):
    path = saved(tmp_path, hide_row, hide_column)
    assert sfe_opt.load(f"{path}#hidden=read") == EXPECTED
    assert sfe_opt.load(f"{path}#hidden=skip") == EXPECTED.replace(
        units=EXPECTED.units[:1], lines=[line(1, 2, None, 0.1)]
    )


def test_a_code_keeps_the_zeros_that_it_shows(tmp_path):
    assert sfe_opt.load(saved(tmp_path, put("Units", "B3", 7, "000"))).units[0].firm == "007"


def test_a_market_file_names_sheets(tmp_path):
    saved(tmp_path, lambda book: setattr(book["Lines"], "title", "Grid"), add("Bids", ["unit", "price", "quantity"]))
    text = 'format = 1\nmarket = { price_cap = 100, tax_rate = 0.25 }\nunits.file = "market.xlsx"\n'
    text += 'loads.file = "market.xlsx"\nlines.file = "market.xlsx"\n'
    path = tmp_path / "market.toml"
    for options, message in [("", "not clear which sheet holds the lines"), ('lines.sheet = "Grd"', 'mean "Grid"')]:
        path.write_text(text + options)
        with pytest.raises(InputError, match=message):
            sfe_opt.load(path)
    path.write_text(text + 'lines.sheet = "grid"')
    assert sfe_opt.load(path) == EXPECTED


def test_a_workbook_holds_scenarios_owners_and_offers(tmp_path):
    path = saved(
        tmp_path,
        add("Scenarios", ["Time", 1, 2], [datetime.datetime(2030, 1, 1, 12), 5, 6]),
        add("Owners", ["Unit", "Firm"], ["B", "New"]),
        add("Offers", ["Unit", "Price", "Quantity"], ["A", 20, 0], ["A", 30, 900], ["B", 5, 0]),
    )
    market = sfe_opt.load(path)
    assert (market.scenarios.columns, market.units[1].firm) == ((("1", (5,)), ("2", (6,))), "New")
    assert as_offers(market, path)["A"] == Offer([20, 30], [0, 900])


def test_what_is_not_a_workbook_is_named(tmp_path, monkeypatch):
    whole, other = saved(tmp_path).read_bytes(), io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("content.xml", "")
    for name, content, message in [
        ("old.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "an old Excel file"),
        ("cut.xlsx", whole[:2000], "not a whole workbook"),
        ("text.xlsx", b"name,capacity\n", "not a workbook"),
        ("empty.xlsx", b"", "the file is empty"),
        ("open.ods", other.getvalue(), "another kind of spreadsheet"),
        ("units.csv", b"name,capacity\n", "one table is not a market"),
    ]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=f"{name}: .*{message}"):
            sfe_opt.load(tmp_path / name)
    monkeypatch.setattr(excel_book, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="it unpacks to more than"):
        sfe_opt.load(tmp_path / "market.xlsx")


NAMES = ["=1+1", "+A1", "-x", "@home", "'=quoted", "007", "1e5", "NA", "TRUE", "1-2", "<b>&", "../x", "MW", "北"]


@pytest.mark.parametrize("seed", range(8))
def test_a_saved_workbook_loads_equal_and_holds_no_formula(tmp_path, seed):
    market, _, shocks = random_grid(seed)
    names = random.Random(seed).sample(NAMES, len(market.units) + 1)
    market = market.replace(
        units=[entry.replace(name=name, firm=name) for entry, name in zip(market.units, names[1:], strict=True)],
        loads=[market.loads[0].replace(name=names[0]), *market.loads[1:]],
        scenarios={names[0]: shocks[:5, 0], 1: shocks[:5, 1]},
    )
    sfe_opt.save_market(market, tmp_path / "market.xlsx")
    assert sfe_opt.load(tmp_path / "market.xlsx") == market
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "market.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and set(names) <= {cell.value for cell in cells}


@pytest.mark.parametrize("name", [" A", "1.0", "#N/A", "a\x01", "a\nb"])
def test_a_name_that_a_workbook_would_change_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"save the market as a \.toml file"):
        sfe_opt.save_market(duopoly(units=[unit(name, 1, 0)]), tmp_path / "market.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_the_command_solves_a_workbook(tmp_path):
    sfe_opt.save_market("symmetric-duopoly", tmp_path / "market.xlsx")
    assert run("solve", tmp_path / "market.xlsx", "--out", tmp_path) == 0
    result = sfe_opt.load_result(tmp_path)
    assert result.market == duopoly() and result.firms.loc["G1", "profit"] == pytest.approx(2 / 3, rel=1e-3)
