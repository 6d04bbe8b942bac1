import numpy as np
import pyomo.environ as pyo
import pytest
from markets import line, uniform, unit

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.analysis.sketch import sketched
from sfe_opt.dispatch.expected.cover import covered_islands
from sfe_opt.io.markets.document import document_of, market_from
from sfe_opt.market.market import covers_of
from sfe_opt.market.time.periods import periods_of
from sfe_opt.study.changes import Divestiture, Merger
from sfe_opt.study.fields import parse_path, with_value

# Each firm expects to sell 0.75 at cost. With a contract F it offers 1 + 3 (q - F) / (1 - F).
PAIR = Market(price_cap=4, units=[unit("A", 1, 1), unit("B", 1, 1)], loads=[{"shock": uniform(1, 2)}])
COVERED = PAIR.replace(contract_cover=0.4)
LISTED = PAIR.replace(contracts=[{"firm": firm, "quantity": 0.3, "strike": 1} for firm in "AB"])
OFFERS = dict.fromkeys("AB", Offer([1, 1, 4], [0, 0.3, 1]))
PRICE = 1 + 3 * 0.45 / 0.7


def positions(market):
    return {(c.firm, c.bus): c.quantity for island in covered_islands(market) for c in island.contracts}


def modelled_profit(market):
    model = sfe_opt.firm_model(market, "A", OFFERS, cells=8)
    sfe_opt.solve_model(model)
    return pyo.value(next(model.component_data_objects(pyo.Objective)))


def test_solve_and_a_sketch_give_the_closed_form():
    result = sfe_opt.solve(COVERED)
    assert result.status == "equilibrium" and result.market == COVERED
    assert result.expected.totals["mean_price"] == pytest.approx(PRICE, abs=5e-3)
    assert sfe_opt.clear(PAIR, sketched(COVERED)).totals["mean_price"] == pytest.approx(PRICE, abs=0.03)
    assert "have sold forward 40% of their" in result._page() and "No firm holds" not in result._page()


@pytest.mark.parametrize(
    "figure",
    [
        lambda market: sfe_opt.clear(market, OFFERS).firms["profit"]["A"],
        lambda market: sfe_opt.verify(market, OFFERS).certificate.worst_regret,
        lambda market: sfe_opt.best_response(market, "A", OFFERS).profit,
        lambda market: sfe_opt.compare(sfe_opt.verify(market, OFFERS)).to_numpy(float),
        lambda market: modelled_profit(market),
    ],
    ids=["clear", "verify", "respond", "compare", "firm_model"],
)
def test_cover_is_the_same_as_its_contracts(figure):
    assert figure(COVERED) == pytest.approx(figure(LISTED), abs=1e-6, nan_ok=True)
    assert figure(COVERED) != pytest.approx(figure(PAIR), abs=1e-3, nan_ok=True)


def test_cover_adds_to_listed_contracts():
    (island,) = covered_islands(LISTED.replace(contract_cover={"A": 0.4}))
    assert [island.contracted[firm].sum() for firm in "AB"] == pytest.approx([0.6, 0.3])


def test_cover_is_by_bus_and_counts_a_strategic_firms_price_takers():
    units = [
        unit("wind", 1, 0, firm="A", bus="n", strategic=False),
        unit("gas", 9, 2, firm="A", bus="s"),
        unit("sun", 1, 0, bus="s", strategic=False),
    ]
    market = Market(
        price_cap=9,
        units=units,
        lines=[line("n", "s", 5)],
        loads=[{"bus": "s", "shock": uniform(3, 7)}],
        contract_cover=0.5,
    )
    assert positions(market) == pytest.approx({("A", "n"): 0.5, ("A", "s"): 1.5}, rel=1e-3)
    assert positions(market.replace(solve={"seed": 7, "samples": 256})) == positions(market)


def test_each_period_has_its_own_quantities():
    hours = {"time": ["2024-01-01", "2024-01-02"], "demand": [0.4, 1.6]}
    market = COVERED.replace(loads=[{"name": "demand"}], scenarios=hours, periods={"by": "day"})
    sold = [sum(positions(period.market).values()) for period in periods_of(market)]
    assert sold == pytest.approx([0.16, 0.64])


@pytest.mark.parametrize("cover", [0.4, {"A": 0.25, "B.V. (x)": 1}])
@pytest.mark.parametrize("name", ["market.toml", "market.xlsx"])
def test_cover_survives_saving(cover, name, tmp_path):
    market = PAIR.replace(units=[unit("A", 1, 1), unit("B.V. (x)", 1, 1)], contract_cover=cover)
    sfe_opt.save_market(market, tmp_path / name)
    assert sfe_opt.load(tmp_path / name) == market != market.replace(contract_cover=None)


@pytest.mark.parametrize(
    ("cover", "message"),
    [(80, "such as 0.8"), ("0.8", "not a number"), ({"A": -1}, "A: -1 is not a share"), ({"a": 1}, 'mean "A"')],
)
def test_a_bad_cover_is_refused(cover, message):
    with pytest.raises(InputError, match=f"contract_cover.*{message}"):
        PAIR.replace(contract_cover=cover)


def test_a_study_can_set_one_firms_cover():
    tables = with_value(document_of(PAIR), parse_path("market.contract_cover.B"), 0.5)
    assert covers_of(market_from(tables)) == {"A": 0, "B": 0.5}


@pytest.mark.parametrize("seed", range(20))
def test_each_unit_keeps_its_cover_when_it_changes_hands(seed):
    rng = np.random.default_rng(seed)
    units = [unit(f"U{n}", 1, 1, firm="ABC"[n % 3]) for n in range(6)] + [unit("D", 1, 1, strategic=False)]
    cover = {firm: float(rng.choice([0, 0.3, 0.9])) for firm in "ABC"} if seed % 2 else 0.5
    market = PAIR.replace(units=units, contract_cover=cover)
    tables = Merger(firms=("A", str(rng.choice(list("BCD"))))).applied_to(document_of(market))
    after = covers_of(market_from(Divestiture(unit="U0", to="E", share=0.5).applied_to(tables)))
    before = {"D": 0, **covers_of(market)}
    assert {"D": 0, **after} == before | {"U0 (E)": before["U0"]}
