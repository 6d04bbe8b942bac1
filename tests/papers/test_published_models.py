import runpy
import sys

import pytest
from paths import MODELS

SCRIPTS = [path for path in sorted(MODELS.glob("*.py")) if path.stem != "comparison"]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_the_script_reproduces_its_figures_and_draws_them(script, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(MODELS)
    monkeypatch.setattr(sys, "argv", [str(script), str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert len(capsys.readouterr().out.splitlines()) > 2
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 0
