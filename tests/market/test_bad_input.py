import json

import pandas as pd
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, uniform, unit

import sfe_opt
from sfe_opt import Distribution, InputError, Market, Offer, Unit
from sfe_opt.io.markets.examples import bundled

TWO_BUS = bundled()["two-bus"].read_text("utf-8")
SHOCK = '{ distribution = "uniform", low = -0.5, high = 2.5 }'

# What to replace in the two-bus file, with what, and words that the message must hold.
FAULTS = [
    ("capacity = 1", "capcity = 1", ['[[units]] entry 1 ("G1")', "capcity", 'Did you mean "capacity"?']),
    ("price_cap", "pricecap", ["[market]", 'Did you mean "price_cap"?']),
    ("[[loads]]", "[[load]]", ["top level", 'Did you mean "loads"?']),
    ("[market]\n", "", ["price_cap", "under [market]"]),
    ("price_cap = 5", "", ["[market] price_cap", "missing"]),
    ('bus = "west"', 'bus = "wets"', ['("G1"), bus', 'unknown bus "wets"', 'Did you mean "west"?']),
    ('bus = "east"\nshock', 'bus = "north"\nshock', ["[[loads]] entry 2, bus", "unknown bus"]),
    ('to = "east"', 'to = "esat"', ["[[lines]] entry 1, to", 'Did you mean "east"?']),
    ('bus = "west"\n', "", ['("G1"), bus', "several buses"]),
    ('name = "G2"', 'name = "G1"', ["entry 2", "duplicate name", "entry 1"]),
    ("capacity = 1", "capacity = nan", ['("G1"), capacity', "not a finite number"]),
    ("high = 2.5", "high = nan", ["[[loads]] entry 1, shock, high", "not a finite number"]),
    ("marginal_cost = [1]", "marginal_cost = [1, inf]", ["marginal_cost entry 2", "not a finite"]),
    ("capacity = 1", "capacity = -1", ['("G1"), capacity', "negative"]),
    ("capacity = 0.5", "capacity = -0.5", ["[[lines]] entry 1, capacity", "negative"]),
    ("capacity = 1", 'capacity = "1"', ["capacity", "not a number"]),
    ("capacity = 1", "capacity = true", ["capacity", "not a number"]),
    ("capacity = 1\n", "", ['("G1"), capacity', "missing"]),
    ("marginal_cost = [1]", "marginal_cost = [1, -0.1]", ["marginal_cost", "falls between outputs 0 and 1"]),
    ("marginal_cost = [1]", "marginal_cost = [1, 1, -1]", ["falls between outputs 0.5 and 1"]),
    ("marginal_cost = [1]", "marginal_cost = []", ["exactly one cost"]),
    ("capacity = 0.5", '[[lines]]\nfrom = "west"\nto = "east"\nreactance = -1', ["reactances cancel"]),
    ('to = "east"', 'to = "west"', ["both ends"]),
    ("price_cap = 5", "price_cap = 5\nprice_floor = 6", ["[market] price_floor", "not below the price cap"]),
    ("low = -0.5", "low = 3", ["shock", "above high"]),
    ('"uniform"', '"normal"', ["shock, distribution", 'Did you mean "norm"?']),
    (SHOCK, '{ distribution = "norm", mean = 1 }', ['unknown key "mean"', "loc, scale"]),
    (SHOCK, '{ distribution = "norm", scale = -1 }', ["outside the range"]),
    (SHOCK, '{ distribution = "duration-curve", values = [1, 3, 2] }', ["values", "Sort"]),
    (SHOCK, SHOCK + "\nslope = -1", ["slope", "negative"]),
    ("format = 1", "format = 2", ["format", "reads format 1"]),
    ("format = 1", 'format = "1"', ["format", "without quotes"]),
    ("format = 1", 'format = 1\noffers = "bids.csv"', ["offers", "[offers], and under it file ="]),
    ("[[lines]]", '[[lines]]\nfile = "lines.csv"', ["[[lines]]", "single brackets"]),
    ("format = 1", "", ["format = 1"]),
    ("format = 1", 'format = 1\n[solve]\nmethod = "complementary"', ["[solve], method", '"complementarity"?']),
    ("format = 1", "format = 1\n[solve]\ntolerance = 0", ["[solve], tolerance"]),
    ("price_cap = 5", "price_cap = ", ["not valid TOML", "line 7"]),
    (TWO_BUS, "", ["empty"]),
    (TWO_BUS, "format = 1\nunits = 3\nloads = []\n[market]\nprice_cap = 1", ["[[units]]", "must be a list"]),
    (TWO_BUS, "\0\1\2", ["not UTF-8"]),
]


