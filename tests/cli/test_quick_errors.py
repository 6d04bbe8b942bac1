"""Bad input is reported before any slow package is loaded."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from paths import ROOT
from scipy import stats

import sfe_opt
from sfe_opt.market.shocks.families import POSITIVE_SHAPES, meant_by

SLOW = ("numba", "scipy.stats", "scipy.sparse", "pandas", "networkx", "matplotlib", "pyomo", "distributed")
HEAD = 'format = 1\nmarket.price_cap = 9\nloads = [{shock = {distribution = "norm", loc = 5}}]\n'
UNIT = '[[units]]\nname = "A"\ncapacity = 5\nmarginal_cost = [1]\n'
FILES = {
    "slip.toml": HEAD + "x = = 1",
    "key.toml": HEAD + UNIT + "capcity = 1",
    "value.toml": HEAD + UNIT + UNIT,
    "family.toml": HEAD.replace("norm", "normal") + UNIT,
    "table.toml": HEAD + 'units.file = "units.csv"',
    "units.csv": "name,capacity,marginal_cost\nA,x,1\n",
    "offers.csv": "unit,price,quantity\nG1,x,1\n",
    "case.m": "mpc.bus = [1 2;\n",
    "result.json": '{"format": 1}',
    "study.toml": 'format = 1\nbase = "table.toml"\n',
}
COMMANDS = [
    *(f"solve {name}.toml" for name in ("missing", "slip", "key", "value", "family", "table")),
    *("solve triangle --method x", "solve triangle --time-limit 0", "solve triangle --start offers.csv"),
    *("verify four-zones --offers missing.csv", "respond triangle --firm x --offers offers.csv"),
    *("screen key.toml", "screen triangle --share 20", "screen triangle --offers offers.csv"),
    *("clear table.toml", "clear case.m", "family key.toml", "multistart triangle --starts -1"),
    *("reduce result.json --steps 2", "reduce result.json", "examples x", "import case.m --out x"),
    *("import missing.nc --out x", "study study.toml --out x", "study price-cap --workers 0 --out x"),
    *("export triangle --model dispatch --out a.lp", "export triangle --model firm --firm x --out a.nl"),
    *("merger triangle G1", "merger triangle x y", "merger triangle x y --merged-share 30", "calibrate triangle"),
    "export triangle --model equilibrium --cells 1 --out a.nl",
]
SCRIPT = """
import json, sys
from sfe_opt.cli import main
endings = {}
for command in sys.argv[2:]:
    slow, sys.argv[1:] = sys.argv[1], command.split()
    try:
        main()
    except SystemExit as ending:
        endings[command] = [ending.code, [name for name in slow.split() if name in sys.modules]]
    sys.argv[1:] = [slow]
print(json.dumps(endings))
"""


def test_no_command_loads_a_slow_package_for_bad_input(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    commands = [*COMMANDS, "solve triangle --solver ipotp"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    arguments = [sys.executable, "-c", SCRIPT, " ".join(SLOW), *commands]
    done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    # Only Pyomo knows the names of its solvers.
    assert json.loads(done.stdout) == {command: [2, []] for command in COMMANDS} | {commands[-1]: [2, ["pyomo"]]}
    assert done.stderr.count("Error: ") == len(commands)


@pytest.mark.parametrize("name", POSITIVE_SHAPES)
def test_a_common_family_takes_the_parameters_that_scipy_takes(name):
    family, rng = getattr(stats, name), np.random.default_rng(0)
    assert (family.shapes or "").replace(",", " ").split() == POSITIVE_SHAPES[name]
    for _ in range(20):
        given = {key: float(rng.choice([-1, 0, 0.5, 3])) for key in (*POSITIVE_SHAPES[name], "loc", "scale")}
        with np.errstate(invalid="ignore"):
            is_refused = np.isnan(family.support(**given)).any()
        if is_refused:
            with pytest.raises(sfe_opt.InputError, match="outside the range"):
                sfe_opt.Distribution(name, **given)
        else:
            assert dict(sfe_opt.Distribution(name, **given).parameters) == given


def test_no_family_of_scipy_is_taken_for_a_slip():
    assert [
        name for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous) and meant_by(name)
    ] == []
