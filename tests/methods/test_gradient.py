import os
import subprocess
import sys

import numpy as np
import pytest
from markets import duopoly, line, quick, solved, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.operator import Operator
from sfe_opt.dispatch.scenarios import sample
from sfe_opt.dispatch.settlement import firm_profit
from sfe_opt.dispatch.steps.ceilings import ceilings
from sfe_opt.dispatch.steps.gradient import Gradient
from sfe_opt.dispatch.steps.ladder import Ladder
from sfe_opt.market.partition import islands_of
from sfe_opt.methods.choice import chosen_method


def by_gradient(market, **settings):
    result = sfe_opt.solve(market, method="gradient", **settings)
    assert (result.method, result.status) == ("gradient", "equilibrium")
    return result


@pytest.mark.parametrize("rules", [{}, {"tax_rate": 0.3}, {"settlement": "pay-as-bid"}], ids=str)
def test_the_gradient_is_the_slope_of_cleared_profit(rules):
    """With a portfolio, a contract, a price taker of the firm, a rival's outage, a loop and a lossy link."""
    units = [
        unit("A1", 60, 10, firm="A", bus="a"),
        unit("A2", 60, 14, firm="A", bus="c"),
        unit("wind", 10, 0, firm="A", bus="b", strategic=False),
        unit("B", 80, 12, bus="b", outage_probability=0.2),
        unit("C", 50, 15, bus="d"),
    ]
    market = Market(
        price_cap=200,
        units=units,
        loads=[{"bus": bus, "shock": uniform(10, 70), "slope": 0.2} for bus in "abcd"],
        lines=[line("a", "b", 12), line("b", "c", 15), line("a", "c", 10)],
        links=[{"from": "c", "to": "d", "capacity": 10, "loss": 0.05}],
        contracts=[{"firm": "A", "bus": "d", "quantity": 15, "strike": 30}],
        **rules,
    )
    (island,) = islands_of(market)
    scenarios, ladder = sample(island, 8192), Ladder(island, island.plants, np.linspace(20, 190, 60))
    supply = ladder.tidied(ladder.most[:, None] * np.clip((ladder.prices - 20) / 170, 0, 1) ** 0.6)
    sums = Gradient(ladder, island.at_cost(), [Operator(island, scenarios)])(
        supply, np.arange(len(scenarios)), scenarios.weight, watched="B"
    )
    gradient = sums.sold * (ladder.prices - ladder.marginal_cost(supply)) - sums.loss

    def profits(supply):
        clearing = clear(island, ladder.offers(supply, island.at_cost()), scenarios)
        return np.array([scenarios.weight @ firm_profit(clearing, None, firm) for firm in "AB"])

    for plant in (0, 1):
        change = np.zeros_like(supply)
        change[plant, 3:35] = 1e-3 * np.sin(np.linspace(0, np.pi, 32))
        own, rival = (profits(supply + change) - profits(supply - change)) / 2
        assert (gradient * change).sum() == approx(own, abs=0.005 * (np.abs(sums.loss) * change).sum())
        assert -(sums.harm * change).sum() == approx(rival, rel=0.01)


def test_two_buses_follow_the_closed_form():
    prices = np.array([1.3, 2, 3, 4, 4.8])
    for offer in by_gradient("two-bus").offers.values():
        assert offer.quantity_at(prices) == approx(two_bus_offer(0.6).quantity_at(prices), abs=0.01)


@pytest.mark.parametrize(
    "start", [None, {name: Offer([0, 0], [0, 0.5]) for name in ("G1", "G2")}], ids=["smooth", "cost"]
)
def test_the_duopoly_is_found_from_any_start(start):
    assert by_gradient(duopoly(), start=start).offers["G1"].quantity_at(np.array([1, 3])) == approx(
        [1 / 8, 3 / 8], abs=5e-3
    )


def test_a_tax_gives_the_published_offer():
    """Downward, Philpott and Ruddell (2014), section 3.2: p = 64 (1 + q)^4 / 81."""
    quantity = np.array([0.1, 0.25, 0.4])
    offer = by_gradient(duopoly(tax_rate=0.25)).offers["G1"]
    assert offer.quantity_at(64 / 81 * (1 + quantity) ** 4) == approx(quantity, abs=5e-3)


def test_pay_as_bid_agrees_with_the_stacked_model():
    shock = {"distribution": "lomax", "c": 1, "scale": 1}
    units = [unit(name, 2, 0, 1) for name in "AB"]
    market, prices = Market(price_cap=10, settlement="pay-as-bid", units=units, loads=[{"shock": shock}]), [5, 7, 9]
    stacked = sfe_opt.solve(market, method="complementarity").offers["A"]
    assert by_gradient(market).offers["A"].quantity_at(prices) == approx(stacked.quantity_at(prices), abs=0.02)


