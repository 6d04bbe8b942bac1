import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from command import run
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.inputs import given_profile

# All offers here are synthetic.
UNITS = [{"name": "A", "capacity": 100, "marginal_cost": 10}, {"name": "B", "capacity": 60, "marginal_cost": 20}]
MARKET = Market(price_cap=500, price_floor=-100, units=UNITS, loads=[{"shock": 90}])
PUMPED = MARKET.replace(buyers=[{"name": "P", "capacity": 50, "marginal_value": [30]}])
HOURS = MARKET.replace(
    loads=[], scenarios={"time": ["2030-01-01 00:30", "2030-01-01 01:00"], "system": [90, 130], "weight": [3, 1]}
)
PUBLISHED = """INTERVAL_DATETIME,DUID,MAXAVAIL,BANDAVAIL1,BANDAVAIL2,PRICEBAND1,PRICEBAND2,AVAILABILITY,Dispatch Type
2030/01/01 00:30:00,A,100,50,50,10,80,100,Generator
2030/01/01 00:30:00,B,60,20,40,20,45,60,Generator
2030/01/01 01:00:00,A,90,30,70,10,95,90,Generator
2030/01/01 01:00:00,B,60,20,40,20,45,60,Generator
"""
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(params=["file", "frame"])
def table(request, tmp_path):
    def made(text):
        (tmp_path / "offers.csv").write_text(text)
        return tmp_path / "offers.csv" if request.param == "file" else pd.read_csv(io.StringIO(text))

    return made


def offered(profile, unit, *prices):
    return profile[unit].quantity_at(np.array(prices, dtype=float)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "unit,price1,quantity1,price2,quantity2\nA,10,70,40,30\nB,20,60,,",
        "DUID,PRICEBAND1,PRICEBAND2,BANDAVAIL1,BANDAVAIL2\nA,10,40,70,30\nB,5,20,0,60",
        "Unit,Segment 1 Price,Segment 1 MW,Segment 2 Price,Segment 2 MW\nA,40,30,10,70\nB,20,60,0,0",
        "unit,price_1,cumulative_1,price_2,cumulative_2\nA,10,70,40,100\nB,20,60,0,0",
        "unit,price,size\nA,40,30\nB,20,60\nA,10,70",
        "unit,band,price,quantity\nA,1,10,70\nA,2,40,30\nB,1,20,60",
        "unit,price,running total (MW)\nA,10,70\nA,40,100\nB,20,60",
        "unit,price1,size1,price2,size2,max_quantity\nA,10,70,40,500,100\nB,20,60,,,",
    ],
)
def test_every_layout_gives_the_same_steps(text, table):
    profile = given_profile(MARKET, table(text))
    assert offered(profile, "A", 9, 10, 39, 40, 500) == [0, 70, 70, 100, 100]
    assert offered(profile, "B", 19, 20) == [0, 60]


def test_random_bands_offer_their_capped_sum():
    rng = np.random.default_rng(0)
    for _ in range(20):
        prices, sizes, cap = rng.integers(-9, 9, 5), rng.integers(0, 4, 5) * 4, rng.integers(0, 50)
        bands = {f"price{k}": p for k, p in enumerate(prices, 1)} | {f"size{k}": s for k, s in enumerate(sizes, 1)}
        profile = given_profile(PUMPED, pd.DataFrame({"unit": ["A", "B", "P"], "MAXAVAIL": cap, **bands}))
        for price in np.arange(-10.5, 10):
            assert offered(profile, "A", price) == [min(cap, sizes[prices < price].sum())]
            assert offered(profile, "P", price) == [-min(cap, sizes[prices > price].sum())]


def test_availability_leads_and_maxavail_fills_its_gaps(table):
    profile = given_profile(MARKET, table("DUID,PRICEBAND1,BANDAVAIL1,MAXAVAIL,AVAILABILITY\nA,5,99,0,10\nB,5,99,40,"))
    assert offered(profile, "A", 500) + offered(profile, "B", 500) == [10, 40]


def test_a_load_buys_only_the_bands_bid_above_the_price(table):
    text = "unit,price1,size1,price2,size2,direction\nA,10,100,,,GEN\nB,25,60,,,GEN\nP,15,10,70,20,LOAD"
    outcome = sfe_opt.clear(PUMPED, table(text))
    assert outcome.prices.tolist() == approx([25])
    assert outcome.units["output"].tolist() == approx([100, 10, -20])


def test_a_battery_joins_its_bid_and_its_offer(table):
    market = MARKET.replace(units=[{"name": "S", "capacity": 10, "min_output": -10, "marginal_cost": 20}])
    profile = given_profile(market, table("unit,price,size,direction\nS,50,10,GEN\nS,5,8,LOAD"))
    assert offered(profile, "S", -50, 20, 60) == [-8, 0, 10]


