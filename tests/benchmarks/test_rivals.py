import numpy as np
import pytest
from markets import uniform, unit
from pytest import approx
from rivals import nash_solver, race
from rivals.anderson_hu_nlp import Pool, tightened_offers
from rivals.measure import Row

import sfe_opt
from sfe_opt import Market, SolverError


def duopoly(cap=50, slope=1):
    units = [unit("A", 2, 1), unit("B", 2, 1)]
    return Market(price_cap=cap, units=units, loads=[{"shock": uniform(1.5, 7), "slope": slope}])


def test_anderson_and_hu_match_the_closed_form_of_a_duopoly():
    # With margin m, S = m (S' + 1), and S reaches capacity on the Cournot line at m = 2.
    *_, offers = tightened_offers(duopoly(), 40, (1e-2, 1e-4, 1e-6))
    margin = np.linspace(0.1, 2, 20)
    for offer in offers.values():
        assert offer.quantity_at(1 + margin) == approx(margin * (1 + np.log(2 / margin)), abs=0.01)
    assert race.reaches(duopoly(), offers, 1e-4)


@pytest.mark.parametrize(("changes", "within"), [({}, True), ({"cap": 2.5}, False), ({"slope": 0}, False)])
def test_anderson_and_hu_need_elastic_demand_and_a_slack_cap(changes, within):
    assert Pool(duopoly(**changes)).is_within_assumptions() == within


def test_a_race_passes_over_failures_and_inaccurate_offers():
    market = duopoly()
    at_cost = {name: sfe_opt.Offer([1, 1], [0, 2]) for name in "AB"}
    good = next(race.rounds(market, 35))

    def fails():
        yield at_cost
        raise SolverError("no answer")

    assert race.cheapest(market, [fails], 1e-3) is None
    assert race.cheapest(market, [fails, lambda: iter([at_cost, good, at_cost])], 1e-3).offers is good


def test_a_rival_that_fails_is_counted_and_gives_no_ratio():
    row = race.summary("x", [race.Race(6, 2), race.Race(None, 1), race.Race(10, 2)], 10)
    assert row.markdown().startswith("| x | 4 | 3 to 5 | at least 10 | no | Of 3 markets it solves 2 and we solve 3.")
    assert "| at most 1 | yes |" in Row("y", [0.5], 1, at_most=True).markdown()


def test_an_absent_rival_is_reported_as_such(monkeypatch):
    monkeypatch.setattr(nash_solver, "find_spec", lambda name: None)
    assert "| not measured | Not installed: nashopt" in nash_solver.compare()[0].markdown()
