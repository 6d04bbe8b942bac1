"""Portfolios, outages, ratings, correlation, scenario tables and PTDF rows."""

import numpy as np
import pandas as pd
import pytest
from markets import DUOPOLY_OFFER, duopoly, line, quick, random_grid, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer
from sfe_opt.dispatch.clearing import clear
from sfe_opt.dispatch.scenarios import sample
from sfe_opt.dispatch.settlement import congestion_rent, firm_profit
from sfe_opt.formulations.game import Game
from sfe_opt.market.partition import islands_of
from sfe_opt.methods.rounds.tally import tally


def portfolios():
    market = sfe_opt.load("triangle")
    units = [each.replace(firm=firm) for each, firm in zip(market.units, "ABBCCA", strict=True)]
    return market.replace(units=units, solve={"tolerance": 5e-3, "samples": 4096})


def test_the_first_order_conditions_match_finite_differences_of_profit():
    """Firm A has units at two buses and a contract at the third. Its first unit offers a little more."""
    market = portfolios().replace(contracts=[{"firm": "A", "quantity": 0.4, "strike": 2, "bus": "b"}])
    (island,) = islands_of(market)
    game, scenarios = Game(island), sample(island, 2**15, 0)
    prices = np.concatenate([[1], np.linspace(1, 6, 101), [6]])
    knots = game.scaled(prices)
    supply = np.array([block.size * knots ** (0.7 + index / 10) for index, block in enumerate(game.blocks)])
    bump = np.sin(np.pi * np.clip((knots - 0.1) / 0.6, 0, 1)) ** 2

    def profit(step):
        moved = supply + step * np.outer(np.arange(len(supply)) == 0, bump)
        return scenarios.weight @ firm_profit(clear(island, game.offers_of(moved, prices), scenarios), None, "A")

    def middle(values):
        return (values[..., 1:] + values[..., :-1]) / 2

    sums, width = tally(game, prices, supply, scenarios), np.maximum(np.diff(knots), 1e-12)
    slopes = np.diff(game.node_supply(prices, supply)) / width
    stake, margins = np.zeros_like(slopes) - game.contracted["A"][:, None], []
    for block, curve in zip(game.blocks, supply, strict=True):
        margins.append(middle(knots) - np.polynomial.polynomial.polyval(middle(curve), block.marginal))
        stake[block.node] += (block.firm == "A") * (middle(curve) + margins[-1] * np.diff(curve) / width)
    market_slope = (sums.together[0] * slopes).sum(axis=0) + np.tensordot(sums.apart[0], slopes) + sums.other_slope[0]
    stakes = (sums.together[0] * stake).sum(axis=0) + np.tensordot(sums.follows[0], stake) + sums.displaced[0, 0]
    gradient = (margins[0] * market_slope - stakes) @ middle(bump) * island.size * game.span
    assert gradient == approx((profit(1e-4) - profit(-1e-4)) / 2e-4, rel=5e-3)


def test_portfolios_on_the_triangle_are_certified():
    result = sfe_opt.solve(portfolios())
    assert result.status == "equilibrium"
    assert set(result.certificate.basis.values()) == {"unit-by-unit search"} and "lower bound" in result.message


def test_portfolios_across_a_free_line_are_the_one_bus_duopoly():
    units = [unit(f"{firm}{bus}", 0.25, 0, firm=firm, bus=bus) for firm in "AB" for bus in "we"]
    loads = [{"bus": bus, "shock": uniform(0, 0.5)} for bus in "we"]
    result = sfe_opt.solve(quick(duopoly(units=units, loads=loads, lines=[line("w", "e", 5)])))
    assert result.status == "equilibrium"
    assert list(result.firms["profit"]) == approx([7 / 12, 7 / 12], abs=3e-3)


