"""Files saved with earlier releases open whole."""

import json
from pathlib import Path

import pytest

import sfe_opt
from sfe_opt.inputs import as_offers

FOLDERS = sorted((Path(__file__).parent / "saved").glob("format-*"))


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_nothing_is_lost(folder, tmp_path):
    result = sfe_opt.load_result(folder)
    assert result.market == sfe_opt.load(folder / "market.toml")
    result.save(tmp_path)
    assert holds(*(json.loads((place / "result.json").read_text("utf-8")) for place in (tmp_path, folder)))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_tables_and_workbooks_give_the_same_market(folder):
    market, with_tables = sfe_opt.load(folder / "market.toml"), folder / "tables" / "market.toml"
    assert sfe_opt.load(with_tables) == sfe_opt.load(folder / "market.xlsx") == market
    assert as_offers(market, with_tables)["Hydro"] == sfe_opt.Offer([15, 40], [5, 60])
