"""A market's name and units of measure, which label its reports and change nothing else."""

import pandas as pd
import pytest
from markets import duopoly

import sfe_opt
from sfe_opt.study.runs import key_of

FILE = 'format = 1\n[market]\nprice_cap = 50\n{}\n[units]\nfile = "units.csv"\n[[loads]]\nshock = 1\n'


def labels(market):
    return market.name, market.quantity_unit, market.price_unit


@pytest.mark.parametrize(
    ("file", "keys", "titles", "expected"),
    [
        ("north.toml", "", "capacity,marginal_cost", ("north", None, None)),
        ("market.toml", "", "Capacity (MW),Marginal cost ($/MWh)", ("grid", "MW", "$/MWh")),
        ("a.toml", "", "capacity_kw,marginal_cost_eur_per_kwh", ("a", "kW", "EUR/kWh")),
        ("a.toml", 'name = 2019\nprice_unit = "A$"', "capacity [GW],marginal_cost [$]", ("2019", "GW", "A$")),
    ],
)
def test_labels_default_to_the_name_of_the_file_and_the_units_of_its_tables(file, keys, titles, expected, tmp_path):
    (folder := tmp_path / "grid").mkdir()
    (folder / file).write_text(FILE.format(keys))
    (folder / "units.csv").write_text(f"name,{titles}\nG,2,10\n")
    market = sfe_opt.load(folder / file)
    assert labels(market) == labels(market.replace(units=market.units)) == expected


def test_a_data_frame_states_units_too():
    units = pd.DataFrame({"name": ["G"], "Capacity (MW)": [2], "Marginal cost (€/MWh)": [1]})
    assert labels(duopoly(units=units)) == ("symmetric-duopoly", "MW", "€/MWh")


@pytest.mark.parametrize("name", ["007", "true", "=1+1"])
@pytest.mark.parametrize("file", ["other.toml", "other.xlsx"])
def test_labels_survive_saving(name, file, tmp_path):
    sfe_opt.save_market(duopoly(name=name, quantity_unit="MW", price_unit="€/MWh"), tmp_path / file)
    assert labels(sfe_opt.load(tmp_path / file)) == (name, "MW", "€/MWh")


def test_labels_make_no_other_market_and_no_other_run():
    plain, named = duopoly(), duopoly(name="North", quantity_unit="MW", price_unit="€/MWh")
    assert (plain, hash(plain), key_of(plain)) == (named, hash(named), key_of(named))
    assert plain != plain.replace(price_cap=7)
