import numpy as np
import pytest
from markets import duopoly, line, quick, solved, two_bus_offer, uniform, unit
from pytest import approx

import sfe_opt


@pytest.mark.parametrize("rating", [0.5, 0.2])
def test_two_buses_follow_the_closed_form(rating):
    result = sfe_opt.solve(sfe_opt.load("two-bus").replace(lines=[line("west", "east", rating)]))
    assert result.status == "equilibrium"
    prices, closed_form = np.array([1.3, 2, 3, 4, 4.8]), two_bus_offer(1 / (2 * (1 + 2 * rating / 3) - 1))
    for offer in result.offers.values():
        assert offer.quantity_at(prices) == approx(closed_form.quantity_at(prices), abs=5e-3)


@pytest.mark.parametrize("name", ["triangle", "pjm-five-bus"])
def test_bundled_networks_are_certified(name):
    result = solved(name)
    assert result.status == "equilibrium" and result.certificate.worst_regret <= 1e-3
    assert dict(sfe_opt.verify(name, result).certificate.regret) == approx(dict(result.certificate.regret), abs=1e-9)


def test_a_line_that_never_fills_changes_nothing():
    units = [unit("A", 0.5, 0, bus="a"), unit("B", 0.5, 0, bus="b")]
    market = duopoly(units=units, loads=[{"bus": "b", "shock": uniform(0, 1)}], lines=[line("a", "b", 9)])
    result = sfe_opt.solve(quick(market))
    assert result.status == "equilibrium"
    assert result.offers["A"].quantity_at(np.array([1, 3])) == approx([1 / 8, 3 / 8], abs=1e-3)