def test_contracts_and_a_buyer_agree_with_the_stacked_model():
    """Margins of both signs leave ripples in either method's offers, so the outcomes are compared."""
    market = Market(
        price_cap=60,
        units=[unit(name, 20, 5, 0.5) for name in "ABC"],
        buyers=[{"name": "mill", "capacity": 10, "marginal_value": [40, -2]}],
        contracts=[{"firm": name, "quantity": 4, "strike": 20} for name in "ABC"],
        loads=[{"shock": uniform(10, 80), "slope": 0.3}],
    )
    stacked = sfe_opt.solve(market, method="complementarity")
    assert list(by_gradient(market).units["output"]) == approx(list(stacked.units["output"]), rel=0.01)


def test_a_buyer_with_a_contract_shades_only_what_it_has_not_bought():
    """Against the supply p, with a value of 10 - q and 2 bought forward, the bid is q = (12 - p) / 2."""
    market = Market(
        price_cap=20,
        units=[unit("G", 30, 0, 1, strategic=False)],
        buyers=[{"name": "B", "capacity": 10, "marginal_value": [10, -1]}],
        contracts=[{"firm": "B", "quantity": -2, "strike": 5}],
        loads=[{"shock": uniform(0, 6)}],
    )
    assert -by_gradient(market).offers["B"].quantity_at(np.array([5, 7])) == approx([3.5, 2.5], abs=0.02)


def test_wind_by_the_hour_acts_as_less_demand():
    """Demand of 1 less a wind that is uniform up to 1 leaves the duopoly's own demand, and so its offer of p / 8."""
    market = duopoly(
        units=[unit("G1", 0.5, 0), unit("G2", 0.5, 0), unit("wind", 1, -1, strategic=False)],
        loads=[{"shock": uniform(-1e-3, 1e-3)}],
        scenarios={"system": [1.0] * 500},
        availability={"wind": (np.arange(500) + 0.5) / 500},
    )
    result = sfe_opt.solve(market)
    assert (result.method, result.status) == ("gradient", "equilibrium")
    assert result.offers["G1"].quantity_at(np.array([1, 3])) == approx([1 / 8, 3 / 8], abs=5e-3)


def test_the_bundled_zones_are_certified_and_every_offer_runs_to_capacity():
    result = solved("four-zones")
    assert (result.method, result.status, result.certificate.tolerance) == ("gradient", "equilibrium", 1e-3)
    assert result.expected.totals["mean_price"] > result.at_cost.totals["mean_price"]
    for each in result.market.units:
        assert result.offers[each.name].quantity[-1] == approx(each.capacity)


def test_a_plant_stops_just_short_of_filling_its_only_line():
    units = [unit("far", 100, 5, bus="a"), unit("near", 200, 20, bus="b")]
    market = Market(
        price_cap=99, units=units, loads=[{"bus": "b", "shock": uniform(90, 150)}], lines=[line("a", "b", 60)]
    )
    far, near = ceilings(islands_of(market)[0]).values()
    assert (far, near) == approx((60, 200), abs=1e-3) and far < 60


def test_a_time_limit_still_gives_certified_offers():
    result = sfe_opt.solve(quick(sfe_opt.load("two-bus")), method="gradient", time_limit=1e-3)
    assert result.certificate is not None and "time limit" in result.notes[-1]


def test_offers_do_not_depend_on_the_number_of_cores():
    code = "import sfe_opt as s; r = s.solve('two-bus', method='gradient', samples=1024, tolerance=0.01)"
    code += "; print(r.offers, r.certificate)"
    printed = {
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"SFE_OPT_THREADS": threads}, capture_output=True, check=True
        ).stdout
        for threads in "13"
    }
    assert len(printed) == 1


@pytest.mark.parametrize(
    ("market", "method"),
    [
        ("norway", "complementarity"),
        ("triangle", "complementarity"),
        ("four-zones", "gradient"),
        (duopoly(units=[unit(f"G{i}", 1, i / 100, firm=f"F{i % 3}") for i in range(60)]), "gradient"),
        (duopoly(units=[unit(name, 1, 0, outage_probability=0.1) for name in "AB"]), "gradient"),
        (duopoly(solve={"method": "affine"}), "affine"),
    ],
)
def test_auto_keeps_the_stacked_model_where_it_is_quick(market, method):
    assert chosen_method(islands_of(sfe_opt.load(market) if isinstance(market, str) else market)) == method


def test_another_selection_names_the_method_that_takes_it():
    with pytest.raises(InputError, match="complementarity"):
        sfe_opt.solve(duopoly(), method="gradient", selection="least-competitive")
