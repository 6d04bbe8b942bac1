import dataclasses
import json
import pickle

import pandas as pd
import pytest
from markets import DUOPOLY_OFFER, duopoly, solved, unit

import sfe_opt
from sfe_opt import InputError, Offer
from sfe_opt.methods.loop.solution import Round


def test_results_are_immutable():
    result = solved("symmetric-duopoly")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.message = ""
    for mapping in (result.offers, result.certificate.regret, result.expected.totals):
        with pytest.raises(TypeError):
            mapping["G1"] = 0
    table = result.units
    table.loc["G1", "profit"] = -1
    assert result.units.loc["G1", "profit"] > 0


def test_a_saved_result_loads_back_the_same(tmp_path):
    market = duopoly(loads=[{"shock": {"distribution": "lomax", "c": 1}}], units=[*duopoly().units, unit("idle", 1, 9)])
    for result in (
        solved("two-bus"),
        sfe_opt.verify(market, {name: Offer([1], [0.5]) for name in ("G1", "G2", "idle")}),
    ):
        result.save(tmp_path)
        assert sfe_opt.load_result(tmp_path) == pickle.loads(pickle.dumps(result)) == result
        json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)


def test_saved_offers_can_be_verified_from_either_file(tmp_path):
    result = solved("three-capacities")
    result.save(tmp_path)
    for offers in (tmp_path / "result.json", tmp_path / "offers.csv", result.offer_table):
        assert sfe_opt.verify(result.market, offers).offers == result.offers


def test_the_plot_shows_each_offer_and_cost():
    result = solved("symmetric-duopoly")
    lines = result.plot().axes[0].lines
    assert [line.get_linestyle() for line in lines] == ["--", "-", "--", "-"]
    assert tuple(lines[1].get_ydata()) == result.offers["G1"].price


def test_the_history_shows_each_residual_and_measured_regret():
    rounds = (Round(8, 5, 0.1), Round(8, 5, 1e-3, regret=0.02), Round(8, 5, 0.0, regret=1e-4))
    axes = dataclasses.replace(solved("symmetric-duopoly"), rounds=rounds).plot_history().axes[0]
    drawn = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert axes.get_yscale() == "log"
    assert drawn["residual"][:2] == [[1, 0.1], [2, 1e-3]]
    assert [number for number, _ in drawn["residual of zero"]] == [3]
    assert drawn["regret"] == [[2, 0.02], [3, 1e-4]]


def test_a_result_without_rounds_has_an_empty_history():
    figure = dataclasses.replace(solved("symmetric-duopoly"), rounds=()).plot_history()
    figure.draw_without_rendering()
    assert figure.axes[0].get_title() == "No rounds were recorded"


def test_awkward_names_stay_text(tmp_path):
    names = ["=1+1", "_a$\\frac$/../電"]
    market = duopoly(units=[unit(name, 0.5, 0) for name in names])
    result = sfe_opt.verify(market, dict.fromkeys(names, DUOPOLY_OFFER))
    result.save(tmp_path)
    assert list(pd.read_csv(tmp_path / "firms.csv")["firm"]) == ["'=1+1", names[1]]
    assert sfe_opt.verify(market, tmp_path / "offers.csv").offers == result.offers


def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch):
    solved("symmetric-duopoly").save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    calls = iter(range(3))

    def fill_up(_):
        if next(calls, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(InputError, match="No space left"):
        solved("three-capacities").save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
