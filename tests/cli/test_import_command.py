"""`sfe-opt import` on synthetic files of each format, and the floor and cap that it chooses."""

import json
import sys

import pandas as pd
import pytest
from command import run
from pytest import approx

import sfe_opt

pytestmark = pytest.mark.filterwarnings("ignore")


def loop(folder, reactances, ratings=(30, 0, 0), load=150):
    """A triangle with units costing 20 at bus 2 and 100 at bus 3, where the load is."""
    branches = [
        f"{ends} 0 {reactance} 0 {rating} 0 0 0 0 1 -360 360"
        for ends, reactance, rating in zip(("2 1", "1 3", "2 3"), reactances, ratings, strict=True)
    ]
    buses = [
        f"{bus} {1 + 2 * (bus == 1)} {size} 0 0 0 1 1 0 220 1 1.1 0.9" for bus, size in ((1, 0), (2, 0), (3, load))
    ]
    (folder / "loop.m").write_text(f"""mpc.baseMVA = 100;
mpc.bus = [{"; ".join(buses)}];
mpc.gen = [2 0 0 0 0 1 100 1 300 0; 3 0 0 0 0 1 100 1 300 0];
mpc.branch = [{"; ".join(branches)}];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 100 0];
""")
    return folder / "loop.m"


def test_the_default_floor_is_below_a_negative_price(tmp_path, capsys):
    case = loop(tmp_path, (0.1, 0.1, 0.1), ratings=(0, 30, 0))
    assert run("import", case, "--spread", 0, "--out", tmp_path) == 0
    assert "The price floor is -200" in capsys.readouterr().out
    # One more MW at bus 1 lets two more come from bus 2, and saves one at bus 3.
    assert sfe_opt.clear(tmp_path / "market.toml").prices.to_dict() == approx({"1": -60, "2": 20, "3": 100}, abs=1e-3)
    assert run("import", case, "--price-floor", -500, "--out", tmp_path) == 0
    assert sfe_opt.load(tmp_path / "market.toml").price_floor == -500
    with pytest.warns(UserWarning, match="is spilled at the price floor, at buses: 1"):
        sfe_opt.from_matpower(case, price_floor=0)


def test_the_default_cap_is_above_a_price_that_congestion_multiplies(tmp_path):
    market = sfe_opt.from_matpower(loop(tmp_path, (0.1, 2.0, 0.1), ratings=(10, 0, 0), load=290), spread=0)
    # Power from bus 2 loads the rated line 21 times as much on its way to bus 1 as on its way to bus 3.
    assert sfe_opt.clear(market).prices["1"] == approx(20 + 21 * 80, rel=1e-5)
    assert (market.price_floor, market.price_cap) == (0, 4000)


def test_an_infeasible_case_keeps_the_usual_cap_and_says_what_is_shed(tmp_path):
    with pytest.warns(UserWarning, match="310 MW is shed at the price cap"):
        assert sfe_opt.from_matpower(loop(tmp_path, (0.1, 2.0, 0.1), load=910)).price_cap == 1000


def two_zones(town="town"):
    network = pytest.importorskip("pypsa").Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    network.snapshot_weightings["objective"] = [1.0, 2.0, 3.0]
    network.add("Bus", ["fjord", town])
    network.add("Link", "cable", bus0="fjord", bus1=town, p_nom=60, p_min_pu=-1)
    network.add("Generator", "=wind", bus="fjord", p_nom=90, p_max_pu=[1, 1 / 3, 0.1])
    network.add("Generator", "gas", bus=town, p_nom=200, marginal_cost=40)
    network.add("Load", "demand", bus=town, p_set=[40.125, 120, 75])
    return network


@pytest.mark.parametrize("name", ["network.nc", "network"])
def test_a_solved_pypsa_file_loads_back_as_the_same_market(tmp_path, name):
    network = two_zones()
    network.add("StorageUnit", "battery", bus="town", p_nom=10)
    network.optimize(log_to_console=False)
    (network.export_to_netcdf if name.endswith(".nc") else network.export_to_csv_folder)(tmp_path / name)
    assert run("import", tmp_path / name, "--out", tmp_path / "out") == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"market.toml", "demand.csv", "availability.csv"}
    market = sfe_opt.load(tmp_path / "out" / "market.toml")
    assert market == sfe_opt.from_pypsa(network)
    assert market.scenarios.times == tuple(network.snapshots)
    assert sfe_opt.clear(market).cost == approx(network.objective / 6, rel=1e-6)


@pytest.mark.parametrize("town", ["time", "total", "probability", "_hub"])
def test_a_bus_named_like_a_special_column_loads_back(tmp_path, town):
    two_zones(town).export_to_netcdf(tmp_path / "network.nc")
    assert run("import", tmp_path / "network.nc", "--out", tmp_path) == 0
    assert sfe_opt.load(tmp_path / "market.toml") == sfe_opt.from_pypsa(two_zones(town))


def test_a_new_import_replaces_only_untouched_tables(tmp_path):
    two_zones().export_to_netcdf(source := tmp_path / "network.nc")
    out = tmp_path / "out"
    assert run("import", source, "--out", out) == run("import", source, "--firms", 1, "--out", out) == 0
    (out / "demand.csv").write_text("town\n1\n2\n3\n")
    assert run("import", source, "--out", out) == 2
    assert run("import", loop(tmp_path, (0.1, 0.1, 0.1)), "--out", out) == 0
    assert {path.name for path in out.iterdir()} == {"market.toml", "demand.csv"}
    assert (out / "demand.csv").read_text() == "town\n1\n2\n3\n"


def test_pandapower_json_is_read_without_importing_what_it_names(tmp_path, monkeypatch):
    pp = pytest.importorskip("pandapower")
    net = pytest.importorskip("pandapower.networks").case5()
    pp.create_dcline(net, 4, 3, 10, 2, 0, 1, 1, max_p_mw=40)
    net.poly_cost = net.poly_cost.iloc[1:]
    pp.create_pwl_cost(net, 0, "gen", [[0, 20, 14], [20, 40, 16]])
    document = json.loads(pp.to_json(net))
    (tmp_path / "named_by_a_net.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    document["_object"]["extra"] = thing = {"_module": "named_by_a_net", "_class": "Thing", "_object": "{}"}
    buses = json.loads(document["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("name")] = thing
    document["_object"]["bus"]["_object"] = json.dumps(buses)
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert run("import", tmp_path / "net.json", "--out", tmp_path) == 0
    assert "named_by_a_net" not in sys.modules
    assert sfe_opt.load(tmp_path / "market.toml") == sfe_opt.from_pandapower(net)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("result.json", '{"status": "equilibrium"}', "not a pandapower network"),
        ("cut.json", '{"_class": "pandapowerNet", "_obj', "not a pandapower network"),
        ("list.json", "[1, 2]", "not a pandapower network"),
        ("net.p", "x", "can run code"),
        ("buses.csv", "name\na\n", "not read from a .csv file"),
        ("text.nc", "x", "pypsa"),
        ("", None, "no buses.csv"),
        ("absent.nc", None, "no such file"),
    ],
)
def test_any_other_file_gets_one_error(tmp_path, capsys, name, text, message):
    if text:
        (tmp_path / name).write_text(text)
    assert run("import", tmp_path / name, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_is_named(tmp_path, capsys, monkeypatch):
    (tmp_path / "network.nc").touch()
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert run("import", tmp_path / "network.nc", "--out", tmp_path) == 2
    assert 'pip install "sfe-opt[pypsa]"' in capsys.readouterr().err
