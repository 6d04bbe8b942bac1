import numpy as np
import pytest
from command import run
from markets import DUOPOLY_OFFER, duopoly, solved, uniform
from pytest import approx

import sfe_opt
from sfe_opt import InputError, Offer
from sfe_opt.market.reduction import reduced


def test_a_warm_start_reaches_a_changed_markets_closed_form_in_two_rounds():
    result = sfe_opt.solve(duopoly(price_cap=5), start=solved("symmetric-duopoly"))
    assert (result.status, len(result.rounds)) == ("equilibrium", 2)
    assert result.offers["G1"].quantity_at([1, 4]) == approx([0.1, 0.4], abs=1e-3)


def test_random_starts_all_find_the_unique_equilibrium():
    (only,) = sfe_opt.multistart(duopoly(), 3)
    assert only.offers["G1"].quantity_at(2) == approx(0.25, abs=1e-3)


def test_distinct_equilibria_are_listed_once_each_by_price():
    # Demand never reaches capacity, so every line through the origin that is steep enough is an equilibrium.
    market = duopoly(loads=[{"shock": uniform(0, 0.4)}])
    lines = [dict.fromkeys(["G1", "G2"], Offer([0, top], [0, 0.5])) for top in (3, 2, 3.001)]
    found = sfe_opt.multistart(market, lines)
    assert [result.expected.totals["mean_price"] for result in found] == approx([0.4, 0.6, 0.8], rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_reduced_offer_keeps_its_range_and_its_count(seed):
    rng = np.random.default_rng(seed)
    rises = rng.random((2, 40)) * (rng.random((2, 40)) < 0.7)
    offer, pieces = Offer(*rises.cumsum(axis=1) - 2), int(rng.integers(1, 8))
    percentiles = np.sort(rng.uniform(0, rng.uniform(0, 15), 101))
    segments, steps = (reduced(offer, percentiles, pieces, as_steps) for as_steps in (False, True))
    assert len(segments.price) <= pieces + 1
    assert len(set(steps.price)) <= pieces
    assert not (np.diff(steps.price) * np.diff(steps.quantity)).any()
    for each in (segments, steps):
        assert (each.quantity[0], each.quantity[-1]) == approx((offer.quantity[0], offer.quantity[-1]))


def test_the_corners_of_an_offer_are_found_among_its_points():
    corners = Offer([1, 2, 6, 7], [0, 3, 4, 9])
    prices = np.linspace(1, 7, 61)
    found = reduced(Offer(prices, corners.quantity_at(prices)), np.linspace(1, 7, 101), 3, as_steps=False)
    assert [*found.price, *found.quantity] == approx([*corners.price, *corners.quantity])


def test_a_line_survives_as_one_segment_but_not_as_steps():
    exact = sfe_opt.verify(duopoly(), {"G1": DUOPOLY_OFFER, "G2": DUOPOLY_OFFER})
    assert sfe_opt.reduce_offers(solved("symmetric-duopoly"), segments=1).status == "equilibrium"
    few, many = (sfe_opt.reduce_offers(exact, steps=steps) for steps in (3, 30))
    assert few.status == "approximate"
    assert many.certificate.worst_regret < few.certificate.worst_regret / 5


@pytest.mark.parametrize("limits", [{}, {"segments": 2, "steps": 2}, {"steps": 0}, {"segments": 1.5}])
def test_a_reduction_needs_one_whole_limit(limits):
    with pytest.raises(InputError, match="Give"):
        sfe_opt.reduce_offers(solved("symmetric-duopoly"), **limits)


def test_the_commands_start_again_and_reduce(tmp_path):
    assert run("multistart", "symmetric-duopoly", "--starts", "1", "--out", tmp_path) == 0
    saved = tmp_path / "equilibrium-1"
    assert run("solve", "symmetric-duopoly", "--start", saved / "result.json") == 0
    assert run("reduce", saved, "--steps", "2", "--out", tmp_path / "steps") == 3
    assert len(sfe_opt.load_result(tmp_path / "steps").offers["G1"].price) == 4