@pytest.mark.parametrize(
    "link", [line("west", "east", uniform(0.1, 0.5)), line("west", "east", 0.5, outage_probability=0.4)]
)
def test_only_the_mean_rating_enters_the_two_bus_closed_form(link):
    result = sfe_opt.solve(quick(sfe_opt.load("two-bus").replace(lines=[link])))
    assert result.status == "equilibrium"
    prices = np.array([1.3, 2, 3, 4.5])
    assert result.offers["G1"].quantity_at(prices) == approx(two_bus_offer(1 / 1.4).quantity_at(prices), abs=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_certain_outage_is_a_missing_line(seed):
    market, offers, _ = random_grid(seed)
    loads = [load.replace(shock=20 + 5 * index) for index, load in enumerate(market.loads)]
    market = quick(market, samples=256).replace(loads=loads, buses=[{"name": load.bus} for load in loads])
    out = [each.replace(outage_probability=1) for each in market.lines[:2]]
    failed, missing = (sfe_opt.clear(market.replace(lines=[*first, *market.lines[2:]]), offers) for first in (out, []))
    assert dict(failed.prices) == approx(dict(missing.prices), abs=1e-3)
    assert list(failed.lines["flow"][:2]) == approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_loads_pay_what_units_and_lines_earn_in_every_scenario(seed):
    market, offers, _ = random_grid(seed, blocks=seed % 2 == 0)
    (island,) = islands_of(market.replace(lines=[each.replace(outage_probability=0.03) for each in market.lines]))
    clearing = clear(island, [offers[each.name] for each in island.units], sample(island, 256, 0))
    price, ends = clearing.price, [[island.bus_index[b] for b in (e.from_bus, e.to_bus)] for e in island.lines]
    rent = (clearing.flow * np.diff(price[:, ends])[:, :, 0]).sum(axis=1)
    paid, earned = (price * clearing.withdrawal).sum(axis=1), (price[:, island.unit_bus] * clearing.output).sum(axis=1)
    assert paid == approx(earned + rent, abs=1e-2)
    assert congestion_rent(clearing) == approx(rent, abs=1e-2)


def test_a_network_as_a_ptdf_matrix():
    market = sfe_opt.load("triangle")
    matrix = pd.DataFrame([[1, -1, 0], [1, 2, 0], [2, 1, 0]], ["a-b", "b-c", "a-c"], list("abc")) / 3
    rows = [{"name": name, "ptdf": row, "capacity": 0.4} for name, row in matrix.iterrows()]
    given, derived = sfe_opt.clear(quick(market).replace(lines=rows)), sfe_opt.clear(quick(market))
    assert list(given.prices) == approx(list(derived.prices))
    assert list(given.lines["rent"]) == approx(list(derived.lines["rent"]))
    assert given.lines["rent"].sum() == approx(given.totals["congestion_rent"], rel=1e-4)


@pytest.mark.parametrize("correlation", [0.6, [[1, 0.6], [0.6, 1]]])
def test_correlated_normal_shocks_have_the_right_variance(correlation):
    """At a marginal cost of q the expected cost is (mean^2 + variance) / 2."""
    loads = [{"shock": {"distribution": "norm", "loc": 10, "scale": scale}} for scale in (1, 2)]
    market = Market(price_cap=99, units=[unit("G", 99, 0, 1)], loads=loads, correlation=correlation)
    assert 2 * sfe_opt.clear(market).cost - 400 == approx(1 + 4 + 2 * 0.6 * 2, rel=5e-3)


def test_a_weighted_table_with_wind_as_negative_load():
    table = pd.DataFrame({"town": [0.5, 1.0], "wind": [-0.25, 0], "weight": [3, 1]})
    market = duopoly(loads=[{"name": "town"}, {"name": "wind"}], scenarios=table)
    result = sfe_opt.verify(market, {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    assert result.status == "equilibrium"
    assert result.buses["price"].item() == approx(0.75 * 1 + 0.25 * 4)


def test_a_year_of_hours_on_two_buses():
    from scipy.stats import qmc

    hours = pd.DataFrame(qmc.Halton(2, rng=0).random(8760) * 3 - 0.5, columns=["west", "east"])
    result = sfe_opt.solve(sfe_opt.load("two-bus").replace(loads=[], scenarios=hours))
    assert result.status == "equilibrium" and max(result.certificate.sampling_error.values()) == 0
    assert result.offers["G1"].quantity_at(3) == approx(0.5**0.6, abs=0.01)


def test_steps_a_fringe_and_a_tax_on_a_network():
    market = sfe_opt.load("two-bus")
    stepped = {"name": "G1", "bus": "west", "cost_steps": [[0.5, 1], [0.5, 1.4]]}
    units = [stepped, *market.units[1:], unit("fringe", 0.2, 1, 10, bus="east", strategic=False)]
    result = sfe_opt.solve(quick(market, tolerance=3e-3).replace(units=units, tax_rate=0.15))
    assert result.status == "equilibrium" and result.expected.totals["tax"] > 0


def test_pay_as_bid_behind_a_free_line_is_the_one_bus_closed_form():
    from sfe_opt.papers import holmberg

    rules = {"price_cap": 10, "settlement": "pay-as-bid"}
    shock = {"distribution": "lomax", "c": 1, "scale": 1}
    pool = Market(**rules, units=[unit(name, 2, 0, 1) for name in "AB"], loads=[{"shock": shock}])
    units = [unit(name, 2, 0, 1, bus=name) for name in "AB"]
    market = Market(**rules, units=units, loads=[{"bus": "A", "shock": shock}], lines=[line("A", "B", 9)])
    result, prices = sfe_opt.solve(market, tolerance=3e-3), np.array([6, 7, 8, 9])
    assert result.status == "equilibrium"
    closed_form = holmberg.pay_as_bid_offers(pool)["A"]
    assert result.offers["A"].quantity_at(prices) == approx(closed_form.quantity_at(prices), abs=0.03)


def test_a_contract_is_settled_at_its_own_bus():
    units = [unit("A", 9, 1, bus="a"), unit("B", 9, 3, bus="b")]
    contracts = [{"firm": "A", "quantity": 2, "strike": 5, "bus": "b"}]
    market = duopoly(units=units, loads=[{"bus": "b", "shock": 4}], lines=[line("a", "b", 1)], contracts=contracts)
    offers = {"A": Offer([1], [9]), "B": Offer([3], [9])}
    assert sfe_opt.clear(market, offers).firms.loc["A", "contracts"] == approx(2 * (5 - 3))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"correlation": [[1, 2], [2, 1]]}, "eigenvalue"),
        ({"correlation": [[1]]}, "each of the 2 loads"),
        ({"scenarios": {"wets": [1, 2]}}, 'Did you mean "west"'),
        ({"scenarios": {"west": [1, 2], "east": [1]}}, "differ in length"),
        ({"scenarios": {"west": [1, float("nan")]}}, "scenario 2"),
        ({"scenarios": {"west": [1], "weight": [-1]}}, "negative"),
        ({"lines": [line("west", "east", 1, outage_probability=2)]}, "above 1"),
        ({"lines": [line("west", "east"), {"ptdf": {"west": 1}}]}, "two ways"),
        ({"buyers": [{"name": "G1", "bus": "west", "capacity": 1, "marginal_value": [1]}]}, "a unit has it too"),
        ({"buyers": [{"name": "B", "bus": "west", "capacity": 1, "marginal_value": [1, 1]}]}, "level or falling"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(InputError, match=words):
        sfe_opt.load("two-bus").replace(**change)