@pytest.mark.parametrize(
    ("text", "note", "whole"),
    [
        ("unit,price1,quantity1,price2,quantity2\nA,10,30,40,50\nB,20,60,,", "could be running totals", 80),
        ("unit,price,quantity\nA,10,30\nA,40,50\nB,20,60", "whole output at that price", 50),
        ("unit,step,price,quantity\nA,1,0,0\nA,2,9,50\nA,3,9,70\nB,1,0,0", "read as points of curves", 70),
        ("unit,price1,size1,price2,size2\nA,10,,40,50\nB,20,60,,", "a price but no amount", 50),
        ("unit,price,size\nA,10,30\nB,20,60\nX,1,1", "no unit called X, so those rows are left out", 30),
        ("unit,price,size\nA,10,130\nB,20,60", "beyond a unit's capacity is left out: A", 100),
        ("unit,price,size,BIDTYPE\nA,10,30,ENERGY\nA,1,9,RAISEREG\nB,20,60,ENERGY", "left out: RAISEREG", 30),
    ],
)
def test_an_assumption_is_noted(text, note, whole, table):
    with pytest.warns(UserWarning, match=note):
        assert offered(given_profile(MARKET, table(text)), "A", 500) == [whole]


def test_an_assumption_reaches_the_result_and_its_page(table, tmp_path):
    offers, note = table(PUBLISHED + "2030/01/01 01:00:00,X,1,1,0,1,2,1,Generator"), "no unit called X"
    later = HOURS.replace(scenarios={"time": ["2030-01-01 01:00", "2030-01-01 01:30"], "system": [90, 130]})
    with pytest.warns(UserWarning):
        result, screening = sfe_opt.verify(later, offers, at="2030-01-01 00:30"), sfe_opt.screen(later, offers)
    for answer, other in ((result, "no row at"), (screening, "1 of the market's 2 rows")):
        assert [note in text for text in answer.notes] == [True, False] and other in answer.notes[1]
        answer.save(tmp_path / "out")
        assert note in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_commands_keep_notes_and_lead_with_the_change_from_cost(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sfe_opt.save_market(HOURS, "market.toml")
    (tmp_path / "once.csv").write_text("unit,price,size\nA,10,100\nB,45,60\nX,1,1")
    (tmp_path / "timed.csv").write_text(PUBLISHED)
    with warnings.catch_warnings(action="default"):
        run("verify", "market.toml", "--offers", "once.csv", "--out", "out")
    assert "no unit called X" in sfe_opt.load_result("out").notes[0]
    (tmp_path / "once.csv").write_text("unit,price,size\nA,10,100\nB,45,60")
    # At cost the prices are 10 and 20. Consumers lose the rise in price on all that they buy.
    for file, prices in (("once.csv", (10, 45)), ("timed.csv", (45, 95))):
        capsys.readouterr()
        assert run("clear", "market.toml", "--offers", file) == 0
        row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("consumer surplus"))
        loss = 0.75 * 90 * (prices[0] - 10) + 0.25 * 130 * (prices[1] - 20)
        assert float(row.split()[2]) == approx(-loss, abs=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,price1,quantity1,price2,quantity2\nA,10,70,40,100\nB,20,60,,", "add up to 170.*may be running totals"),
        ("unit,price1,cum1,price2,cum2\nA,10,70,40,30\nB,20,60,,", "running total cannot fall"),
        ("unit,price,quantity\nA,10,70\nA,40,30\nB,20,60", 'falls from 70 to 30.*title the column "size"'),
        ("unit,price,size\nA,10,70\nBB,20,60", "no row: B, and the market has no unit called BB"),
        ("unit,price1,size1,price2\nA,10,70,40\nB,20,60,50", "band 2 has no column for its size"),
        ("unit,price1,size1\nA,,70\nB,20,60", "band holds 70. Give its price"),
        ("unit,price1,size1\nA,10,-7\nB,20,60", "-7 is negative"),
        ("unit,price1,size1\nA,10,70\nB,20,60\nA,15,70", 'also gives "A"'),
        ("unit,price1,size1,side\nA,10,70,buy\nB,20,60,sell", r"only sells. List it under \[\[buyers"),
        ("unit,price1,size1,availability\nA,10,70,0.9\nB,20,60,1", "looks like a share"),
        ("plant,price1,size1\nA,10,70", "no column names the units"),
        ("time,unit,price,size\n2030-01-01 00:00,A,10,70\n,B,20,60", "Give every row its time"),
        (PUBLISHED, '2 times, from 2030-01-01 00:30 to 2030-01-01 01:00. Choose one, as with --at "2030'),
    ],
)
def test_a_doubtful_table_is_refused(text, message, table):
    with pytest.raises(InputError, match=message):
        given_profile(MARKET, table(text))


