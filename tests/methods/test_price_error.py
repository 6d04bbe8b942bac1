from itertools import product
from statistics import median

import price_error
import pytest
from markets import duopoly, solved, uniform

import sfe_opt
from sfe_opt import Offer


def test_errors_are_small_and_the_closed_forms_price_lies_within_twice_each():
    shares = []
    for seed, method in product(range(3), ["complementarity", "gradient"]):
        market, exact = price_error.equal_firms(seed)
        result, truth = sfe_opt.solve(market, method=method), sfe_opt.clear(market, exact).totals["mean_price"]
        assert abs(result.expected.totals["mean_price"] - truth) <= 2 * result.price_error, (seed, method)
        shares.append(result.price_error / truth)
    assert median(shares) < 0.01


@pytest.mark.parametrize("start", [Offer([0, 0], [0, 0.5]), Offer([3.5, 4], [0, 0.5])])
def test_the_gradient_method_reaches_the_same_member_from_any_start(start):
    market = duopoly(loads=[{"shock": uniform(0, 0.5)}])  # Under `shortage` the price is 4 times demand.
    result = sfe_opt.solve(market, method="gradient", start=dict.fromkeys(["G1", "G2"], start))
    assert result.expected.totals["mean_price"] == pytest.approx(1, rel=0.01)


def test_the_summary_and_the_file_hold_the_error(tmp_path):
    (result := solved("england-wales-five")).save(tmp_path)
    assert f"± {result.price_error:.2g}" in result.summary()
    assert sfe_opt.load_result(tmp_path).price_error == result.price_error


@pytest.mark.parametrize(("peak", "has_family"), [(0.5, True), (1.1, False)])
def test_a_family_is_named_beside_the_price(peak, has_family):
    result = sfe_opt.solve(duopoly(loads=[{"shock": uniform(0, peak)}]))
    assert ("sfe-opt family" in result.price_note) == ("sfe-opt family" in result.summary()) == has_family
