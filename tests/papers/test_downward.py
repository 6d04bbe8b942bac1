import numpy as np
import pytest
from markets import duopoly, line, quick, uniform, unit
from pytest import approx
from scipy.integrate import solve_ivp

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.formulations.game import Game
from sfe_opt.market.partition import islands_of
from sfe_opt.methods.rounds.network import NetworkEstimate
from sfe_opt.papers import downward
from sfe_opt.papers.downward.offers import TaxedOligopoly


def taxed(firms, rate, capacity=2, cost=1, cap=9, peak=1.2):
    units = [unit(f"G{i}", capacity, cost) for i in range(firms)]
    return Market(price_cap=cap, tax_rate=rate, units=units, loads=[{"shock": uniform(0, peak * firms * capacity)}])


def expansion(before=2, **changes):
    lines = [line("plant", "city", 8, capacity_before=before)]
    return sfe_opt.load("taxed-line-expansion").replace(**{"lines": lines} | changes)


@pytest.mark.parametrize(("firms", "rate"), [(2, 0), (2, 0.2), (2, 1 / 3), (2, 1 / 3 + 1e-13), (2, 0.5), (3, 0.25)])
def test_taxed_offers_solve_their_differential_equation_and_are_certified(firms, rate):
    market = taxed(firms, rate)
    offers, quantity = downward.taxed_offers(market), np.linspace(2, 0.02, 20)

    def slope(q, p):
        return (firms - 1) * (p - 1) / ((1 - rate) * q + rate * firms * (2.4 - q))

    exact = solve_ivp(slope, (2, 0.02), [9], t_eval=quantity, rtol=1e-9).y[0]
    assert offers["G0"].quantity_at(exact) == approx(quantity, abs=2e-5)
    assert sfe_opt.verify(market, offers).certificate.worst_regret < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_solver_finds_the_taxed_offers(seed):
    rng = np.random.default_rng(seed)
    capacity, cost = rng.uniform(1, 500), rng.uniform(0, 20)
    market = taxed(2 + seed, rng.uniform(0.05, 0.45), capacity, cost, rng.uniform(50, 200), rng.uniform(1, 1.5))
    result, offer = sfe_opt.solve(market), downward.taxed_offers(market)["G0"]
    prices = np.linspace(offer.price[0], market.price_cap, 50)[1:-1]
    assert result.status == "equilibrium"
    assert result.offers["G0"].quantity_at(prices) == approx(offer.quantity_at(prices), abs=5e-3 * capacity)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_solver_finds_the_line_expansion_curve(seed):
    rng = np.random.default_rng(seed)
    market = expansion(rng.uniform(1, 5), tax_rate=rng.uniform(0.1, 0.3), price_cap=rng.uniform(4, 10))
    prices = np.linspace(1, market.price_cap, 50)[1:-1]
    expected = downward.line_expansion_offers(market)["G1"].quantity_at(prices)
    offer = sfe_opt.solve(quick(market, samples=1024)).offers["G1"]
    assert offer.quantity_at(prices) == approx(expected, abs=5e-3 * 4)


def test_the_line_expansion_curve_is_not_an_equilibrium():
    result = sfe_opt.verify(expansion(), downward.line_expansion_offers(expansion()))
    assert result.status == "approximate" and result.certificate.worst_regret == approx(0.0036, abs=1e-4)


def test_a_new_line_is_taxed_in_full_and_an_unchanged_one_not_at_all():
    prices = np.linspace(2.5, 6, 20)
    new, unchanged = (downward.line_expansion_offers(expansion(before))["G1"] for before in (0, 8))
    assert new.quantity_at(prices) == approx(14 * ((prices - 1) / 5) ** 0.25 - 10, abs=2e-5)
    assert unchanged.quantity_at(prices) == approx(4 * (prices - 1) / 5)