def test_verify_gives_the_share_of_the_best_profit_earned(table):
    result = sfe_opt.verify(MARKET.replace(loads=[{"shock": 120}]), table(PUBLISHED), at="2030-01-01 00:30")
    # Each sells 60 at 80. The best for each is to sell at the cap what the other cannot cover: A 60, and B 20.
    assert result.firms["earned"].tolist() == approx([70 / 490, 60 * 60 / (20 * 480)], rel=1e-3)
    assert "each firm earned: A 14.3%, B 37.5%." in result.summary()


def test_a_chosen_time_keeps_its_own_row_of_the_market(tmp_path):
    (tmp_path / "offers.csv").write_text(PUBLISHED)
    sfe_opt.save_market(HOURS, tmp_path / "market.toml")
    arguments = [tmp_path / "market.toml", "--offers", tmp_path / "offers.csv", "--out", tmp_path / "out"]
    assert run("verify", *arguments, "--at", "2030/01/01 01:00") == 3
    assert json.loads((tmp_path / "out" / "result.json").read_text())["expected"]["mean_price"] == approx(95)
    assert run("verify", *arguments, "--at", "2030-01-01 02:00") == run("verify", *arguments) == 2


@pytest.mark.parametrize("periods", [None, "day"])
def test_clear_replays_each_time_with_its_own_offers(periods, table):
    market = HOURS.replace(periods=periods)
    outcome = sfe_opt.clear(market, table(PUBLISHED))
    assert outcome.prices_by_time["system"].to_dict() == approx({"2030-01-01 00:30": 45, "2030-01-01 01:00": 95})
    assert outcome.totals["mean_price"] == approx(0.75 * 45 + 0.25 * 95)
    assert sfe_opt.clear(market, table(PUBLISHED), at="2030-01-01T01:00").prices.tolist() == approx([95])


def test_a_replay_needs_the_markets_times_and_notes_those_without_offers(table):
    with pytest.raises(InputError, match="the market's scenarios have no times"):
        sfe_opt.clear(MARKET, table(PUBLISHED))
    times = [f"2030-01-01 {clock}+10:00" for clock in ("00:30", "01:00", "01:30")]
    with pytest.warns(UserWarning, match="1 of the market's 3 rows have no offers"):
        outcome = sfe_opt.clear(HOURS.replace(scenarios={"time": times, "system": [60, 20, 1]}), table(PUBLISHED))
    assert outcome.prices_by_time["system"].tolist() == approx([20, 10])


def test_a_unit_with_no_row_at_one_time_offers_nothing_then(table):
    with pytest.warns(UserWarning, match="it offers nothing: B"):
        outcome = sfe_opt.clear(HOURS, table(PUBLISHED.rsplit("\n", 2)[0]))
    assert outcome.prices_by_time["system"].tolist() == approx([45, 500])


def test_the_command_saves_a_replay_of_curves(tmp_path):
    rows = [
        f"2030-01-01 {clock},A,{p},{q}"
        for clock, top in (("00:30", 10), ("01:00", 20))
        for p, q in ((0, 0), (top, 100))
    ]
    (tmp_path / "offers.csv").write_text("\n".join(["time,unit,price,quantity", *rows]))
    sfe_opt.save_market(HOURS.replace(units=[UNITS[0], UNITS[1] | {"strategic": False}]), tmp_path / "market.toml")
    assert run("clear", tmp_path / "market.toml", "--offers", tmp_path / "offers.csv", "--out", tmp_path / "out") == 0
    assert pd.read_csv(tmp_path / "out" / "prices_by_time.csv")["system"].tolist() == approx([9, 20])


MIXED = """firm,set,probability,unit,price,quantity
A,1,0.25,A,30,0
A,1,0.25,A,30,100
A,2,0.75,A,50,0
A,2,0.75,A,50,100
B,0,1,B,20,0
B,0,1,B,20,60
"""


def test_a_mixture_is_read_back_from_its_table(table, tmp_path):
    result = sfe_opt.verify(MARKET, table(MIXED))
    assert result.expected.totals["mean_price"] == approx(0.25 * 30 + 0.75 * 50)
    assert [(each.probability, each.offers["A"].price[0]) for each in result.mixture["A"]] == [(0.75, 50), (0.25, 30)]
    result.save(tmp_path / "out")
    assert given_profile(MARKET, tmp_path / "out" / "mixture.csv").mixture == result.mixture


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75", "0.5", 'mixture of "A": the probabilities add up to 0.75'),
        ("0.75", "75", "75 is not a probability"),
        ("0.75,A,50,100", "0.7,A,50,100", "gives this set of A 0.75"),
        ("A,50,100", "A,40,100", r'row \d.*offer of "A": it falls from 50 to 40'),
        ("firm,set", "firm,group", "Give the columns unit, price, quantity, set and probability"),
        ("B,0,1", "B,0,0.5", 'mixture of "B": the probabilities add up to 0.5'),
    ],
)
def test_a_broken_mixture_is_refused(old, new, message, table):
    with pytest.raises(InputError, match=message):
        given_profile(MARKET, table(MIXED.replace(old, new)))
