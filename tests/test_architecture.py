import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sfe_opt

PACKAGE = Path(sfe_opt.__file__).parent
# A part imports only from itself and from earlier rows.
LAYERS = [
    {"common"},
    {"memory"},
    {"market"},
    {"dispatch"},
    {"analytic", "certificate", "formulations", "solvers"},
    {"methods"},
    {"io", "report"},
    {"results"},
    {"inputs", "cluster"},
    {"api"},
    {"study"},
    {"analysis"},
    {"cli", "papers"},
    {"__init__", "__main__"},
]
ROW = {part: row for row, parts in enumerate(LAYERS) for part in parts}


@pytest.mark.parametrize("path", sorted(PACKAGE.rglob("*.py")), ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_go_one_way(path):
    part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
    imported = {node.module.split(".")[1] for node in nodes if node.module.startswith("sfe_opt.")}
    assert {other for other in imported - {part} if ROW[other] >= ROW[part]} == set()


def test_every_public_name_loads_and_is_described():
    assert [name for name in sfe_opt.__all__ if not getattr(sfe_opt, name).__doc__] == []


def test_the_verbs_load_without_pyomo():
    code = "import sys, sfe_opt; sfe_opt.verify; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=PACKAGE.parent).returncode == 0