@pytest.mark.parametrize(("old", "new", "words"), FAULTS, ids=[fault[2][-1] for fault in FAULTS])
def test_a_fault_gets_one_message_with_place_and_fix(tmp_path, old, new, words):
    assert old in TWO_BUS
    path = tmp_path / "market.toml"
    path.write_text(TWO_BUS.replace(old, new, 1))
    with pytest.raises(InputError) as caught:
        sfe_opt.load(path)
    message = str(caught.value)
    assert message.startswith(str(path)) and "\n" not in message
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_files_with_a_byte_order_mark_and_windows_line_ends(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(TWO_BUS.replace("\n", "\r\n").encode(encoding))
    assert sfe_opt.load(tmp_path / "m.toml") == sfe_opt.load("two-bus")


OFFER_FAULTS = [
    ({"G1": DUOPOLY_OFFER}, 'offer of "G2": it is missing'),
    ({"G1": DUOPOLY_OFFER, "G22": DUOPOLY_OFFER}, 'Did you mean "G2"'),
    ({"G1": {"price": [2, 1], "quantity": [0, 0.5]}}, "price: it falls from 2 to 1"),
    ({"G1": {"price": [1, 2], "quantity": [0, 0.6]}}, "unit only from 0 to 0.5"),
    ({"G1": {"price": [1, 2], "quantity": [0]}}, "2 prices and 1 quantities"),
    ({"G1": {"price": [1, float("nan")], "quantity": [0, 0.5]}}, "finite numbers"),
    ({"G1": [1, 2]}, "an offer is two lists"),
]


@pytest.mark.parametrize(("offers", "words"), OFFER_FAULTS)
def test_bad_offers(tmp_path, offers, words):
    path = tmp_path / "offers.json"
    path.write_text(json.dumps(offers, default=lambda offer: {"price": offer.price, "quantity": offer.quantity}))
    for given in (offers, path):
        with pytest.raises(InputError, match=words):
            sfe_opt.verify(duopoly(), given)


def test_markets_built_in_code_are_checked_too():
    with pytest.raises(InputError, match="capacity: -1 is negative"):
        Unit(name="G", capacity=-1, marginal_cost=[1])
    with pytest.raises(InputError, match="not below the price cap"):
        duopoly(price_floor=4)
    with pytest.raises(InputError, match='unknown key "hi"'):
        Distribution("uniform", low=0, hi=1)
    with pytest.raises(InputError, match="quantity: it falls"):
        Offer([1, 2], [2, 1])


@pytest.mark.filterwarnings("ignore:units. a firm that is NaN")
def test_dataframes_give_the_same_market():
    units = [unit("A", 5, 1, 0.5, bus=1), unit("B", 7, 2, bus=2, firm="F")]
    tables = {"units": units, "loads": [{"bus": 2, "shock": uniform(0, 9)}], "lines": [line(1, 2, 3)]}
    frames = {key: pd.DataFrame(rows) for key, rows in tables.items()}
    frames["units"] = frames["units"].set_index("name")
    assert Market(price_cap=9, **frames) == Market(price_cap=9, **tables)
    frames["units"].loc["B", "capacity"] = float("nan")
    with pytest.raises(InputError, match=r"units entry 2.*capacity: nan"):
        Market(price_cap=9, **frames)
