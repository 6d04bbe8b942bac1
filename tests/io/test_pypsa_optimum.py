"""Synthetic PyPSA networks clear at cost as PyPSA's optimiser dispatches them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sfe_opt
from sfe_opt import InputError

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
RELEASE = tuple(map(int, pypsa.__version__.split(".")[:2]))


def since(*release):
    return pytest.mark.skipif(release > RELEASE, reason=f"needs PyPSA {release}")


def triangle(load=(70, 160, 115)):
    """Coal at a, gas at c with the load, and a weak direct branch between them."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=len(load), freq="h"))
    network.snapshot_weightings["objective"] = 1.0 + np.arange(len(load))
    network.add("Carrier", ["coal", "gas"], co2_emissions=[0.3, 0.1])
    network.add("Bus", [*"abc"], v_nom=220)
    network.add("Line", ["ab", "bc"], bus0=[*"ab"], bus1=[*"bc"], x=30, s_nom=200)
    network.add("Transformer", "ac", bus0="a", bus1="c", x=0.04, s_nom=60)
    kinds = ["coal", "gas"]
    network.add("Generator", kinds, bus=[*"ac"], carrier=kinds, p_nom=200, marginal_cost=[10, 40], efficiency=0.4)
    network.add("Load", "city", bus="c", p_set=list(load))
    return network


def optimum(network):
    """PyPSA's mean cost and prices."""
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    weights = network.snapshot_weightings["objective"]
    return network.objective / weights.sum(), (weights @ network.buses_t.marginal_price / weights.sum()).to_dict()


def cleared(network):
    return sfe_opt.clear(sfe_opt.from_pypsa(network, spread=0))


@pytest.mark.parametrize("seed", range(4))
def test_random_links_and_series_give_the_same_cost_and_prices(seed):
    random = np.random.default_rng(seed)
    network, share = triangle(random.uniform(90, 190, 5)), lambda *ends: random.uniform(*ends, 5)
    network.add("Bus", "isle")
    network.add("Load", "village", bus="isle", p_set=share(5, 30))
    network.add("Generator", "diesel", bus="isle", p_nom=80, marginal_cost=90)
    network.add("Generator", "wind", bus="isle", p_nom=90, marginal_cost=-15, p_max_pu=share(0, 1))
    network.add("Generator", "chp", bus="b", p_nom=40, marginal_cost=33, p_min_pu=share(0, 0.4), p_max_pu=share(0.5, 1))
    network.add("Generator", "waste", bus="c", p_nom=30, marginal_cost=55, p_set=[9, np.nan, 0, 20, np.nan])
    network.add("Generator", "smelter", bus="c", p_nom=20, sign=-1, marginal_cost=-25)
    network.add("Link", "cable", bus0="isle", bus1="b", p_nom=random.uniform(10, 30), p_min_pu=-0.6)
    network.add("Link", "lossy", bus0="a", bus1="c", p_nom=25, efficiency=random.uniform(0.8, 1), marginal_cost=2)
    network.add("Link", "forced", bus0="c", bus1="a", p_nom=10, p_min_pu=0.5, efficiency=0.9)
    network.add("Link", "scheduled", bus0="b", bus1="c", p_nom=10, p_set=share(0, 10))
    outcome = cleared(network)
    cost, prices = optimum(network)
    assert (outcome.cost, outcome.prices.to_dict()) == (approx(cost, rel=1e-6), approx(prices, abs=1e-3))


def with_flexible_demand(network):
    network.add("Generator", "pump", bus="c", p_nom=40, p_min_pu=[-1, -0.2, -0.5], p_max_pu=0, marginal_cost=20)


def with_steps(network):
    network.add("Generator", "oil", bus="c", p_nom=50, marginal_cost={0: 0, 0.3: 5, 0.6: 30, 1: 70})


def with_a_free_shifter(network):
    network.transformers.loc["ac", ["phase_shift_min", "phase_shift_max"]] = -1.0, 1.5


def with_scheduled_shifts(network):
    network.transformers_t["phase_shift"]["ac"] = [0.0, 1.0, -0.5]


def with_an_angle_limit(network):
    network.lines.loc["ab", "v_ang_max"] = 0.9


def with_an_angle_limit_across_a_shift(network):
    network.transformers.loc["ac", ["phase_shift", "v_ang_max"]] = 0.5, 2.0


