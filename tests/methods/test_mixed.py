"""Mixed offers, against the capacity-constrained price game of Bertrand and Edgeworth.

Two firms of capacity 1 and no cost are paid as they bid, up to a cap of 4, and demand is 1.5. The lower bid sells 1 and
the higher 0.5. In equilibrium each bids one price, below p with probability 2 - 4 / p, and earns 2.
"""

import json
import pickle

import numpy as np
import pytest
from command import run
from markets import duopoly, quick, random_grid, solved, uniform, unit
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Market, Offer

EDGEWORTH = Market(
    price_cap=4, settlement="pay-as-bid", units=[unit("A", 1, 0), unit("B", 1, 0)], loads=[{"shock": 1.5}]
)


def block(price):
    return {"price": [price, price], "quantity": [0, 1]}


def sets(name, prices, chances=None):
    chances = chances or [1 / len(prices)] * len(prices)
    return [{"probability": p, "offers": {name: block(price)}} for p, price in zip(chances, prices, strict=True)]


def mixing(**by_firm):
    return {"offers": {}, "mixture": by_firm}


def bids(count, shift):
    """Evenly spaced quantiles of the equilibrium's distribution."""
    return 4 / (2 - (np.arange(count) + shift) / count)


def earned(price, rival):
    return price * (1 - 0.5 * np.mean(rival < price))


@pytest.mark.parametrize("count", [2, 8])
def test_the_certificate_finds_the_exact_gain_against_a_mixture(count):
    prices = {"A": bids(count, 0.25), "B": bids(count, 0.75)}
    result = sfe_opt.verify(EDGEWORTH, mixing(**{name: sets(name, each) for name, each in prices.items()}))
    for own, rival in ("AB", "BA"):
        profit = np.mean([earned(price, prices[rival]) for price in prices[own]])
        best = max(earned(price, prices[rival]) for price in (*prices[rival], 4))
        assert result.firms.loc[own, "profit"] == approx(profit)
        assert result.certificate.gain[own] == approx(best - profit, abs=1e-5)
    assert result.certificate.worst_regret < 0.6 / count


def test_a_reply_to_a_mixture_undercuts_its_best_price():
    response = sfe_opt.best_response(EDGEWORTH, "A", mixing(B=sets("B", [1, 3], [0.25, 0.75])))
    assert response.profit == approx(3 * (0.25 * 0.5 + 0.75), abs=1e-5)


@pytest.mark.filterwarnings("ignore:What is offered above")
@pytest.mark.parametrize("seed", range(4))
def test_a_mixture_clears_as_the_mean_of_its_sets(seed):
    market, offers, shocks = random_grid(seed, blocks=seed % 2 == 0)
    units = [each.replace(min_output=5) if each.name == "G0" else each for each in market.units]
    loads = [{"bus": load.bus, "shock": shock} for load, shock in zip(market.loads, shocks[0], strict=True)]
    market = market.replace(units=units, loads=loads, tax_rate=0.25 * (seed > 1))
    offers["G0"] = Offer(offers["G0"].price, np.maximum(offers["G0"].quantity, 5))
    raised = {name: Offer(np.minimum(np.add(offers[name].price, 30), 200), offers[name].quantity) for name in offers}
    chances = {"G0": (0.7, 0.3), "G1": (0.4, 0.6)}
    mixture = {
        name: [{"probability": p, "offers": {name: each[name]}} for p, each in zip(odds, (offers, raised), strict=True)]
        for name, odds in chances.items()
    }
    mixed = sfe_opt.clear(market, {"offers": offers, "mixture": mixture})
    parts = [
        (p * q, sfe_opt.clear(market, offers | {"G0": first["G0"], "G1": second["G1"]}))
        for p, first in zip(chances["G0"], (offers, raised), strict=True)
        for q, second in zip(chances["G1"], (offers, raised), strict=True)
    ]
    assert list(mixed.prices) == approx(list(sum(p * part.prices for p, part in parts)), abs=1e-5)
    assert list(mixed.firms["profit"]) == approx(list(sum(p * part.firms["profit"] for p, part in parts)), abs=1e-3)


def test_an_outage_strikes_whichever_set_was_drawn():
    market = EDGEWORTH.replace(units=[unit("A", 1, 0, outage_probability=0.25), unit("B", 1, 0)])
    outcome = sfe_opt.clear(market, {"offers": {"B": block(2)}, "mixture": {"A": sets("A", [1, 3])}})
    assert outcome.units.loc["A", "output"] == approx(0.75 * (1 + 0.5) / 2, abs=1e-3)


