import numpy as np
import pandas as pd
import pytest
from markets import line, uniform, unit
from paths import MODELS
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market
from sfe_opt.papers.baldick import affine_offers, affine_slopes, contraction_factor, unpasted_dispatch

DATA = MODELS / "data"
TABLES = pd.read_csv(DATA / "baldick_tables.csv", comment="#", index_col=["table", "row"])
ZERO_INTERCEPT = pd.read_csv(DATA / "baldick_zero_intercept_costs.csv", comment="#", index_col="unit")
GOLDEN = (np.sqrt(5) - 1) / 2  # Each of two firms' slopes when marginal cost and demand have slopes of 1.


def england_wales(table, slope=250):
    market = sfe_opt.load("england-wales-1998" if table.endswith("a") else "england-wales-1999")
    if table in ZERO_INTERCEPT:
        units = [u.replace(marginal_cost=[0, ZERO_INTERCEPT[table][u.name]]) for u in market.units]
        market = market.replace(units=units)
    return market.replace(loads=[market.loads[0].replace(slope=slope)])


def pool(*units, slope=1, high=20, **changes):
    units = units or [unit("A", 100, 0, 1), unit("B", 100, 0, 1)]
    return Market(price_cap=100, units=units, loads=[{"shock": uniform(0, high), "slope": slope}]).replace(**changes)


def random_firms(rng, count, capacity):
    return [
        unit(f"G{index}", capacity * rng.uniform(0.5, 1), rng.uniform(0, 4), rng.uniform(0.5, 2))
        for index in range(count)
    ]


@pytest.mark.parametrize("table", ["9a", "9b", "10a", "10b"])
def test_the_demand_of_table_10b_gives_every_figure_of_tables_9_and_10(table):
    """The printed prices are rounded to 0.005, which is up to 5 MW on the steepest cost curves."""
    source = TABLES.loc["10b"].drop(columns="average")
    price, output = unpasted_dispatch(england_wales(table), source.drop("price").sum() + 250 * source.loc["price"])
    assert [price.mean(), *price] == approx(TABLES.loc[table, "price"].tolist(), abs=0.01)
    for name in output:
        average, *printed = TABLES.loc[table, name]
        assert output[name].tolist() == approx(printed, abs=5)
        # The average outputs printed in table 10b are not the means of its own rows.
        assert output[name].mean() == approx(np.mean(printed) if table == "10b" else average, abs=5)


def test_the_offers_of_figure_5_are_level_below_the_fringe_s_capacity_and_are_not_an_equilibrium():
    result, printed = sfe_opt.solve("england-wales-1999", method="affine"), TABLES.loc["10b"].iloc[:, 1:9]
    for name in ["Eastern", "AES", "NP", "PG", "EME"]:
        offer = result.offers[name]
        assert offer.quantity_at(printed.loc["price"].to_numpy()) == approx(printed.loc[name].tolist(), abs=5)
        assert offer.quantity_at(13.03) == approx(offer.quantity_at(13.09))
    assert result.status == "approximate" and "pasted" in result.notes[0]
    assert dict(result.offers) == affine_offers("england-wales-1999")


def test_a_firm_jumps_where_its_rival_enters():
    offers = affine_offers(pool(unit("A", 100, 0, 1), unit("B", 100, 4, 1)))
    assert [offers["A"].quantity_at(4, side) for side in ("left", "right")] == approx([4 / 2, 4 * GOLDEN])
    assert offers["B"].quantity_at(np.array([4, 9])) == approx([0, 5 * GOLDEN])


@pytest.mark.parametrize(("fringe_slope", "pasting_slope"), [(0.25, GOLDEN - 0.25), (2, 0)])
def test_pasting_at_the_fringe_s_capacity_follows_equations_14_and_15(fringe_slope, pasting_slope):
    fringe = unit("F", 10 * fringe_slope, 0, 1 / fringe_slope, strategic=False)
    offer, price = affine_offers(pool(*pool().units, fringe))["A"], np.linspace(0, 20, 401)
    demand = 1 + fringe_slope
    below = (np.sqrt(demand**2 + 4 * demand) - demand) / 2
    pasted = np.minimum(below * price, 10 * GOLDEN + pasting_slope * (price - 10))
    assert offer.quantity_at(price) == approx(np.where(price < 10, pasted, GOLDEN * price))


def test_an_offer_stays_level_above_a_rival_s_capacity():
    offers, price = affine_offers(pool(unit("A", 100, 0, 1), unit("B", 3, 0, 1))), np.linspace(0, 20, 401)
    assert offers["B"].quantity_at(price) == approx(np.minimum(GOLDEN * price, 3))
    assert offers["A"].quantity_at(price) == approx(np.maximum(np.minimum(GOLDEN * price, 3), price / 2))


def test_demand_can_clear_on_a_jump_or_on_a_price_taker_s_block():
    market = pool(unit("A", 100, 2, 1), unit("B", 100, 6, 1), unit("F", 4, 1, strategic=False))
    price, output = unpasted_dispatch(market, [4, 12.2])
    assert price.tolist() == approx([1, 6])
    assert output.to_numpy() == approx(np.array([[0, 0, 3], [2.2, 0, 4]]))