def test_the_accounts_of_a_line_expansion_tax_only_the_gain():
    """Under offers of p = 1 + 5 q / 4, the observed surplus at a flow of x is 5 x^2 / 16."""
    offers = downward.line_expansion_offers(expansion(tax_rate=0))
    accounts = downward.welfare_accounts(expansion(), offers)
    gain = 5 / 16 * ((8**3 - 2**3) / 30 + 0.2 * 8**2 - 0.8 * 2**2)
    assert (accounts["taxable_surplus"], accounts["tax"]) == approx((gain, gain / 4), rel=1e-3)
    parts = accounts[["consumer_surplus", "profit_after_tax", "tax", "congestion_rent"]]
    assert (parts.sum(), accounts["welfare"]) == approx((5 * 4.8, 5 * 4.8), rel=1e-3)


def test_z_is_the_formula_of_the_appendix_and_changes_sign_on_the_offer():
    model = TaxedOligopoly(firms=2, cost=1, cap=6, tax_rate=0.25, peak_demand=10, top=4, exempt=1)
    quantity, price = np.meshgrid(np.linspace(0.8, 3.9, 9), np.linspace(3.2, 5.9, 9))
    share = (price - 1) / 5
    printed = (price - 1) * 0.07 / share**0.75 - 0.075 * quantity - 0.25 * (1 - (quantity + 14 * share**0.25 - 10) / 10)
    assert model.z(quantity, price) == approx(printed, abs=1e-6)
    offered = np.array([0.3, 0.8, 1.5, 3.5])
    assert (model.z(offered - 0.1, model.price(offered)) > 0).all()
    assert (model.z(offered + 0.1, model.price(offered)) < 0).all()


def test_the_z_plot_shows_the_offer_between_contours_of_both_signs():
    axes = downward.plot_z(duopoly(tax_rate=0.25)).axes[0]
    quantity, price = axes.lines[0].get_data()
    assert price == approx(64 / 81 * (1 + np.array(quantity)) ** 4)
    assert axes.collections[0].zmin < 0 < axes.collections[0].zmax


@pytest.mark.parametrize(
    ("function", "market", "words"),
    [
        (downward.taxed_offers, duopoly(tax_rate=0.6), "at most 1/2"),
        (downward.taxed_offers, duopoly(loads=[{"shock": uniform(0, 0.9)}]), "covers 0 to 1"),
        (downward.taxed_offers, duopoly(loads=[{"shock": {"distribution": "expon"}}]), "uniform on a range"),
        (downward.taxed_offers, duopoly(units=[unit(name, 0.5, 0, 1) for name in "AB"]), "constant marginal cost"),
        (downward.taxed_offers, "three-capacities", "equal firms"),
        (downward.taxed_offers, expansion(), "can be congested"),
        (downward.line_expansion_offers, duopoly(), "exactly one line"),
        (downward.line_expansion_offers, expansion(None), "capacity_before"),
        (downward.line_expansion_offers, expansion(loads=[{"bus": "plant", "shock": 1}]), "one end"),
        (downward.plot_z, duopoly(settlement="pay-as-bid"), 'settlement = "uniform"'),
        (lambda market: downward.welfare_accounts(market, {}), duopoly(settlement="pay-as-bid"), "no surplus"),
    ],
)
def test_markets_outside_the_assumptions_are_refused(function, market, words):
    with pytest.raises(InputError, match=words):
        function(market)


def test_the_estimated_tax_is_that_of_the_paper_however_uneven_the_cells():
    """At the paper's curve, the tax on one more unit is the rate times the demand that lies beyond supply."""
    market = quick(expansion(), samples=1024)
    game, offers = Game(islands_of(market)[0]), list(downward.line_expansion_offers(market).values())
    prices = np.concatenate([[1], np.union1d(np.linspace(1, 6, 26), np.linspace(4.02, 4.18, 9)), [6]])
    supply, estimate = game.supply_of(offers, prices), NetworkEstimate(game, prices)
    estimate.update(supply, draw=0)
    around, taxed_cells = estimate.surroundings(0.03), (prices[:-1] > 3.5) & (prices[1:] < 5.5)
    total = supply.sum(axis=0)[:-1] + np.diff(supply.sum(axis=0)) / 2
    tax = around.tax[0].mean(axis=1) + around.tax_slope[0] * total
    assert tax[taxed_cells] == approx(0.25 * (10 / 8 - total[taxed_cells]), rel=0.05)
    assert around.weight[0, taxed_cells].max() > 0.5  # Shortages, priced at the cap, do not swamp the density.
