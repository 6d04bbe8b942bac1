import subprocess
import sys

import pytest
from markets import line, uniform, unit
from paths import ROOT

import sfe_opt
from sfe_opt import InputError, Market, memory
from sfe_opt.methods import complementarity
from sfe_opt.methods.rounds import footprint


def test_a_refusal_gives_the_need_the_room_and_the_fix(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 3e8)
    memory.require_memory(3e8, "this", "Use less.")
    with pytest.raises(InputError, match=r"^this needs about 2\.5 GB of memory, and 300 MB is free\. Use less\.$"):
        memory.require_memory(2.5e9, "this", "Use less.")


@pytest.mark.parametrize("controller", ["", "memory"])
def test_the_limit_of_an_enclosing_control_group_counts(controller, tmp_path, monkeypatch):
    limit, used, cache = memory._GROUP_FILES[controller]
    for group, most in (("job", "5000"), ("job/step", "max")):
        (folder := tmp_path / controller / group).mkdir(parents=True)
        for name, text in {limit: most, used: "3000", "memory.stat": f"anon 2500\n{cache} 500"}.items():
            (folder / name).write_text(f"{text}\n")
    (tmp_path / "membership").write_text(f"3:cpu:/other\n0:{controller}:/job/step\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.available_memory() == 5000 - 3000 + 500


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_the_address_space_counts():
    code = (
        "import psutil, resource; from sfe_opt.memory import available_memory;"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8,) * 2);"
        "assert 5e7 < available_memory() < 1.1e8"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("method", ["complementarity", "diagonalisation"])
@pytest.mark.parametrize("buses", [1, 300])
def test_a_market_that_cannot_fit_is_refused_before_any_round(method, buses, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**9)
    units = [unit(f"G{i}", 1, 1, 0.1, firm=f"F{i % 2}", bus=i % buses) for i in range(600)]
    lines = [line(bus, bus + 1, 1) for bus in range(buses - 1)]
    market = Market(price_cap=9, units=units, loads=[{"bus": 0, "shock": uniform(0, 500)}], lines=lines)
    with pytest.raises(InputError, match=rf'{method} method, on 600 cost steps.* GB of memory.*method = "gradient"'):
        sfe_opt.solve(market, method=method, progress=pytest.fail)


def test_finer_grids_that_cannot_fit_are_left_out(monkeypatch):
    monkeypatch.setattr(complementarity, "available_memory", lambda: 0)
    result = sfe_opt.solve("three-capacities", tolerance=1e-12)
    assert result.notes[-1] == footprint.NOTE and max(step.cells for step in result.rounds) < 150