def test_a_mixture_survives_its_files(tmp_path):
    result = sfe_opt.verify(EDGEWORTH, mixing(A=sets("A", [2, 3], [0.25, 0.75]), B=sets("B", [2.5])))
    assert [each.probability for each in result.mixture["A"]] == [0.75, 0.25] and list(result.mixture) == ["A"]
    assert result.offers["A"] == Offer(**block(3))
    result.save(tmp_path / "out")
    saved = json.loads((tmp_path / "out/result.json").read_text())
    assert saved["mixture"] == {"A": sets("A", [3, 2], [0.75, 0.25])}
    assert sfe_opt.load_result(tmp_path / "out") == result == pickle.loads(pickle.dumps(result))
    sfe_opt.save_market(EDGEWORTH, market := tmp_path / "market.toml")
    for name in ("result.json", "mixture.csv"):
        assert run("clear", market, "--offers", tmp_path / "out" / name, "--out", tmp_path / "cleared") == 0
        assert json.loads((tmp_path / "cleared/result.json").read_text())["expected"]["profit"] == approx(
            {"A": 0.25 * 2 + 0.75 * 1.5, "B": 0.25 * 1.25 + 0.75 * 2.5}
        )


@pytest.mark.parametrize(
    ("mixture", "words"),
    [
        ({"A": sets("A", [2, 3], [0.5, 0.4])}, 'mixture of "A": the probabilities add up to 0.9'),
        ({"A": sets("A", [2, 3], [1.5, -0.5])}, "set 1, probability: 1.5 is not a probability"),
        ({"A": sets("B", [2, 3])}, "set 1: give an offer for each of the firm's strategic units"),
        ({"C": sets("A", [2, 3])}, 'no strategic firm is called "C"'),
        ({"A": [block(2)]}, "a set has two keys"),
        ([1], "must map each firm"),
    ],
)
def test_a_bad_mixture_is_refused(mixture, words):
    with pytest.raises(InputError, match=words):
        sfe_opt.clear(EDGEWORTH, {"offers": {"A": block(1), "B": block(2)}, "mixture": mixture})


def test_what_takes_one_set_a_firm_says_so():
    with pytest.warns(UserWarning, match="only the likeliest set of: A"):
        cleared = sfe_opt.clear_scenarios(EDGEWORTH, [1.5], mixing(A=sets("A", [2, 3], [0.4, 0.6]), B=sets("B", [2.5])))
    assert cleared.output.loc[0].to_dict() == approx({"A": 0.5, "B": 1})


def test_each_set_is_reduced():
    curve = {"A": {"price": [1, 2, 2.2, 4], "quantity": [0, 0.2, 0.9, 1]}}
    given = mixing(A=[{"probability": 0.3, "offers": curve}, *sets("A", [3], [0.7])], B=sets("B", [2.5]))
    reduced = sfe_opt.reduce_offers(sfe_opt.verify(EDGEWORTH, given), segments=1)
    assert [(each.probability, len(each.offers["A"].price)) for each in reduced.mixture["A"]] == [(0.7, 2), (0.3, 2)]


def test_a_pure_equilibrium_is_returned_as_it_is():
    result = sfe_opt.solve(duopoly(), mixed=True)
    assert not result.mixture and result.offers == solved("symmetric-duopoly").offers


def test_the_solver_nears_a_mixed_equilibrium_of_closed_form():
    """With uniform demand the game is the same: a bid at the cap sells 0.175 / 1.1 on average, which fixes profit."""
    market = duopoly(settlement="pay-as-bid", loads=[{"shock": uniform(0, 1.1)}])
    result = sfe_opt.solve(quick(market), method="gradient", tolerance=0.2, mixed=True)
    assert result.status == "equilibrium" and set(result.mixture) == {"G1", "G2"}
    assert list(result.firms["profit"]) == approx([4 * 0.175 / 1.1] * 2, rel=0.2)
    assert dict(sfe_opt.verify(result.market, result).certificate.regret) == approx(dict(result.certificate.regret))


def test_an_approximate_result_suggests_mixing():
    result = sfe_opt.solve(duopoly(settlement="pay-as-bid"), method="diagonalisation", max_rounds=1)
    assert result.status == "approximate" and "--mixed" in result.message and not result.mixture
