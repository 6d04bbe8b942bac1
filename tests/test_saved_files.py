"""Files saved with earlier releases open whole."""

import json
from pathlib import Path

import pytest

import sfe_opt

FOLDERS = sorted((Path(__file__).parent / "saved").iterdir())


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