@pytest.mark.parametrize(
    "complete",
    [
        with_flexible_demand,
        *(pytest.param(f, marks=since(1, 3)) for f in (with_steps, with_a_free_shifter, with_scheduled_shifts)),
        *(pytest.param(f, marks=since(1, 4)) for f in (with_an_angle_limit, with_an_angle_limit_across_a_shift)),
    ],
)
def test_prices_and_dispatch_agree(complete):
    network = triangle()
    complete(network)
    outcome = cleared(network)
    cost, prices = optimum(network)
    output = np.average(network.generators_t.p[["coal", "gas"]], 0, network.snapshot_weightings["objective"])
    assert outcome.prices[[*"abc"]].to_dict() == approx(prices, abs=1e-3)
    assert outcome.units.loc[["coal", "gas"], "output"].tolist() == approx(output, abs=1e-4)
    assert complete is with_flexible_demand or outcome.cost == approx(cost, rel=1e-6)


def test_storage_sizes_commitment_and_converters_come_from_the_solution():
    network = triangle()
    network.add("Bus", "heat")
    network.add("Load", "homes", bus="heat", p_set=[12, 6, 9])
    network.add("Link", "heat pump", bus0="c", bus1="heat", p_nom=20, efficiency=3)
    network.add("Link", "chp", bus0="a", bus1="c", bus2="heat", p_nom=10, efficiency=0.5, efficiency2=0.4)
    network.add("StorageUnit", "battery", bus="c", p_nom=10, efficiency_store=0.9, cyclic_state_of_charge=True)
    network.add("Store", "tank", bus="heat", e_nom=5)
    network.add("Generator", "sun", bus="c", p_nom_extendable=True, p_nom_max=15, p_max_pu=[0, 1, 0.5], capital_cost=1)
    network.generators.loc["gas", ["committable", "p_min_pu"]] = True, 0.2
    cost, _ = optimum(network)
    with pytest.warns(UserWarning, match="storage_units at their solved dispatch.*battery"):
        outcome = cleared(network)
    assert outcome.cost == approx(cost - 15 / 6, rel=1e-6)
    assert outcome.buses[["shed", "spill"]].to_numpy() == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "attribute", "most", "binds"),
    [
        ("primary_energy", "co2_emissions", 170, True),
        ("operational_limit", "coal", 150, True),
        ("primary_energy", "co2_emissions", 1e6, False),
    ],
)
def test_a_global_constraint_keeps_its_effect_on_prices(kind, attribute, most, binds):
    network = triangle()
    network.snapshot_weightings[["objective", "generators"]] = 3.0, 1.0
    network.add("GlobalConstraint", "limit", type=kind, carrier_attribute=attribute, sense="<=", constant=most)
    _, prices = optimum(network)
    market = sfe_opt.from_pypsa(network)
    assert bool(market.fuel_prices) == binds
    assert sfe_opt.clear(market).prices.to_dict() == approx(prices, abs=1e-3)


def test_shedding_generators_become_the_price_cap():
    network = triangle(load=(70, 400))
    network.optimize.add_load_shedding(marginal_cost=3)  # For each kWh.
    network.add("Generator", "contracted shedding", bus="c", p_nom=10, marginal_cost=500)
    network.add("Generator", "Watershed", bus="c", p_nom=10, marginal_cost=45)
    market = sfe_opt.from_pypsa(network)
    roles = {unit.name: unit.strategic for unit in market.units}
    assert roles == {"coal": True, "gas": True, "contracted shedding": False, "Watershed": True}
    outcome, (cost, prices) = sfe_opt.clear(market), optimum(network)
    assert market.price_cap == 3000
    assert outcome.cost + 3000 * outcome.totals["shed"] == approx(cost, rel=1e-6)
    assert outcome.prices.to_dict() == approx(prices, rel=1e-5)


def test_stochastic_scenarios_become_rows_with_their_chances():
    network = triangle()
    network.set_scenarios({"mild": 0.8, "cold": 0.2})
    network.loads_t.p_set["cold", "city"] += 35
    assert cleared(network).cost == approx(optimum(network)[0], rel=1e-6)


def test_a_network_with_nothing_built_says_to_optimise_it():
    network = triangle()
    network.generators[["p_nom", "p_nom_extendable"]] = 0.0, True
    with pytest.raises(InputError, match=r"none is built yet.*optimize"):
        sfe_opt.from_pypsa(network)