@pytest.mark.parametrize("seed", range(3))
def test_many_firms_and_price_takers_meet_equation_6_and_stay_within_their_pieces(seed):
    rng = np.random.default_rng(seed)
    firms = random_firms(rng, 12, 8)
    fringe = [unit(f"F{k}", *rng.uniform([1, 0, 0.3], [6, 8, 2]), strategic=False) for k in range(5)]
    market = pool(*firms, *fringe)
    (entry, rise), offers = np.array([firm["marginal_cost"] for firm in firms]).T, affine_offers(market)
    for prices, slopes in affine_slopes(market).iterrows():
        takers = [(taker["capacity"], *taker["marginal_cost"]) for taker in fringe]
        demand = 1 + sum(1 / c for capacity, a, c in takers if a < prices.mid < a + c * capacity)
        free = slopes.to_numpy() > 0
        assert slopes[free].tolist() == approx(((1 - rise * slopes) * (demand + slopes.sum() - slopes))[free].tolist())
        for firm, a, c in zip(firms, entry, rise, strict=True):
            assert 0 <= offers[firm["name"]].quantity_at(prices.mid) <= max(prices.mid - a, 0) / c
    assert [offers[firm["name"]].quantity[-1] for firm in firms] == approx([firm["capacity"] for firm in firms])


@pytest.mark.parametrize("seed", range(3))
def test_without_capacity_limits_the_offers_are_certified_where_every_firm_has_entered(seed):
    rng = np.random.default_rng(seed)
    market = pool(*random_firms(rng, 2 + 2 * seed, 200), loads=[{"shock": uniform(35, 70), "slope": 1}])
    result = sfe_opt.solve(market, method="affine", tolerance=1e-7)
    assert result.status == "equilibrium" and not result.notes


def test_each_island_has_its_own_slopes_and_a_firm_s_units_share_its_offer():
    units = [unit("A", 50, 0, 1, bus="a"), unit("B", 50, 0, 1, bus="a"), unit("F", 50, 0, 1, bus="c", strategic=False)]
    units += [unit(name, 25, 0, 2, firm="C", bus="b") for name in ("C1", "C2")]
    loads = [{"bus": bus, "shock": uniform(0, 9), "slope": 1} for bus in "abc"]
    market = Market(price_cap=99, units=units, loads=loads, buses=[{"name": bus} for bus in "abc"])
    result = sfe_opt.solve(market, method="affine")
    assert [result.offers[name].quantity_at(4) for name in ("A", "C1", "C2", "F")] == approx([4 * GOLDEN, 1, 1, 4])
    assert result.status == "equilibrium"


def test_the_contraction_test_fails_only_at_the_lowest_slope_of_demand():
    """The last paragraph of appendix 1."""
    tables = TABLES.index.unique("table")
    factors = {slope: [contraction_factor(england_wales(t, slope)) for t in tables] for slope in (100, 250, 500)}
    assert max(factors[100]) > 1 > max(factors[250] + factors[500])
    assert contraction_factor(pool()) == approx(1 / 4)


def test_best_responses_close_in_at_least_as_fast_as_the_contraction_factor():
    market = england_wales("10a").replace(units=england_wales("10a").units[3:])
    rise, solution = np.array([u.marginal_cost[1] for u in market.units]), affine_slopes(market).loc[15].to_numpy()
    slopes, errors = 250 / (1 + 250 * rise), []
    for _ in range(6):
        errors.append(np.linalg.norm(slopes - solution))
        residual = 250 + slopes.sum() - slopes
        slopes = residual / (1 + rise * residual)
    assert (np.divide(errors[1:], errors[:-1]) <= contraction_factor(market)).all()


@pytest.mark.parametrize(
    ("market", "message"),
    [
        (pool(unit("A", 9, 1), unit("B", 9, 1, 1)), 'firm "A" to rise'),
        (pool(unit("A", 9, 1, 1, 1)), "straight line"),
        (pool(unit("A", 9, 1, 1, min_output=1)), "no min_output"),
        (pool(unit("A", 9, 1, 1), unit("B", 9, 3, 1, firm="A")), "one unit"),
        (pool(unit("A", 9, 1, 1), unit("F", 9, 3, strategic=False)), 'price taker "F"'),
        (pool(slope=0), "falls with price"),
        (pool(loads=[{"shock": 9, "slope": 1, "curve": [[0, 5], [4, 0]]}]), "linear demand"),
        (pool(contracts=[{"firm": "A", "quantity": 1, "strike": 1}]), "no contracts"),
        (pool(tax_rate=0.1), "no tax"),
        (pool(settlement="pay-as-bid"), "uniform"),
        (pool(solve={"selection": "least-competitive"}), "selection"),
        (sfe_opt.load("two-bus").replace(lines=[line("west", "east", 1)]), "one price"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_markets_outside_the_assumptions_are_refused(market, message):
    with pytest.raises(InputError, match=message):
        sfe_opt.solve(market, method="affine")
    with pytest.raises(InputError, match=message):
        affine_slopes(market)


@pytest.mark.parametrize(
    ("shocks", "message"), [(5, "list of numbers"), (["high"], "not a number"), ([-1], "floor"), ([900], "cap")]
)
def test_unusable_shocks_are_refused(shocks, message):
    with pytest.raises(InputError, match=f"shocks: .*{message}"):
        unpasted_dispatch(pool(), shocks)


@pytest.mark.parametrize("seed", range(3))
def test_the_general_solver_finds_the_affine_member_from_its_peak_price(seed):
    rng = np.random.default_rng(seed)
    market = pool(*random_firms(rng, 2 + seed, 60), slope=rng.uniform(0.5, 1.5), high=50)
    offers, peak = affine_offers(market), unpasted_dispatch(market, [50])[0][0]
    result = sfe_opt.solve(market.replace(solve={"selection": "peak-price", "peak_price": peak}))
    assert result.status == "equilibrium"
    price = np.linspace(5, peak, 12)[:-1]
    for name, offer in offers.items():
        assert result.offers[name].quantity_at(price) == approx(offer.quantity_at(price), rel=5e-3)
